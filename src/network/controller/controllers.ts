/** The pressure controllers that one connection has taken. */
import type { Clock } from "../../base/clock.ts";
import { CancelledError, UsageError } from "../../base/errors.ts";
import type { Page } from "../../change/journal/page.ts";
import type { Claim, Holder, Manifold } from "../../device/check/controller.ts";
import type { Bench } from "../../sim/bench.ts";
import type { Panel } from "./pace.ts";
import type { ControllerSite } from "./supervisor.ts";

export interface ControllerSurroundings {
  bus: string;
  clock: Clock;
  bench?: Bench;
}

/** Most commands use no controller, so its code is loaded only when one is started. */
export class Controllers {
  readonly #surroundings: ControllerSurroundings;
  readonly #taken = new Set<Manifold>();

  constructor(surroundings: ControllerSurroundings) {
    this.#surroundings = surroundings;
  }

  take(claim: Claim, holder: Holder): Manifold {
    let loading: Promise<Manifold> | undefined;
    let released = false;
    const load = async (): Promise<Manifold> => {
      const { Supervisor } = await import("./supervisor.ts");
      return new Supervisor(await siteOf(claim, this.#surroundings), claim, holder);
    };
    const supervisor = (): Promise<Manifold> =>
      released ? Promise.reject(new CancelledError("Cancelled")) : loading ??= load();
    const manifold: Manifold = {
      start: async () => await (await supervisor()).start(),
      goTo: async (pressure) => await (await supervisor()).goTo(pressure),
      read: async () => await (await supervisor()).read(),
      release: async () => {
        released = true;
        const loaded = await loading?.catch(() => undefined);
        await loaded?.release().finally(() => this.#taken.delete(manifold));
      },
    };
    this.#taken.add(manifold);
    return manifold;
  }

  async close(): Promise<void> {
    await Promise.allSettled([...this.#taken].map((manifold) => manifold.release()));
  }
}

async function siteOf(
  { controller }: Claim,
  { bus, clock, bench }: ControllerSurroundings,
): Promise<ControllerSite> {
  const unjournalled = { clock, enter: (): undefined => undefined };
  // Simulated sensors have no hose to a controller outside, so they are given what it measures.
  const onPressure = bench && (await import("../../sim/controller/manifold.ts")).manifoldOf(bench);
  if (typeof controller !== "string") {
    const open: ControllerSite["open"] = () => Promise.resolve(controller);
    return { ...unjournalled, name: "of this program", open, onPressure };
  }
  const { controllerName, openController, SIMULATED } = await import("./address.ts");
  const name = controllerName(controller);
  if (name !== SIMULATED) {
    const journal = new (await import("./journal.ts")).ControllerJournal(bus);
    journal.requireFree(name);
    let page: Page | undefined;
    const panel: Panel = { onBorrow: (setting) => page?.append({ kind: "panel", ...setting }) };
    const open: ControllerSite["open"] = () => Promise.resolve(openController(name, clock, panel));
    return { name, clock, open, enter: () => page = journal.enter(name), onPressure };
  }
  if (!onPressure) {
    throw new UsageError(
      'The controller "sim" needs --bus sim; "cantrip sim --controller" serves one to other buses',
    );
  }
  const { servePace } = await import("../../sim/controller/server.ts");
  const server = servePace({ hostname: "127.0.0.1", port: 0 }, { clock, onPressure });
  const open: ControllerSite["open"] = () => Promise.resolve(openController(server.address, clock));
  return { ...unjournalled, name, open, onEnd: server.close };
}
