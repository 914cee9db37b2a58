/** Reads and changes a PDO's parameters, in the order that CiA 301 demands. */
import { CantripError, isAbort, unless, UsageError } from "../../base/errors.ts";
import { range } from "../../base/numbers.ts";
import { list } from "../../base/text.ts";
import { addressKey, formatAddress } from "../../canopen/master.ts";
import {
  canIdOf,
  COB_DISABLED,
  decodeMapped,
  type Field,
  layOut,
  type PdoKind,
  pdoOf,
  withEnabled,
} from "../../canopen/pdo.ts";
import { ABORT, isAbsent } from "../../canopen/sdo/abort_codes.ts";
import { type Entry, isWritable } from "../../profile/model.ts";
import { statedLayout } from "../../profile/pdo_layout.ts";
import { standardNamed } from "../../profile/standard.ts";
import { writeInOrder } from "../objects/in_order.ts";
import { nameOf, type NodeClient } from "../objects/node_client.ts";

/** A PDO by the name that its objects start with, such as `tpdo1`. */
export type PdoName = `${PdoKind}${number}`;

/** An object in a PDO. */
export interface MappedObject {
  /** Its name or address. */
  object: string;
  /** Its length; that of its type by default. */
  bits?: number;
}

/** The parameters of a PDO. When changing one, what is left out stays as it is. */
export interface PdoSettings {
  /** The CAN identifier; above 7FFh, one of 29 bits. */
  id?: number;
  /** Whether it is in use. */
  enabled?: boolean;
  /** The transmission type: 1 to 240 follow SYNC; 254 and 255 follow events. */
  type?: number;
  /** The event timer in milliseconds. */
  period?: number;
  /** The least milliseconds between two frames. */
  inhibit?: number;
  /** Its objects, in order. With none, the PDO is switched off. */
  mapping?: (string | MappedObject)[];
}

/** Raw values by the last part of their objects' names. */
export interface RawPdo {
  id?: number;
  type?: number;
  inhibit?: number;
  period?: number;
  start?: number;
  mapping?: number[];
}

const READ_ONLY_ABORTS = [ABORT.readOnly, ABORT.access];

/** Transmission types from 1 to this one send on every so many SYNCs. */
export const LAST_SYNC_TYPE = 240;
export const TIMING_PARTS = ["type", "inhibit", "period", "start"] as const;

export function pdoNames({ profile }: NodeClient, kind: PdoKind): PdoName[] {
  return profile.entries.flatMap(({ index, sub }) => {
    const pdo = pdoOf(index);
    return pdo?.kind === kind && !pdo.mapping && sub === 1 ? [`${kind}${pdo.number}` as const] : [];
  });
}

export async function readMapping(client: NodeClient, pdo: PdoName): Promise<number[]> {
  const mapping: number[] = [];
  for (const slot of range(1, Math.min(await client.maybe(`${pdo}.count`) ?? 0, 64))) {
    // The node may map more objects than its profile has slots.
    const name = `${pdo}.map${slot}`;
    const entry = client.dictionary.named(name) ?? standardNamed(name);
    const mapped = entry && await unless(isAbsent, client.get(entry));
    // Past a slot that cannot be read, no position is known.
    if (mapped === undefined) break;
    mapping.push(Number(mapped));
  }
  return mapping;
}

export async function readFields(client: NodeClient, pdo: PdoName): Promise<Field[]> {
  const { byteOrder } = client.profile.pdo;
  const settings = await client.settings(byteOrder ? [byteOrder] : []);
  const stated = pdo === "tpdo1" ? statedLayout(client.dictionary, 1, settings) : undefined;
  return stated ?? layOut((await readMapping(client, pdo)).map(decodeMapped));
}

export async function readTiming(client: NodeClient, pdo: PdoName): Promise<RawPdo> {
  const part = (name: string): Promise<number | undefined> => client.maybe(`${pdo}.${name}`);
  return { type: await part("type"), inhibit: await part("inhibit"), period: await part("period") };
}

export function inhibitMs({ dictionary }: NodeClient, pdo: PdoName, raw = 0): number {
  return raw * (dictionary.named(`${pdo}.inhibit`)?.factor ?? 1);
}

/** Milliseconds between its frames; 0 unless a timer sends it. */
export function timedPeriod(
  client: NodeClient,
  pdo: PdoName,
  { type = 0, inhibit, period }: RawPdo,
): number {
  const timed = period && type >= client.profile.pdo.timedType;
  return timed ? Math.max(period, inhibitMs(client, pdo, inhibit)) : 0;
}

