/** Plans the undo of one unit: finding it, and then its address, its values and its NMT state. */
import { hexBytes, readUint } from "../../base/bytes.ts";
import { formatBitrate } from "../../base/numbers.ts";
import { sameIdentity } from "../../canopen/identity.ts";
import { addressKey } from "../../canopen/master.ts";
import type { NmtState } from "../../canopen/nmt.ts";
import type { History } from "./history.ts";
import { addressSlots, describePlace, placesOf, planAddress, samePlace } from "./plan_address.ts";
import { planValues, slotsOf, UNKNOWN } from "./plan_values.ts";
import {
  attempt,
  failureKey,
  type LookPatience,
  type Place,
  type Section,
  type Situation,
  type Step,
  type UnitFindings,
  unobserved,
} from "./steps.ts";
import type { UnitHistory } from "./unit_history.ts";

/** The run may have reset the unit a moment ago. By the time of a later look, it has booted. */
const [BOOT_MS, LATER_MS] = [1500, 300];

interface UnitSurroundings {
  history: History;
  situation: Situation;
  seen: UnitFindings;
  busRate: number | undefined;
  /** The adapter's rate when the unit's turn comes. */
  tuned: number | undefined;
}

export class UnitPlanner {
  readonly #unit: UnitHistory;
  readonly #around: UnitSurroundings;
  readonly #home: Place;

  constructor(unit: UnitHistory, surroundings: UnitSurroundings) {
    this.#unit = unit;
    this.#around = surroundings;
    this.#home = { node: unit.node, bitrate: unit.bitrate ?? surroundings.busRate };
  }

  plan(): Section {
    const { seen, history, situation, busRate } = this.#around;
    if (seen.place) return this.#putBack(seen, { at: seen.place, late: situation.late });
    const expected = this.#putBack(this.#expectation(), { at: this.#home, late: false });
    const strayed = this.#strayedTo();
    const places = placesOf(this.#unit, this.#home);
    if (strayed?.byUs) places.push({ ...this.#home, node: strayed.node });
    if (!expected.steps.length && places.length === 1 && !seen.lost) return expected;
    const readdressed = addressSlots(this.#unit).length > 0 || this.#unit.address.byLss.size > 0;
    if (readdressed && busRate && history.busRate && busRate !== history.busRate) {
      // Storing either rate could strand it.
      return this.#giveUp(
        expected,
        `the run was at ${formatBitrate(history.busRate)}; name that rate with --bus`,
      );
    }
    const search = seen.lost
      ? undefined
      : this.#search(places) ?? this.#lastResort({ found: Boolean(strayed) });
    if (search) return { ...expected, steps: [...search, ...expected.steps] };
    if (strayed && !places.some(({ node }) => node === strayed.node)) {
      return this.#giveUp(
        expected,
        `it has been moved to ID ${strayed.node} since, and is left alone`,
        "kept",
      );
    }
    const [atHome] = seen.misses.filter((miss) => samePlace(miss, this.#home)).reverse();
    const unreached = places.filter(({ bitrate }) => !this.#reaches(bitrate)).map(describePlace);
    if (atHome?.stranger === "another" && !unreached.length) {
      return this.#giveUp(expected, atHome.cause, "kept");
    }
    const elsewhere = unreached.length
      ? `; it may be on ${unreached.join(" or ")}, but ${
        situation.barred.tune ?? "the adapter cannot go there"
      }`
      : "";
    return this.#giveUp(
      expected,
      `${seen.lost ?? atHome?.cause ?? "it was not asked"}${elsewhere}`,
    );
  }

  /** Where a survey has found it. A restore can move a unit, and so can a write that no profile explains. */
  #strayedTo(): { node: number; byUs: boolean } | undefined {
    const { seen, history } = this.#around;
    const unit = this.#unit;
    const [node, twin] = seen.surveyed?.filter((id) => history.on(id).every((it) => it === unit)) ??
      [];
    if (!node || twin) return undefined;
    const written = unit.writes.some(({ data }) => readUint(hexBytes(data)) === node);
    // Without a serial number, it may be any unit of its kind.
    return written || unit.identity.serial ? { node, byUs: written || unit.restored } : undefined;
  }

  /** The unit as the journal expects it. */
  #expectation(): UnitFindings {
    const unit = this.#unit;
    const values = [...unit.objects].map(([key, { ram, reloaded, erratic }]) =>
      [key, reloaded || erratic ? UNKNOWN : ram ?? UNKNOWN] as const
    );
    return { ...unobserved(), values: new Map(values) };
  }

  #giveUp(
    { steps, kept, pending }: Section,
    cause: string,
    list: "kept" | "pending" = "pending",
  ): Section {
    const texts = steps.filter(({ means }) => !means).map(({ text }) => text);
    const section: Section = { steps: [], kept, pending };
    for (const text of texts.length ? texts : [`node ${this.#unit.node}: finding it again`]) {
      section[list].push(`${text} (${cause})`);
    }
    return section;
  }

  #reaches(bitrate: number | undefined): boolean {
    const { situation, seen, busRate, tuned } = this.#around;
    if (bitrate === tuned) return true;
    const failed = seen.failures.has(failureKey({ kind: "tune", tuning: { bitrate } }));
    return !failed && (bitrate === busRate || !situation.barred.tune);
  }

