/** A sensor's past runs, from the records of any release, and how it has drifted between them. */
import { join } from "node:path";
import { messageOf } from "../base/errors.ts";
import { readText, withFile } from "../base/files/files.ts";
import { validateData } from "../base/files/schema.ts";
import * as v from "../base/files/valibot.ts";
import { COMPARISON } from "../device/check/comparison_schema.ts";
import { figuresOf, standingVerdict } from "../device/check/figures.ts";
import { convert } from "../device/check/quantities.ts";

const { array, boolean, number, object, optional, string } = v;
const DAY_MS = 86_400_000;
/** Over fewer days, a yearly rate would be mostly noise. */
const LEAST_DAYS = 30;

const RECORD = object({
  format: v.literal(1),
  recipe: object({ name: string() }),
  started: v.pipe(string(), v.isoTimestamp()),
  outcome: string(),
  dryRun: optional(boolean()),
  simulated: optional(boolean(), false),
  devices: optional(
    array(object({
      node: number(),
      vendor: optional(number()),
      product: optional(number()),
      serial: optional(number()),
      profile: v.nullish(string()),
    })),
    [],
  ),
  changes: optional(array(object({ node: optional(number()) })), []),
  comparisons: optional(array(COMPARISON), []),
  /** All that release 0.1 kept of an adjustment. */
  calibrations: optional(
    array(object({
      ...v.pick(COMPARISON, ["node", "device", "identity", "channel", "unit", "tolerance"]).entries,
      rows: array(object({ reference: number(), asFound: number(), asLeft: optional(number()) })),
      passed: boolean(),
    })),
    [],
  ),
});

type Stored = v.InferOutput<typeof RECORD>;
type Errors = { reference: number; error: number }[];

export interface Drift {
  /** The largest change of the error since the sensor was last left, and where. */
  change: number;
  reference: number;
  days: number;
  perYear: number | null;
}

export interface PastRun {
  started: string;
  recipe: string;
  record: string;
  /** Sensors of different makes may share a serial number. */
  vendor?: number;
  product?: number;
  device: string;
  simulated: boolean;
  node: number;
  outcome: string;
  /** It has changed the sensor, and that has stayed. */
  changed: boolean;
  /** The rest is for a run that compared it with a reference. */
  channel?: string;
  unit?: string;
  tolerance?: number;
  verdict?: "pass" | "fail" | "incomplete";
  asFound?: Errors;
  asLeft?: Errors;
  drift?: Drift;
}

function runsIn(stored: Stored, record: string, serial: number): PastRun[] {
  const { started, recipe, outcome, simulated, comparisons, calibrations } = stored;
  const common = { started, recipe: recipe.name, record, simulated, outcome };
  const ours = ({ identity }: { identity: { serial: number } }): boolean =>
    identity.serial === serial;
  const subject = (
    it: Stored["calibrations" | "comparisons"][number],
  ): Omit<PastRun, "changed"> => {
    const { identity: { vendor, product }, device, node, channel, unit, tolerance } = it;
    return { ...common, vendor, product, device, node, channel, unit, tolerance };
  };
  const compared = comparisons.filter(ours).map((it): PastRun => {
    const errors = (stage: "asFound" | "asLeft"): Errors =>
      figuresOf(it, stage).points.filter(({ passed }) => passed !== null)
        .map(({ reference, error }) => ({ reference, error }));
    const changed = it.adjustment === "saved" && outcome !== "unfinished";
    const asLeft = changed ? errors("asLeft") : undefined;
    const verdict = it.adjustment === "saved" && !changed ? "incomplete" : standingVerdict(it);
    return { ...subject(it), changed, verdict, asFound: errors("asFound"), asLeft };
  });
  const adjusted = (comparisons.length ? [] : calibrations).filter(ours).map((it): PastRun => {
    const errors = (stage: "asFound" | "asLeft"): Errors =>
      it.rows.flatMap(({ reference, [stage]: value }) =>
        value === undefined ? [] : [{ reference, error: difference(value, reference) }]
      );
    const changed = it.passed && outcome === "done";
    const asLeft = changed ? errors("asLeft") : undefined;
    const verdict = changed ? "pass" : "fail";
    return { ...subject(it), changed, verdict, asFound: errors("asFound"), asLeft };
  });
  const measured = [...compared, ...adjusted];
  // A sensor that the run gave another ID is listed under both, and has had one run.
  const others = new Map<string, PastRun>();
  for (const { node, vendor, product, profile, ...unit } of stored.devices) {
    if (unit.serial !== serial || measured.some((it) => it.node === node)) continue;
    const changed = outcome === "done" && stored.changes.some((it) => it.node === node);
    const run = { ...common, vendor, product, device: profile ?? "unknown device", node, changed };
    if (!others.get(sensorKey(run))?.changed) others.set(sensorKey(run), run);
  }
  return [...measured, ...others.values()];
}