/** Writes only what differs. It takes several frames, so it belongs in a transaction or a loan. */
export async function writePdo(client: NodeClient, pdo: PdoName, wanted: RawPdo): Promise<void> {
  const { dictionary } = client;
  const part = (name: string): Entry => dictionary.get(`${pdo}.${name}`);
  const timing = TIMING_PARTS.flatMap((name) =>
    wanted[name] === undefined ? [] : [[part(name), wanted[name]] as const]
  );
  const { id, mapping } = wanted;
  if (!mapping || String(inUse(await readMapping(client, pdo))) === String(inUse(mapping))) {
    return await writeInOrder(
      client,
      new Map(id === undefined ? timing : [[part("id"), id], ...timing]),
    );
  }
  const [cobId, count] = [part("id"), part("count")];
  const [oldId, slots] = [await client.number(cobId.name), await client.number(count.name)];
  const slot = (i: number): Entry => part(`map${i + 1}`);
  const withSlots = (entries: number[]): Map<Entry, number> =>
    new Map([[cobId, id ?? oldId], ...entries.map((entry, i) => [slot(i), entry] as const)]);
  if (!isWritable(count) && !isWritable(slot(0))) {
    throw new CantripError(`${client.title} has a fixed mapping: ${nameOf(count)} is read-only`);
  }
  if (id !== undefined && id !== oldId) await client.vet(cobId, id);
  const off = isWritable(cobId) ? withEnabled(oldId, false) : oldId;
  await writeInOrder(client, new Map([[cobId, off], ...timing]));
  if (isWritable(count)) {
    try {
      // A device may clear its entries with the count, so none is taken to be there still.
      const always = mapping.map((_, i) => slot(i));
      return await writeInOrder(client, withSlots(mapping).set(count, mapping.length), { always });
    } catch (error) {
      const readOnly = isAbort(error) && addressKey(error) === addressKey(count) &&
        READ_ONLY_ABORTS.includes(error.code);
      if (!readOnly || await client.number(count.name) !== slots) throw error;
    }
  }
  // Where the count is fixed, entries of 0 map nothing.
  if (inUse(mapping).length > slots) {
    throw new CantripError(`${client.title} cannot map ${mapping.length} objects in ${pdo}`);
  }
  const padded = [...mapping, ...new Array<number>(slots).fill(0)].slice(0, slots);
  await writeInOrder(client, withSlots(padded), { fixed: [count] });
}

function inUse(mapping: number[]): number[] {
  return mapping.filter((entry) => entry !== 0);
}

/** The PDOs that the device has, the transmitted ones first. */
export async function presentPdos(client: NodeClient): Promise<PdoName[]> {
  const present: PdoName[] = [];
  for (const pdo of [...pdoNames(client, "tpdo"), ...pdoNames(client, "rpdo")]) {
    if (await client.maybe(`${pdo}.id`) !== undefined) present.push(pdo);
  }
  return present;
}

export function requirePdo(client: NodeClient, pdo: PdoName): void {
  if (client.dictionary.named(`${pdo}.id`)) return;
  const names = [...pdoNames(client, "tpdo"), ...pdoNames(client, "rpdo")];
  throw new UsageError(`${client.title} has no ${pdo}; it has ${list(names) || "no PDOs"}`);
}

export async function readPdo(client: NodeClient, pdo: PdoName): Promise<PdoSettings> {
  requirePdo(client, pdo);
  const id = await client.number(`${pdo}.id`);
  const { type, inhibit, period } = await readTiming(client, pdo);
  const [count, entries] = [await client.maybe(`${pdo}.count`), await readMapping(client, pdo)];
  if (count !== undefined && count > entries.length) {
    client.context.operator.warn(
      `${client.title} has ${count} in ${pdo}.count, but shows only ${entries.length} of its entries`,
    );
  }
  const mapping = inUse(entries).map(decodeMapped).map((mapped) => ({
    object: client.dictionary.at(mapped)?.name ?? formatAddress(mapped),
    bits: mapped.bits,
  }));
  return {
    id: canIdOf(id),
    enabled: !(id & COB_DISABLED),
    type,
    period,
    inhibit: inhibit && inhibitMs(client, pdo, inhibit),
    mapping,
  };
}
