/** Two-point calibration. */
import { CantripError, messageOf, UsageError, VerifyError } from "../../base/errors.ts";
import { mean, tidy } from "../../base/numbers.ts";
import type { Gauge } from "../../profile/gauge.ts";
import { interpolate } from "../../profile/scaling.ts";
import { formatValue, inUnit } from "../../profile/values.ts";
import { compare } from "../check/check.ts";
import { type Comparison, type Sequence, SEQUENCES, type Stage } from "../check/comparison.ts";
import { type CheckResult, figuresOf } from "../check/figures.ts";
import { type MethodOptions, oneOf, pointsOf } from "../check/options.ts";
import { toleranceIn } from "../check/quantities.ts";
import { hold } from "../check/source.ts";
import { publish, type Visit, visiting } from "../check/visit.ts";
import { check, requireGrants } from "../context.ts";
import { chooseGauge } from "../measure.ts";
import type { NodeClient } from "../objects/node_client.ts";
import { save } from "../objects/storage.ts";
import { type Adjuster, pointsFrom, profileAdjuster, type TakenPoint } from "./adjuster.ts";
import type { Points } from "./calibration_points.ts";
import { type CalibrationReport, formatCalibration, rowsOf } from "./calibration_report.ts";
import { standardAdjuster } from "./standard_adjuster.ts";
import { isStandard } from "./standard_objects.ts";
import { average, rounded, type Steadiness, steadyAverage } from "./steady.ts";

/** How to calibrate. Values are in the channel's unit, or text with a unit such as `"500 kPa"`. */
export interface CalibrationOptions extends MethodOptions {
  /** The lower reference. */
  low: number | string;
  /** The upper reference. */
  high: number | string;
  /** The greatest error that passes: by default 0.5 % of the span, or two converter counts if more. */
  tolerance?: number | string;
  /** Further references at which to measure before and after. */
  checkPoints?: number[];
  /** The channel; by default the first that can be calibrated. */
  channel?: string;
  /** The most by which the converter's counts may scatter within a second; 6 by default. */
  scatter?: number;
  /** Adjust only a sensor that fails as found. */
  ifNeeded?: boolean;
}

/** With fewer counts between the points, one count would be over 2 % of the span. */
const LEAST_COUNTS = 50;

export async function calibrate(
  client: NodeClient,
  options: CalibrationOptions,
): Promise<CalibrationReport | undefined> {
  requireGrants(client.context, "a calibration", ["write", "store"]);
  const gauge = await chooseGauge(client, {
    name: options.channel,
    task: "calibrated at two points",
    able: (gauge) => gauge.channel.calibration ?? isStandard(client, gauge, "value1"),
  });
  const { unit } = gauge;
  const { sequence, rule, checkPoints = [] } = options;
  if (sequence !== undefined) oneOf("sequence", sequence, Object.keys(SEQUENCES));
  else if (rule === "guard-band") {
    throw new UsageError("A guard band needs an uncertainty, and that needs a --sequence");
  }
  const low = inUnit("The low reference", options.low, unit);
  const high = inUnit("The high reference", options.high, unit);
  const spread = pointsOf({
    ...options,
    low,
    high,
    ...!sequence && { points: options.points ?? 2 },
  }, unit);
  const further = checkPoints.map((point) => inUnit("A check point", point, unit));
  const points = [...new Set([...spread, ...further])].sort((a, b) => a - b);
  const given = options.tolerance === undefined
    ? undefined
    : toleranceIn(options.tolerance, { unit, span: high - low });
  const adjuster = await (gauge.channel.calibration ? profileAdjuster : standardAdjuster)(
    client,
    gauge,
    [low, high],
  );
  const settings = { ...options, low, high, tolerance: given, adjuster };
  const tolerance = given ?? usualTolerance(gauge, high - low, adjuster.old);
  let calibration: Calibration | undefined;
  try {
    return await visiting(
      [{ client, gauge }],
      { sequence, points, tolerance, options },
      (visit) => (calibration = new Calibration(visit, settings)).run(),
    );
  } catch (error) {
    calibration?.withdraw();
    throw error;
  }
}