  /** The next place to look at. A place is woken only after it was silent, or if the run stopped it. */
  #search(places: Place[]): Step[] | undefined {
    const { seen, tuned } = this.#around;
    const { state } = this.#unit;
    for (const place of places.filter(({ bitrate }) => this.#reaches(bitrate))) {
      const misses = seen.misses.filter((miss) => samePlace(miss, place));
      const isHome = samePlace(place, this.#home);
      const stopped = state?.commanded && state.mayBeStopped;
      if (misses.some(({ woken, stranger }) => woken || stranger || !stopped)) continue;
      const woken = misses.length > 0 || Boolean(stopped && isHome && state.now === "stopped");
      const wake: Step[] = woken
        ? [{
          kind: "nmt",
          command: "preop",
          node: place.node,
          text: `node ${place.node}: NMT preop, so that it answers`,
          means: true,
        }]
        : [];
      const patience = seen.misses.length ? LATER_MS : BOOT_MS;
      return [...tuneTo(place, tuned), ...wake, this.#look(place, { woken, patience })];
    }
    return undefined;
  }

  /** It is at none of its places. Every ID is asked, and then it gets the time of a slow save or boot. */
  #lastResort({ found }: { found: boolean }): Step[] | undefined {
    const { seen, situation, tuned } = this.#around;
    const { node, busy } = this.#unit;
    if (!situation.surveys || !this.#reaches(this.#home.bitrate)) return undefined;
    const tune = tuneTo(this.#home, tuned);
    if (!seen.surveyed) {
      return [...tune, {
        kind: "survey",
        text: `node ${node}: look for it on every ID`,
        means: true,
      }];
    }
    const isSilent = !found && !seen.misses.some(({ stranger }) => stranger);
    if (!busy || !isSilent || seen.waited) return undefined;
    return [...tune, this.#look(this.#home, { patience: busy })];
  }

  #look(
    place: Place,
    { woken = false, patience }: { woken?: boolean; patience: LookPatience },
  ): Step {
    const unit = this.#unit;
    const objects = [...addressSlots(unit), ...slotsOf(unit)];
    const text = `node ${unit.node}: look for it on ${describePlace(place)}`;
    return { kind: "look", place, woken, patience, objects, text, means: true };
  }

  /** It has rebooted since an interrupted loan, so whoever has started it again, it was not us. */
  #hasOutlivedLoan({ values }: UnitFindings): boolean {
    const { history, situation } = this.#around;
    const lent = this.#unit.settings.filter(({ ram, before }) =>
      ram !== undefined && ram !== before
    );
    return history.isLoan && situation.surveys && lent.length > 0 &&
      lent.every((object) => values.get(addressKey(object)) === object.before);
  }

  #putBack(seen: UnitFindings, { at, late }: { at: Place; late: boolean }): Section {
    const unit = this.#unit;
    const { history, situation } = this.#around;
    const twin = history.units.some((it) =>
      it !== unit && sameIdentity(it.identity, unit.identity)
    );
    const address = planAddress(unit, seen, {
      at,
      home: this.#home,
      barred: situation.barred,
      twin,
    });
    const values = planValues(unit, seen, { late, sound: address.sound });
    const steps = [...address.steps];
    // Storing an address may store settings too, and a reset changes them.
    if (steps.some(({ kind }) => kind !== "write")) {
      steps.push(
        ...tuneTo(address.goal, at.bitrate),
        this.#look(address.goal, { patience: "boot" }),
      );
    }
    const { state } = unit;
    let owesState = state?.commanded && !situation.valuesOnly;
    if (owesState && this.#hasOutlivedLoan(seen)) {
      values.kept.push(`node ${unit.node}: its NMT state, as it seems to have rebooted since`);
      owesState = false;
    }
    const target = owesState ? state?.old : undefined;
    // A node that was booting may have missed a command, so the last one is not relied on.
    let now: NmtState | undefined;
    const enter = (next: NmtState): void => {
      if (now === next) return;
      const means = next !== target;
      const aim = means ? `${next}, to take the old values` : `back to ${next}`;
      const step: Step = { kind: "state", state: next, text: `node ${unit.node}: ${aim}`, means };
      if (attempt({ ...values, steps }, seen, step)) now = next;
    };
    const writes = values.steps.some(({ kind }) => kind === "write");
    if (writes && target && (target === "pre-operational" || state?.wrotePreOperational)) {
      enter("pre-operational");
    }
    for (const step of values.steps) {
      const selects = values.lookAgain && step === values.steps[0];
      steps.push(step);
      if (step.kind === "nmt") now = undefined;
      if (step.kind === "nmt" || selects) {
        steps.push(this.#look(address.goal, { patience: "boot" }));
      }
    }
    if (address.restartsTo && !values.pending.length) {
      const text = `node ${unit.node}: reset, to come back from ${describePlace(at)}`;
      steps.push(
        { kind: "nmt", command: "reset", node: at.node, tries: "restarted", text, means: true },
        this.#look(address.restartsTo, { patience: "boot" }),
      );
    }
    if (target) enter(target);
    else if (owesState) {
      values.kept.push(`node ${unit.node}: its NMT state, which was not known before`);
      // It was answering, so it was not stopped.
      if (state?.mayBeStopped) enter("pre-operational");
    }
    return {
      steps,
      kept: [...address.kept, ...values.kept],
      pending: [...address.pending, ...values.pending],
    };
  }
}

function tuneTo({ bitrate }: Place, present: number | undefined): Step[] {
  if (!bitrate || bitrate === present) return [];
  return [{
    kind: "tune",
    tuning: { bitrate },
    text: `adapter: to ${formatBitrate(bitrate)}`,
    means: true,
  }];
}
