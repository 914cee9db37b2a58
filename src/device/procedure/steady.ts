/** Averaged readings, for procedures that must not act on one noisy value. */
import { sleep } from "../../base/clock.ts";
import { CantripError } from "../../base/errors.ts";
import { mean, tidy } from "../../base/numbers.ts";
import { isInteger } from "../../canopen/data_types.ts";
import type { Gauge } from "../../profile/gauge.ts";
import { stopIfCancelled } from "../context.ts";
import { readingOf, requireGood, sample } from "../measure.ts";
import type { NodeClient } from "../objects/node_client.ts";

const INTERVAL_MS = 50;
const WINDOW = 20;
/** The most by which the two halves of the window may differ, in converter counts. */
const MAX_DRIFT = 0.6;

export interface Average {
  value: number;
  /** From the lowest value to the highest. */
  spread: number;
}

/** One more decimal than the device has is all that an average can claim. */
export function rounded({ entry, factor }: Gauge, value: number): number {
  const step = isInteger(entry.type) ? factor / 10 : 1e-5;
  return tidy(Math.round(value / step) * step) + 0;
}

function spread(values: number[]): number {
  return Math.max(...values) - Math.min(...values);
}

function noted(client: NodeClient, gauge: Gauge, counts: number[]): number {
  const { node, context } = client;
  const value = rounded(gauge, mean(counts) * gauge.factor);
  const reading = readingOf(node, gauge, {
    counts: 0,
    status: "ok",
    time: context.master.clock.now() / 1000,
  });
  context.note({ kind: "reading", reading: { ...reading, value } });
  return value;
}

export async function average(client: NodeClient, gauge: Gauge): Promise<Average> {
  const counts: number[] = [];
  for (let i = 0; i < 5; i++) {
    if (i) await sleep(client.context.master.clock, INTERVAL_MS);
    const taken = await sample(client, gauge);
    requireGood(client, gauge, taken);
    counts.push(taken.counts);
  }
  return { value: noted(client, gauge, counts), spread: spread(counts) * gauge.factor };
}

export interface Steadiness {
  /** The most by which the converter's counts may scatter within a second. */
  scatter: number;
  /** Milliseconds to wait for that. */
  patience: number;
  /** Where there is no converter to read: the change of the value that stands for one count. */
  quantum?: number;
}

/** Waits for a second in which the converter neither scatters nor drifts, and averages over it. */
export async function steadyAverage(
  client: NodeClient,
  gauge: Gauge,
  { scatter, patience, quantum }: Steadiness,
): Promise<{ value: number; raw: number }> {
  const { context } = client;
  const { clock } = context.master;
  const end = clock.now() + patience;
  let [raws, counts]: [number[], number[]] = [[], []];
  for (;; await sleep(clock, INTERVAL_MS)) {
    stopIfCancelled(context);
    const taken = await sample(client, gauge);
    requireGood(client, gauge, taken);
    const raw = quantum
      ? taken.counts * gauge.factor / quantum
      : taken.raw ?? await client.number(gauge.channel.raw?.object ?? "");
    raws = [...raws, raw].slice(-WINDOW);
    counts = [...counts, taken.counts].slice(-WINDOW);
    if (raws.length < WINDOW) continue;
    const drift = Math.abs(mean(raws.slice(0, WINDOW / 2)) - mean(raws.slice(WINDOW / 2)));
    if (spread(raws) <= scatter && drift <= MAX_DRIFT) {
      return { value: noted(client, gauge, counts), raw: mean(raws) };
    }
    if (clock.now() < end) continue;
    const seconds = patience / 1000;
    const shown = quantum ? counts.map((it) => rounded(gauge, it * gauge.factor)) : raws;
    const what = quantum ? "value" : "raw value";
    throw new CantripError(
      `${client.title}: the ${gauge.name} is unsteady. After ${seconds} s its ${what} still ` +
        `moves between ${Math.min(...shown)} and ${Math.max(...shown)}; ` +
        "look for a leak or a running pump",
    );
  }
}
