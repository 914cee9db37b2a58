/** Keeps a controller of any make within what was announced, and vents it at the end. */
import { type Clock, sleep } from "../../base/clock.ts";
import { CancelledError, CantripError, messageOf, PermissionError } from "../../base/errors.ts";
import { Mutex } from "../../base/mutex.ts";
import type { Claim, Holder, Manifold, PressureController } from "../../device/check/controller.ts";

/** What the supervisor needs of the place where the controller stands. */
export interface ControllerSite {
  name: string;
  clock: Clock;
  open(): Promise<PressureController>;
  /** Writes down that it may be under pressure; nothing where `recover` could not reach it. */
  enter(): { finish(): void; leave(): void } | undefined;
  onPressure?(pressure: number): void;
  onEnd?(): void | Promise<void>;
}

const POLL_MS = 100;
/** The time for the whole span. */
const TRAVEL_S = 5;
/** What a controller may take beyond the patience, to call a pressure steady. */
const DWELL_MS = 5000;
/** How long the top is left shut in, to show a leak that control would make up for. */
const LEAK_TEST_MS = 2000;
/** Shares of the span: how near a set point counts as there, and how far off as astray. */
const [NEAR, ASTRAY] = [0.005, 0.01];
/** The share of the span that may be let out through the vent on the way to 0. */
const LAST_STRETCH = 0.25;

function bar(pressure: number): string {
  return `${Number(pressure.toPrecision(6))} bar`;
}

export class Supervisor implements Manifold {
  readonly #site: ControllerSite;
  readonly #claim: Claim;
  readonly #holder: Holder;
  readonly #span: number;
  /** A step that is under way is finished before the vent, and none starts after it. */
  readonly #steps = new Mutex();
  #driver: PressureController | undefined;
  #page: ReturnType<ControllerSite["enter"]>;
  #state: "new" | "touched" | "ready" = "new";
  #target = NaN;
  #testedForLeak = false;
  /** The highest pressure that is no overshoot: the top, or more while it comes down from there. */
  #ceiling = Infinity;
  #released: Promise<void> | undefined;

  constructor(site: ControllerSite, claim: Claim, holder: Holder) {
    this.#site = site;
    this.#claim = claim;
    this.#holder = holder;
    this.#span = claim.high - claim.low;
  }

