/** Compares sensors with a reference. It writes nothing to them. */
import { UsageError } from "../../base/errors.ts";
import { known, needed } from "../../base/options.ts";
import { list } from "../../base/text.ts";
import { formatValue } from "../../profile/values.ts";
import { requireGauges, sample } from "../measure.ts";
import type { NodeClient } from "../objects/node_client.ts";
import { type Sequence, SEQUENCES, type Stage } from "./comparison.ts";
import { type CheckResult, figuresOf, formatFigures, resultOf } from "./figures.ts";
import { METHOD_OPTIONS, type MethodOptions, oneOf, pointsOf } from "./options.ts";
import { convert, toleranceIn } from "./quantities.ts";
import { SequenceRun } from "./sequence.ts";
import { type CheckedSensor, type Visit, visiting } from "./visit.ts";

/** How to check. Values are in the first sensor's unit, or text with a unit such as `"500 kPa"`. */
export interface CheckOptions extends MethodOptions {
  /** The lowest point. A list of `points` may stand in for it. */
  low?: number | string;
  /** The highest point. */
  high?: number | string;
  /** The greatest error that passes, also as a share of the span such as `"0.5 %"`. */
  tolerance: number | string;
  /** The channel; by default the first sensor's first, and its like in the others. */
  channel?: string;
}

/** A dry run lists the points, and has no results. */
export async function checkCalibration(
  clients: NodeClient[],
  options: CheckOptions,
): Promise<CheckResult[]> {
  needed(options, "options, such as { low: 0, high: 10, tolerance: 0.05 }");
  known(options, [...METHOD_OPTIONS, "low", "high", "tolerance", "channel"]);
  const sequence = oneOf("sequence", options.sequence ?? "C", Object.keys(SEQUENCES));
  if (options.tolerance === undefined) throw new UsageError("A check needs a tolerance");
  const sensors = await sensorsOf(clients, options.channel);
  const { unit } = sensors[0].gauge;
  const points = pointsOf(options, unit);
  const span = Math.max(...points) - Math.min(...points);
  const tolerance = toleranceIn(options.tolerance, { unit, span });
  // Whatever the manifold holds now may be out of range, but a sensor must at least answer.
  for (const { client, gauge } of sensors) await sample(client, gauge);
  return await visiting(
    sensors,
    { sequence, points, tolerance, options },
    (visit) => compare(visit, sequence, "asFound"),
  );
}

/** Runs a sequence, and shows the figures of each sensor that has not dropped out. */
export async function compare(
  visit: Visit,
  sequence: Sequence,
  stage: Stage,
): Promise<CheckResult[]> {
  const { context: { operator, dryRun }, subjects } = visit;
  await new SequenceRun(visit, sequence, stage).run();
  if (dryRun) return [];
  return subjects.map(({ client: { title }, comparison, failure }) => {
    const { channel, identity, tolerance, rule, unit } = comparison;
    const result = resultOf(comparison, stage);
    if (failure) return { ...result, verdict: "incomplete", cause: failure.message };
    const limit = formatValue(Number(tolerance.toPrecision(6)), { unit });
    operator.say(
      `${title}, serial ${identity.serial}, ${channel}: ${result.verdict} ` +
        `(tolerance ± ${limit}, rule ${rule})\n` +
        formatFigures(comparison, figuresOf(comparison, stage)),
    );
    return result;
  });
}

async function sensorsOf(
  clients: NodeClient[],
  name?: string,
): Promise<[CheckedSensor, ...CheckedSensor[]]> {
  const sensors: CheckedSensor[] = [];
  for (const client of clients) {
    const gauges = await requireGauges(client);
    const lead = sensors[0]?.gauge;
    const fitting = gauges.filter((gauge) =>
      (name === undefined || gauge.name === name) &&
      (!lead || convert(1, [lead.unit, gauge.unit]) !== undefined)
    );
    const gauge = fitting.find((it) => it.name === lead?.name) ?? fitting[0];
    if (!gauge) {
      const wanted = [name && ` "${name}"`, lead && ` that compares with ${lead.unit}`].join("");
      const has = list(gauges.map((it) => it.unit ? `${it.name} in ${it.unit}` : it.name));
      throw new UsageError(`${client.title} has no channel${wanted}; it has ${has}`);
    }
    sensors.push({ client, gauge });
  }
  const [first, ...rest] = sensors;
  if (!first) throw new UsageError("Name at least one node to check");
  return [first, ...rest];
}
