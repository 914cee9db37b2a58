/** The two points that a sensor calibrates itself from. */
import { type Gauge, OK } from "../../profile/gauge.ts";
import { interpolate } from "../../profile/scaling.ts";
import { openGauges, sample } from "../measure.ts";
import type { NodeClient } from "../objects/node_client.ts";

/** Each is the converter's counts and the value's counts. */
export type Points = [number, number][];

export async function readPoints(client: NodeClient, { channel }: Gauge): Promise<Points> {
  const points: Points = [];
  for (const { raw, value } of channel.calibration?.points ?? []) {
    points.push([await client.number(raw), await client.number(value)]);
  }
  return points;
}

export async function writePoints(
  client: NodeClient,
  { channel }: Gauge,
  points: Points,
): Promise<void> {
  for (const [i, [raw, value]] of points.entries()) {
    const names = channel.calibration?.points[i];
    if (!names) return;
    await client.set(names.value, Math.round(value));
    await client.set(names.raw, Math.round(raw));
  }
}

/** Whether the line through the points gives this value for this converter reading. */
export function explains(points: Points, [raw, counts]: [number, number], slack = 0): boolean {
  const perCount = Math.abs(interpolate(1, points) - interpolate(0, points));
  return Math.abs(interpolate(raw, points) - counts) <= (2 + slack) * perCount + 1;
}

/**
 * Whether the stored points describe the calibration in force. They do not after points were written
 * without calibrating, or after the decimals were changed; calibrating from them would do harm.
 */
export async function pointsAreCurrent(client: NodeClient): Promise<boolean> {
  for (const gauge of await openGauges(client)) {
    if (!gauge.channel.calibration || !gauge.channel.raw) continue;
    const points = await readPoints(client, gauge);
    const before = await client.number(gauge.channel.raw.object);
    const { counts, raw = before, status } = await sample(client, gauge);
    // The signal is live, and the value was read between the two converter readings.
    if (status === OK && !explains(points, [raw, counts], 4 + Math.abs(raw - before))) return false;
  }
  return true;
}
