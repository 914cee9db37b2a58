/** Zeroing an angle by moving its zero point. */
import { CantripError, VerifyError } from "../../base/errors.ts";
import { modulo, tidy } from "../../base/numbers.ts";
import { list } from "../../base/text.ts";
import type { Gauge } from "../../profile/gauge.ts";
import type { Entry } from "../../profile/model.ts";
import { formatValue, refusalOf, scaled } from "../../profile/values.ts";
import { check, requireGrants } from "../context.ts";
import { confirmLosses } from "../machine.ts";
import { measure, openGauges, requireGood } from "../measure.ts";
import { lastingState, returnToState } from "../nmt_state.ts";
import type { NodeClient } from "../objects/node_client.ts";
import { powerCycle, restart, save } from "../objects/storage.ts";
import { offZero, Shaft } from "../redundancy.ts";
import { isStandard } from "./standard_objects.ts";
import { averageInRange, moveZero } from "./standard_zero.ts";
import type { Average } from "./steady.ts";
import { type Adjustment, saveAdjustments, verifyAdjustment } from "./zeroing.ts";

/** Settings of an angle zeroing, in the channels' unit. */
export interface ZeroAngleOptions {
  /** The one channel to zero; all by default. */
  channel?: string;
  /** How far from zero a channel may read afterwards; 0.2, or two steps if more, by default. */
  tolerance?: number;
  /** How far two redundant channels may disagree; 1, or two steps if more, by default. */
  agreement?: number;
}

export async function zeroAngle(
  client: NodeClient,
  options: ZeroAngleOptions = {},
): Promise<Adjustment[]> {
  const { node, title, context, dictionary } = client;
  const gauges = (await openGauges(client)).filter((gauge) =>
    gauge.channel.zeroPoint ?? isStandard(client, gauge, "preset")
  );
  const chosen = gauges.filter(({ name }) => name === (options.channel ?? name));
  if (!chosen.length) {
    const others = gauges.length ? `; that works for ${list(gauges.map(({ name }) => name))}` : "";
    throw new CantripError(
      `${title} has no ${options.channel ?? "angle"} that can be zeroed${others}`,
    );
  }
  if (!gauges.every(({ channel }) => channel.zeroPoint)) {
    return await zeroByPreset(client, chosen, options);
  }
  const ofChosen = <T>(values: T[]): T[] =>
    values.filter((_, i) => chosen.some((it) => it === gauges[i]));
  const deferred = gauges.some(({ channel }) => dictionary.get(channel.zeroPoint ?? "").deferred);
  requireGrants(
    context,
    "zeroing an angle",
    deferred ? ["write", "store", "nmt"] : ["write", "store"],
  );
  const step = Math.max(...gauges.map(({ factor }) => factor));
  const { tolerance = Math.max(0.2, 2 * step), agreement = Math.max(1, 2 * step) } = options;
  const show = (values: number[]): string =>
    list(values.map((value) => formatValue(value, { unit: gauges[0]?.unit })));
  const atZero = (values: number[]): boolean =>
    ofChosen(gauges.map(({ channel }, i) => offZero(values[i] ?? NaN, channel.turn ?? 360)))
      .every((error) => tidy(error) <= tolerance);

  const before = await readAngles(client, gauges);
  const counts = (gauge: Gauge): number =>
    Math.round((before[gauges.indexOf(gauge)] ?? 0) / gauge.factor);
  const shaft = await Shaft.of(client, gauges);
  const apart = tidy(shaft?.disagreement([counts(shaft.gauges[0]), counts(shaft.gauges[1])]) ?? 0);
  if (apart > agreement) {
    const difference = show([Number(apart.toFixed(2))]);
    const allowed = show([agreement]);
    throw new CantripError(
      `${title}: the channels read ${show(before)} and disagree by ${difference}, ` +
        `more than ${allowed}. Check the magnet, and reset the sensor if a setting is waiting for that`,
    );
  }
  const points: ZeroPoint[] = [];
  for (const gauge of chosen) points.push(await nextZeroPoint(client, gauge, counts(gauge)));
  requireReachable(client, points);

  if (deferred) {
    const disruption = { nodes: [node], until: "while the node restarts with another zero" };
    await confirmLosses(context, disruption, `Zero node ${node} and reset it all the same?`);
  }
  const state = deferred ? await lastingState(client) : undefined;
  for (const { entry, counts } of points) await client.set(entry.name, counts);
  if (deferred) {
    await save(client);
    await restart(client);
  }
  const after = await check(context, `${options.channel ?? "every angle"} reads zero`, async () => {
    let angles = await readAngles(client, gauges);
    if (deferred && !atZero(angles)) {
      await powerCycle(client);
      angles = await readAngles(client, gauges);
    }
    if (atZero(angles)) return angles;
    throw new VerifyError(
      `${title} reads ${show(ofChosen(angles))} after zeroing, ` +
        `not within ${show([tolerance])} of zero; did the shaft move?`,
    );
  }).finally(() => deferred && returnToState(client, state, "reset"));
  if (!deferred) await save(client);
  return ofChosen(gauges.map(({ name, unit }, i) => ({
    node,
    channel: name,
    before: before[i] ?? null,
    after: after?.[i] ?? null,
    unit,
  })));
}