function usualTolerance(gauge: Gauge, span: number, points: Points): number {
  const perCount = Math.abs(interpolate(1, points) - interpolate(0, points)) * gauge.factor;
  return rounded(gauge, Math.max(span / 200, Number.isFinite(perCount) ? 2 * perCount : 0));
}

type CalibrationSettings = CalibrationOptions & {
  low: number;
  high: number;
  tolerance?: number;
  adjuster: Adjuster;
};

class Calibration {
  readonly #visit: Visit;
  readonly #client: NodeClient;
  readonly #gauge: Gauge;
  readonly #comparison: Comparison;
  readonly #options: CalibrationSettings;
  readonly #steadiness: Steadiness;
  /** At the low and the high reference, before the adjustment. */
  readonly #ends: TakenPoint[] = [];
  readonly #checks: Partial<Record<Stage, CheckResult>> = {};
  #applied: number | undefined;

  constructor(visit: Visit, options: CalibrationSettings) {
    const [{ client, gauge, comparison }] = visit.subjects;
    this.#visit = visit;
    this.#client = client;
    this.#gauge = gauge;
    this.#comparison = comparison;
    this.#options = options;
    this.#steadiness = {
      scatter: options.scatter ?? 6,
      patience: visit.patience,
      quantum: options.adjuster.quantum,
    };
  }

  async run(): Promise<CalibrationReport | undefined> {
    const [client, gauge, comparison] = [this.#client, this.#gauge, this.#comparison];
    const { context, title, identity } = client;
    const { low, high, adjuster, sequence, ifNeeded, tolerance } = this.#options;
    const now = await average(client, gauge);
    context.operator.say(
      `${title}, serial ${identity.serial}, reads ${this.#show(now.value)} as found`,
    );
    comparison.adjustment = "unfinished";
    await this.#checkAsFound();
    if (context.dryRun) {
      context.operator.say("The raw values of a dry run are those of the present signal");
    } else if (ifNeeded && figuresOf(comparison, "asFound").verdict === "pass") {
      return this.#report("not-needed");
    }
    if (sequence) {
      context.operator.say("Adjusting at the two ends");
      for (const end of [low, high]) this.#ends.push(await this.#measureAt(end));
    }
    const points = pointsFrom(this.#ends, gauge, "reference");
    await check(
      context,
      "the two points are far enough apart",
      () => this.#checkPoints(points, adjuster.old),
    );
    // A sequence has judged the sensor as found already, and must keep to that tolerance.
    if (!sequence && !ifNeeded) {
      comparison.tolerance = tolerance ?? usualTolerance(gauge, high - low, points);
    }
    try {
      await adjuster.activate(this.#ends, (nominal) => this.#measureAt(nominal));
      await check(context, "the calibration is within tolerance", () => this.#verify());
      await save(client);
    } catch (error) {
      await this.#putBack();
      if (error instanceof VerifyError) this.#report("rejected");
      throw error;
    }
    return context.dryRun ? undefined : this.#report("saved");
  }

  /** A failure after the save, such as that of the vent, undoes the call, even if a recipe goes on. */
  withdraw(): void {
    if (this.#comparison.adjustment !== "saved") return;
    this.#comparison.adjustment = "undone";
    publish(this.#visit);
  }

  #show(value: number): string {
    return formatValue(value, { unit: this.#gauge.unit });
  }

  async #checkAsFound(): Promise<void> {
    const { low, high, sequence } = this.#options;
    const { points } = this.#comparison.method;
    if (sequence) {
      await this.#compare(sequence, "asFound");
      // An odd series rises, so sequence B ends at the top.
      this.#applied = points.at(SEQUENCES[sequence].series % 2 ? -1 : 0);
      return;
    }
    for (const nominal of points) {
      const taken = await this.#observe("asFound", nominal);
      if (nominal === low || nominal === high) this.#ends.push(taken);
    }
  }

  async #compare(sequence: Sequence, stage: Stage): Promise<void> {
    [this.#checks[stage]] = await compare(this.#visit, sequence, stage);
    const [{ failure }] = this.#visit.subjects;
    if (failure) throw failure;
  }

  async #measureAt(nominal: number): Promise<TakenPoint> {
    const { context, source } = this.#visit;
    if (nominal !== this.#applied) {
      await source.apply(nominal);
      const ms = context.dryRun ? 0 : this.#comparison.method.hold;
      await hold(context, source, { ms, label: `Holding ${this.#show(nominal)}` });
    }
    this.#applied = nominal;
    const before = await source.reference();
    const steady = await steadyAverage(this.#client, this.#gauge, this.#steadiness);
    const { adjuster } = this.#options;
    const field = await adjuster.readField?.();
    const raw = adjuster.quantum ? "" : ` (raw ${steady.raw.toFixed(1)})`;
    context.operator.say(`  reads ${this.#show(steady.value)}${raw}`);
    return { ...steady, nominal, field, reference: tidy(mean([before, await source.reference()])) };
  }

  /** A reading of the quick method, which has one series before the adjustment and one after. */
  async #observe(stage: Stage, nominal: number): Promise<TakenPoint> {
    const taken = await this.#measureAt(nominal);
    const { reference, value } = taken;
    const point = this.#comparison.method.points.indexOf(nominal);
    const resolution = Math.abs(this.#gauge.factor);
    this.#comparison[stage].push({ series: 1, point, reference, value, resolution });
    publish(this.#visit);
    return taken;
  }

  #checkPoints(points: Points, old: Points): void {
    const [[first = 0] = [], [second = 0] = []] = points;
    const raws = this.#options.adjuster.quantum
      ? this.#ends.map(({ value }) => this.#show(value)).join(" and ")
      : `raw ${Math.round(first)} and ${Math.round(second)}`;
    if (Math.abs(second - first) < LEAST_COUNTS) {
      throw new CantripError(
        `The two points are too close to tell apart: ${raws}, and at least ${LEAST_COUNTS} counts ` +
          "must lie between them. Check that the reference reaches the sensor",
      );
    }
    if (interpolate(second, old) < interpolate(first, old)) {
      throw new CantripError(
        `The signal fell from the low point to the high one (${raws}): were they swapped?`,
      );
    }
  }

  /** The quick check goes down, so that the high reference is still applied for its first point. */
  async #verify(): Promise<void> {
    const { sequence } = this.#options;
    this.#client.context.operator.say("Calibrated; checking before it is saved");
    if (sequence) {
      await this.#compare(sequence, "asLeft");
      return this.#requirePass();
    }
    for (const nominal of this.#comparison.method.points.toReversed()) {
      await this.#observe("asLeft", nominal);
      this.#requirePass();
    }
  }

  #requirePass(): void {
    const { tolerance, rule } = this.#comparison;
    const failed = figuresOf(this.#comparison, "asLeft").points.find((it) => it.passed === false);
    if (!failed) return;
    throw new VerifyError(
      `${this.#client.title} failed the check: it reads ${this.#show(failed.mean)} at ` +
        `${this.#show(failed.reference)}, outside the tolerance of ${this.#show(tolerance)}` +
        `${rule === "guard-band" ? " less the uncertainty" : ""}. Nothing was saved`,
    );
  }

  async #putBack(): Promise<void> {
    const { operator } = this.#client.context;
    try {
      if (await this.#options.adjuster.putBack(this.#ends)) {
        operator.say("The old calibration is in force again");
      }
    } catch (error) {
      const cause = messageOf(error);
      operator.warn(
        `The old calibration could not be put back (${cause}); a power cycle restores the stored one`,
      );
    }
  }

  #report(adjustment: "not-needed" | "rejected" | "saved"): CalibrationReport {
    const { context } = this.#client;
    const { node, device, identity, channel, unit, tolerance } = this.#comparison;
    const { operator, instrument, sequence } = this.#options;
    this.#comparison.adjustment = adjustment;
    publish(this.#visit);
    const report = {
      node,
      device,
      identity,
      channel,
      unit,
      tolerance,
      rows: rowsOf(this.#comparison),
      passed: adjustment !== "rejected",
      adjusted: adjustment === "saved",
      ...this.#checks,
      operator,
      instrument,
    };
    context.note({ kind: "calibration", report });
    if (!sequence) context.operator.say(formatCalibration(report));
    return report;
  }
}
