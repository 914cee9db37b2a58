/** From readings to errors, uncertainty and a verdict. docs/calibration.md has the formulas. */
import { mean } from "../../base/numbers.ts";
import { table } from "../../base/text.ts";
import { type Comparison, type Observation, seriesOf, type Stage } from "./comparison.ts";

/** The figures of one point, in the channel's unit. */
export interface CheckedPoint {
  /** What the reference showed. */
  reference: number;
  /** The mean of the rising readings and the mean of the falling ones, averaged. */
  mean: number;
  /** The mean less the reference. */
  error: number;
  /** The difference between falling and rising; null unless both were read. */
  hysteresis: number | null;
  /** The difference between two series in one direction; null for sequence C, which has none. */
  repeatability: number | null;
  /** Expanded, with k = 2; null unless the reference's own is known. */
  uncertainty: number | null;
}

/** How one sensor compares with the reference. */
export interface CheckResult {
  /** The node ID. */
  node: number;
  /** The channel's name. */
  channel: string;
  /** The unit of every value here. */
  unit: string;
  /** Whether every point is within the tolerance, by the rule; `incomplete` if it dropped out. */
  verdict: "pass" | "fail" | "incomplete";
  /** From low to high, as far as they were read. */
  points: CheckedPoint[];
  /** Why it dropped out, if it did. */
  cause?: string;
}

export interface PointFigures extends CheckedPoint {
  nominal: number;
  resolution: number;
  /** By series; null where it was not read. */
  readings: (Observation | null)[];
  /** Null until all of its readings are there. */
  passed: boolean | null;
}

export interface Figures {
  verdict: CheckResult["verdict"];
  zeroDeviation: number | null;
  /** Those that have a reading. */
  points: PointFigures[];
}

type Readings = PointFigures["readings"];

/** How far the errors of pairs of series lie apart. Errors, since the reference may have differed. */
function gaps(readings: Readings, ...pairs: [number, number][]): number[] {
  return pairs.flatMap(([first, second]) => {
    const [a, b] = [readings[first - 1], readings[second - 1]];
    return a && b ? [Math.abs(b.value - b.reference - (a.value - a.reference))] : [];
  });
}

const cycles = (readings: Readings): number[] => gaps(readings, [1, 2], [3, 4]);

function largest(values: number[]): number | null {
  return values.length ? Math.max(...values) : null;
}

/** Rising and falling count alike, although sequence B rises twice. */
function balanced(taken: Observation[], part: "value" | "reference"): number {
  const directions = Map.groupBy(taken, ({ series }) => series % 2).values();
  return mean([...directions].map((group) => mean(group.map((it) => it[part]))));
}

export function figuresOf(comparison: Comparison, stage: Stage): Figures {
  const { method, tolerance, rule, referenceUncertainty } = comparison;
  const rows = method.points.map((nominal, point) => ({
    nominal,
    readings: Array.from(
      { length: seriesOf(method) },
      (_, i) => comparison[stage].find((it) => it.point === point && it.series === i + 1) ?? null,
    ),
  }));
  // A difference keeps the binary noise of its terms, which must not decide a verdict.
  const size = Math.max(...method.points.map(Math.abs));
  const digits = Math.min(Math.max(11 - Math.ceil(Math.log10(size)), 0), 20);
  const clean = (value: number): number => Number(value.toFixed(digits)) + 0;
  const cleaned = (value: number | null): number | null => value === null ? null : clean(value);
  const zeroDeviation = cleaned(largest(rows.slice(0, 1).flatMap((it) => cycles(it.readings))));

  const points = rows.flatMap(({ nominal, readings }): PointFigures[] => {
    const taken = readings.filter((it) => it !== null);
    if (!taken.length) return [];
    const whole = taken.length === readings.length;
    const [reference, value] = [balanced(taken, "reference"), balanced(taken, "value")];
    const error = clean(value - reference);
    const hysteresis = cycles(readings).length ? clean(mean(cycles(readings))) : null;
    const repeatability = cleaned(largest(gaps(readings, [1, 3], [2, 4])));
    const resolution = Math.max(...taken.map((it) => it.resolution));
    let uncertainty: number | null = null;
    if (referenceUncertainty && whole && zeroDeviation !== null) {
      const own = referenceUncertainty.share * Math.abs(reference) + referenceUncertainty.fixed;
      const widths = [resolution, zeroDeviation, hysteresis, repeatability].filter((it) =>
        it !== null
      );
      uncertainty = clean(2 * Math.hypot(own / 2, ...widths.map((it) => it / Math.sqrt(12))));
    }
    const guard = rule === "guard-band" ? uncertainty : 0;
    return [{
      reference: clean(reference),
      mean: clean(value),
      error,
      hysteresis,
      repeatability,
      uncertainty,
      nominal,
      resolution,
      readings,
      passed: whole && guard !== null ? Math.abs(error) <= clean(tolerance - guard) : null,
    }];
  });
  if (points.length < rows.length || points.some(({ passed }) => passed === null)) {
    return { verdict: "incomplete", zeroDeviation, points };
  }
  return { verdict: points.every(({ passed }) => passed) ? "pass" : "fail", zeroDeviation, points };
}

export function checkedPoint(point: PointFigures): CheckedPoint {
  const { reference, mean, error, hysteresis, repeatability, uncertainty } = point;
  return { reference, mean, error, hysteresis, repeatability, uncertainty };
}

export function resultOf(comparison: Comparison, stage: Stage): CheckResult {
  const { node, channel, unit } = comparison;
  const { verdict, points } = figuresOf(comparison, stage);
  return { node, channel, unit, verdict, points: points.map(checkedPoint) };
}

/** Enough decimals for two digits of the smallest uncertainty, or else for a tenth of a step. */
export function decimalsFor({ tolerance }: Comparison, points: PointFigures[]): number {
  const sizes = points.map((it) => it.uncertainty ?? Math.max(it.resolution, tolerance / 100));
  const least = Math.min(tolerance, ...sizes.filter((size) => size > 0));
  return Math.min(Math.max(1 - Math.floor(Math.log10(least) + 1e-9), 0), 9);
}

/** Without the sign that rounding leaves on a zero. */
export function fixed(value: number | null, decimals: number): string {
  return value === null ? "–" : value.toFixed(decimals).replace(/^-(?=[0.]+$)/, "");
}

export function formatFigures(comparison: Comparison, { points }: Figures): string {
  const decimals = decimalsFor(comparison, points);
  const first = comparison.unit ? `reference/${comparison.unit}` : "reference";
  const rows = points.map((point) => [
    ...Object.values(checkedPoint(point)).map((value) => fixed(value, decimals)),
    point.passed === false ? "fail" : "",
  ]);
  const headings = [first, "mean", "error", "hysteresis", "repeatability", "U (k=2)"];
  return table([headings, ...rows], [0, 1, 2, 3, 4, 5]);
}

/** The verdict of the whole visit: an adjustment passes only if it is in force. */
export function standingVerdict(comparison: Comparison): Figures["verdict"] {
  const { adjustment } = comparison;
  if (adjustment === "unfinished") return "incomplete";
  if (adjustment === "rejected" || adjustment === "undone") return "fail";
  return figuresOf(comparison, adjustment === "saved" ? "asLeft" : "asFound").verdict;
}
