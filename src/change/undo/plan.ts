/** Undo as a plan: from the journal and what the nodes hold now, to the steps that put them back. */
import { formatBitrate } from "../../base/numbers.ts";
import type { History } from "./history.ts";
import { UnitPlanner } from "./plan_unit.ts";
import { attempt, BUS, emptySection, type Section, type Situation, unobserved } from "./steps.ts";

/**
 * It does no I/O. The first section is the one to carry out; after a look, a failure or the end of a
 * section, plan again. Steps after a look rest on what the journal expects.
 */
export function planUndo(history: History, situation: Situation): Section[] {
  const { observations, finished } = situation;
  const busRate = history.adapter?.bitrate ?? situation.firstRate;
  const open = [...history.units.entries()].reverse().filter(([position]) =>
    !finished.has(position)
  );
  const units = open.map(([position, unit]): Section => {
    const seen = observations.get(position);
    const tuned = seen ? situation.adapter.bitrate : busRate;
    const planner = new UnitPlanner(unit, {
      history,
      situation,
      seen: seen ?? unobserved(),
      busRate,
      tuned,
    });
    return { ...planner.plan(), unit: position };
  });
  const atHand = units.filter(({ unit = BUS }) => observations.has(unit));
  const busy = units.some(({ steps }) => steps.length);
  const bus = planBus(history, situation, { busRate, busy });
  const rest = units.filter((section) => !atHand.includes(section));
  return bus.steps.length ? [...atHand, bus, ...rest] : [...atHand, ...rest, bus];
}

function planBus(
  history: History,
  { adapter, observations, lssEnded }: Situation,
  { busRate, busy }: { busRate: number | undefined; busy: boolean },
): Section {
  const section = { ...emptySection(), kept: [...history.irreversible] };
  const seen = observations.get(BUS) ?? unobserved();
  // It must be able to send while there are nodes to see to.
  const listenOnly = history.adapter
    ? !busy && Boolean(history.adapter.listenOnly)
    : Boolean(adapter.listenOnly);
  const down = !busy && history.adapter?.down;
  const retunes = busRate && busRate !== adapter.bitrate;
  if (retunes || listenOnly !== Boolean(adapter.listenOnly) || (down && !adapter.down)) {
    const rate = busRate ? formatBitrate(busRate) : "its bit rate";
    const mode = adapter.listenOnly && !down ? ", acknowledging" : "";
    const text = `adapter: back to ${rate}${listenOnly ? ", listen-only" : mode}${
      down ? ", down" : ""
    }`;
    const timing = history.adapter?.bitrate === busRate ? history.adapter?.timing : undefined;
    const tuning = { bitrate: busRate, listenOnly, ...timing && { timing }, ...down && { down } };
    attempt(section, seen, { kind: "tune", tuning, text });
  }
  if (history.usedLss && !lssEnded) {
    attempt(section, seen, {
      kind: "end-lss",
      text: "LSS: all nodes back to waiting mode",
      means: true,
    });
  }
  return section;
}
