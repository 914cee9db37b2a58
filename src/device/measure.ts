/** Readings by SDO. */
import { CantripError, isAbort, unless } from "../base/errors.ts";
import { list } from "../base/text.ts";
import { isAbsent } from "../canopen/sdo/abort_codes.ts";
import { Gauge, NEEDS_RESET, NOT_MEASURING, OK, OUT_OF_RANGE } from "../profile/gauge.ts";
import type { Entry } from "../profile/model.ts";
import { channelSettings, select, switchedObjects } from "../profile/scaling.ts";
import { scaled } from "../profile/values.ts";
import type { NodeClient } from "./objects/node_client.ts";
import type { Reading } from "./reading.ts";
import { Shaft } from "./redundancy.ts";

/** A channel's numbers as the device gave them, and what they amount to. */
export interface Sample {
  counts: number;
  raw?: number;
  status: string;
  time: number;
}

export function readingOf(node: number, gauge: Gauge, { counts, status, time }: Sample): Reading {
  const value = status === OK ? scaled(counts, gauge.factor) : null;
  return { node, channel: gauge.name, value, unit: gauge.unit, status, time };
}

/** The channels that this unit has, with their present scaling. */
export async function openGauges(client: NodeClient): Promise<Gauge[]> {
  const { dictionary, profile } = client;
  // An object that has no data at present is still there.
  const exists = async ({ name, optional }: Entry): Promise<boolean> => {
    const settings = optional ? await unless(isAbort, client.settings([name])) : undefined;
    return !settings || settings(name) !== undefined;
  };
  const gauges: Gauge[] = [];
  for (const channel of profile.channels) {
    const present: Entry[] = [];
    const candidates = switchedObjects(dictionary, channel.value).map((name) =>
      dictionary.get(name)
    );
    for (const entry of candidates) {
      if (await exists(entry)) present.push(entry);
    }
    if (!present.length) continue;
    const settings = await client.settings(channelSettings(dictionary, channel));
    const chosen = select(dictionary, channel.value, settings);
    gauges.push(
      new Gauge(dictionary, channel, settings, present.includes(chosen) ? chosen : present[0]),
    );
  }
  return gauges;
}

export async function requireGauges(client: NodeClient): Promise<Gauge[]> {
  const gauges = await openGauges(client);
  if (gauges.length) return gauges;
  throw new CantripError(
    `${client.title} has no measured value that cantrip knows; add a profile with --profile`,
  );
}

/** The named channel, or the first one, among those that can do something. */
export async function chooseGauge(
  client: NodeClient,
  { name, task, able }: { name?: string; task: string; able: (gauge: Gauge) => unknown },
): Promise<Gauge> {
  const gauges = (await openGauges(client)).filter(able);
  const gauge = name === undefined ? gauges[0] : gauges.find((gauge) => gauge.name === name);
  if (gauge) return gauge;
  const others = gauges.length ? `; that works for ${list(gauges.map(({ name }) => name))}` : "";
  throw new CantripError(
    `${client.title} has no ${name ?? "channel"} that can be ${task}${others}`,
  );
}

/** What the device says of a channel, apart from its value: `ok`, or a fault. */
export async function readCondition(client: NodeClient, gauge: Gauge): Promise<string> {
  const { statusEntry: entry, channel: { running } } = gauge;
  const lacked = (error: unknown): boolean => Boolean(entry?.optional) && isAbsent(error);
  const code = entry && await unless(lacked, client.get(entry));
  const word = code === undefined ? OK : gauge.statusWord(Number(code));
  return word === OK && running && await client.maybe(running) === 0 ? NOT_MEASURING : word;
}

export async function sample(client: NodeClient, gauge: Gauge): Promise<Sample> {
  const counts = Number(await client.get(gauge.entry));
  const time = client.context.master.clock.now() / 1000;
  const condition = await readCondition(client, gauge);
  const raw = gauge.rawEntry && Number(await client.get(gauge.rawEntry));
  const status = condition === OK ? gauge.plausibility(counts, raw) : condition;
  return { counts, raw, time, status };
}

export function requireGood(
  client: NodeClient,
  gauge: Gauge,
  { status }: { status: string },
): void {
  if (status === OK) return;
  throw new CantripError(`${client.title} has no valid ${gauge.name}: its status is ${status}`);
}

export async function measure(client: NodeClient, gauges: Gauge[]): Promise<Reading[]> {
  const samples = new Map<Gauge, Sample>();
  const shaft = await Shaft.of(client, gauges);
  for (const gauge of gauges) samples.set(gauge, await sample(client, gauge));
  const [a, b] = shaft?.gauges.map((gauge) => samples.get(gauge)) ?? [];
  if (a && b && shaft?.awaitsReset([a.counts, b.counts], false)) {
    for (const it of [a, b]) if ([OK, OUT_OF_RANGE].includes(it.status)) it.status = NEEDS_RESET;
  }
  return [...samples].map(([gauge, sample]) => readingOf(client.node, gauge, sample));
}