  async start(): Promise<string> {
    const { low, high } = this.#claim;
    const { operator, dryRun } = this.#holder;
    const { name } = this.#site;
    const identity = await this.#step((driver) => driver.identify());
    await operator.confirm(
      `Let the controller ${name} (${identity}) apply ${bar(low)} to ${bar(high)}, ` +
        "and vent at the end?",
    );
    if (dryRun) return identity;
    const { min, max } = await this.#step((driver) => {
      this.#page = this.#site.enter();
      this.#state = "touched";
      return driver.prepare(Number((this.#span / TRAVEL_S).toPrecision(3)));
    });
    if (low < min || high > max) {
      throw new CantripError(
        `The controller ${name} has a range of ${bar(min)} to ${bar(max)}, ` +
          `so it cannot apply ${bar(high > max ? high : low)}`,
      );
    }
    this.#state = "ready";
    return identity;
  }

  async goTo(target: number): Promise<void> {
    const { low, high } = this.#claim;
    if (!(target >= low && target <= high)) {
      throw new PermissionError(
        `Refused: ${bar(target)} is outside the ${bar(low)} to ${bar(high)} that were announced`,
      );
    }
    if (this.#holder.dryRun) return void (this.#target = target);
    if (this.#state !== "ready") throw new PermissionError("Refused: no limits were announced");
    // It is done on leaving the point, when the gas has had the hold to cool down in.
    const furthest = Math.abs(low) > Math.abs(high) ? low : high;
    if (this.#target === furthest && !this.#testedForLeak) await this.#testForLeak();
    await this.#step((driver) => driver.setPressure(target));
    this.#target = target;
    await this.#settle(target);
  }

  async #testForLeak(): Promise<void> {
    const { clock, name } = this.#site;
    this.#testedForLeak = true;
    if (!this.#driver?.shutIn) return;
    const before = await this.read();
    await this.#step(async (driver) => await driver.shutIn?.());
    await sleep(clock, LEAK_TEST_MS, this.#holder.signal());
    const { pressure } = await this.#look();
    if (Math.abs(pressure - before) <= ASTRAY * this.#span) return;
    throw new CantripError(
      `There is a leak: with the valves of the controller ${name} closed, the pressure went ` +
        `from ${bar(before)} to ${bar(pressure)} in ${LEAK_TEST_MS / 1000} s`,
    );
  }

  async #settle(target: number): Promise<void> {
    const { patience } = this.#claim;
    const { clock, name } = this.#site;
    // Without a vacuum pump, control stops a little above 0.
    let mayOpen = target === 0 && this.#driver?.openToAir !== undefined;
    for (let [nearest, since] = [Infinity, clock.now()];; await sleep(clock, POLL_MS)) {
      const { pressure, steady } = await this.#look();
      const distance = Math.abs(pressure - target);
      if (steady && distance <= NEAR * this.#span) return;
      const gain = nearest - distance;
      if (gain > Math.max(Math.min(distance / 10, NEAR * this.#span), 1e-5 * this.#span)) {
        [nearest, since] = [distance, clock.now()];
      } else if (
        mayOpen && distance <= LAST_STRETCH * this.#span && clock.now() - since > DWELL_MS
      ) {
        await this.#step(async (driver) => await driver.openToAir?.());
        [mayOpen, since] = [false, clock.now()];
      } else if (clock.now() - since > patience + DWELL_MS) {
        throw new CantripError(
          `Timed out: the controller ${name} has not settled at ${bar(target)}, and has stayed ` +
            `near ${bar(pressure)} for ${(patience + DWELL_MS) / 1000} s. Look for a leak, ` +
            "a shut valve or too little supply pressure",
        );
      }
    }
  }

  async read(): Promise<number> {
    if (this.#holder.dryRun) return this.#target;
    const { pressure } = await this.#look();
    if (Math.abs(pressure - this.#target) <= ASTRAY * this.#span) return pressure;
    throw new CantripError(
      `The controller ${this.#site.name} cannot hold ${bar(this.#target)}: the pressure has ` +
        `gone to ${bar(pressure)}. Look for a leak`,
    );
  }

  release(): Promise<void> {
    return this.#released ??= this.#steps.run(async () => {
      try {
        if (this.#state === "touched" || this.#state === "ready") await this.#vent();
      } finally {
        this.#driver?.close();
        await this.#site.onEnd?.();
      }
    });
  }

  async #vent(): Promise<void> {
    const { name, onPressure } = this.#site;
    const { operator } = this.#holder;
    try {
      await this.#driver?.vent();
    } catch (error) {
      this.#page?.leave();
      const cure = this.#page ? ', or run "cantrip recover" when it answers again' : "";
      operator.warn(
        `The controller ${name} may still be under pressure! Vent it by hand${cure}. ` +
          messageOf(error),
      );
      throw new CantripError(`The controller ${name} was not seen to vent`);
    }
    try {
      await this.#driver?.handBack?.();
    } catch (error) {
      operator.warn(messageOf(error));
    }
    this.#page?.finish();
    onPressure?.(0);
    operator.say(`The controller ${name} is vented`);
  }

  async #look(): Promise<{ pressure: number; steady: boolean }> {
    const { high } = this.#claim;
    const seen = await this.#step((driver) => driver.read());
    this.#site.onPressure?.(seen.pressure);
    if (seen.pressure > this.#ceiling + ASTRAY * this.#span) {
      throw new CantripError(
        `The controller ${this.#site.name} shows ${bar(seen.pressure)}, ` +
          `above the top of ${bar(high)}`,
      );
    }
    this.#ceiling = Math.max(high, Math.min(this.#ceiling, seen.pressure));
    return seen;
  }

  #step<T>(task: (driver: PressureController) => Promise<T>): Promise<T> {
    return this.#steps.run(async () => {
      if (this.#released || this.#holder.signal()?.aborted) throw new CancelledError("Cancelled");
      return await task(this.#driver ??= await this.#site.open());
    });
  }
}