function difference(a: number, b: number): number {
  return Number((a - b).toFixed(9));
}

export function sensorKey({ vendor, product, simulated }: PastRun): string {
  return [vendor, product, simulated].join();
}

/** The error at a reference, on the line between its neighbours; nothing outside what was measured. */
function errorAt(errors: Errors, at: number): number | undefined {
  const [first, last] = [errors[0], errors.at(-1)];
  if (!first || !last) return undefined;
  // A reference that was read off a gauge is never quite the same twice.
  const slack = (last.reference - first.reference) / 50;
  if (at < first.reference - slack || at > last.reference + slack) return undefined;
  const below = errors.findLast(({ reference }) => reference <= at) ?? first;
  const above = errors.find(({ reference }) => reference >= at) ?? last;
  if (above.reference === below.reference) return below.error;
  const share = (at - below.reference) / (above.reference - below.reference);
  return below.error + share * (above.error - below.error);
}

/** From how one run left the sensor to how the next found it, so that an adjustment is no drift. */
function driftBetween(earlier: PastRun, later: PastRun): Drift | undefined {
  const units: [string, string] = [String(earlier.unit), String(later.unit)];
  const left = (earlier.asLeft ?? earlier.asFound ?? []).flatMap((it) => {
    const [reference, error] = [
      convert(it.reference, units),
      convert(it.error, units, "difference"),
    ];
    return reference === undefined || error === undefined ? [] : [{ reference, error }];
  });
  const found = later.asFound ?? [];
  // The finer of the two is interpolated, as a line between few points would miss the curve.
  const [largest] = (left.length < found.length ? left : found).flatMap(({ reference }) => {
    const [before, now] = [errorAt(left, reference), errorAt(found, reference)];
    if (before === undefined || now === undefined) return [];
    return [{ reference, change: difference(now, before) }];
  }).sort((a, b) => Math.abs(b.change) - Math.abs(a.change));
  if (!largest) return undefined;
  const days = (Date.parse(later.started) - Date.parse(earlier.started)) / DAY_MS;
  const perYear = days < LEAST_DAYS
    ? null
    : Number((largest.change * 365.25 / days).toPrecision(3));
  return { ...largest, days: Number(days.toFixed(2)), perYear };
}

/** Oldest first. A dry run is none, and a file that cannot be read is named in `skipped`. */
export function readHistory(
  folder: string,
  serial: number,
): { runs: PastRun[]; skipped: string[] } {
  const names = withFile("read", folder, () => [...Deno.readDirSync(folder)])
    .map(({ name }) => name).filter((name) => name.endsWith(".json")).sort();
  const skipped: string[] = [];
  const runs = names.flatMap((name) => {
    try {
      const data: unknown = JSON.parse(readText(join(folder, name)));
      const stored = validateData(RECORD, data, (_path, cause) => new Error(cause));
      return stored.dryRun ? [] : runsIn(stored, name, serial);
    } catch (error) {
      skipped.push(`${name}: ${messageOf(error)}`);
      return [];
    }
  }).sort((a, b) => a.started.localeCompare(b.started));
  for (const [i, run] of runs.entries()) {
    const earlier = runs.slice(0, i).findLast((it) =>
      sensorKey(it) === sensorKey(run) && it.channel === run.channel && it.asFound?.length
    );
    run.drift = earlier && driftBetween(earlier, run);
  }
  return { runs, skipped };
}