/** For encoders and inclinometers of CiA 406 and 410. */
async function zeroByPreset(
  client: NodeClient,
  gauges: Gauge[],
  options: ZeroAngleOptions,
): Promise<Adjustment[]> {
  requireGrants(client.context, "zeroing an angle", ["write", "store"]);
  const found = new Map<Gauge, Average | undefined>();
  for (const gauge of gauges) found.set(gauge, await averageInRange(client, gauge));
  const adjustments: Adjustment[] = [];
  for (const [gauge, before] of found) {
    const { tolerance = Math.max(gauge.unit === "°" ? 0.2 : 0, 2 * gauge.factor) } = options;
    await moveZero(client, gauge, { from: before?.value, to: 0 });
    adjustments.push(await verifyAdjustment(client, gauge, { before, target: 0, tolerance }));
  }
  const saving = await saveAdjustments(client);
  return adjustments.map((it) => ({ ...it, ...saving }));
}

async function readAngles(client: NodeClient, gauges: Gauge[]): Promise<number[]> {
  const readings = await measure(client, gauges);
  return gauges.map((gauge, i) => {
    const reading = readings[i];
    requireGood(client, gauge, reading ?? { status: "missing" });
    if (reading) client.context.note({ kind: "reading", reading });
    return reading?.value ?? NaN;
  });
}

interface ZeroPoint {
  gauge: Gauge;
  entry: Entry;
  counts: number;
}

/** The reading is already less the old zero point, so the new one is their sum. */
async function nextZeroPoint(client: NodeClient, gauge: Gauge, counts: number): Promise<ZeroPoint> {
  const { channel: { zeroPoint = "", turn = 360 }, factor } = gauge;
  const sum = await client.number(zeroPoint) + counts;
  return {
    gauge,
    entry: client.dictionary.get(zeroPoint),
    counts: modulo(sum, Math.round(turn / factor)),
  };
}

function requireReachable({ node, title }: NodeClient, points: ZeroPoint[]): void {
  const fits = ({ entry, counts }: ZeroPoint): boolean => !refusalOf(entry, counts, node);
  const beyond = points.find((point) => !fits(point));
  if (!beyond) return;
  const { entry, counts, gauge: { factor, unit, channel: { resolution = "resolution" } } } = beyond;
  const show = (raw: number): string => formatValue(scaled(raw, factor), { unit });
  const other = points.find(fits)?.gauge.name;
  throw new CantripError(
    `${title} cannot be zeroed here: ${entry.name} would be ${show(counts)}, and at this ` +
      `resolution it ends at ${show(Number(entry.max))}. Choose a coarser ${resolution}` +
      (other ? `, or zero ${other} alone with --channel ${other}` : ""),
  );
}
