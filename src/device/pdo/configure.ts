/** Vets the settings that a person gives for a PDO, and turns them into raw values. */
import { hex } from "../../base/bytes.ts";
import { CantripError, isAbort, UsageError } from "../../base/errors.ts";
import { TYPES } from "../../canopen/data_types.ts";
import { type Address, parseAddress } from "../../canopen/master.ts";
import {
  canIdOf,
  COB_DISABLED,
  COB_EXTENDED,
  encodeMapped,
  withEnabled,
} from "../../canopen/pdo.ts";
import { ABORT } from "../../canopen/sdo/abort_codes.ts";
import { isWritable, own } from "../../profile/model.ts";
import { select } from "../../profile/scaling.ts";
import { interpret } from "../../profile/values.ts";
import { openGauges } from "../measure.ts";
import type { NodeClient } from "../objects/node_client.ts";
import {
  LAST_SYNC_TYPE,
  type MappedObject,
  type PdoName,
  type PdoSettings,
  type RawPdo,
  requirePdo,
  writePdo,
} from "./setup.ts";
import { confirmIfTaken } from "./taken.ts";

/** Other nodes would take a frame with one of these identifiers for a request or an answer. */
const SERVICE_IDS: [number, number][] = [
  [0x80, 0x100],
  [0x581, 0x5ff],
  [0x601, 0x67f],
  [0x701, 0x77f],
  [0x7e4, 0x7e5],
];

export async function configurePdo(
  client: NodeClient,
  pdo: PdoName,
  settings: PdoSettings,
): Promise<void> {
  const { dictionary } = client;
  const { id, period } = settings;
  requirePdo(client, pdo);
  const timing = await rawTiming(client, pdo, settings);
  const empty = settings.mapping?.length === 0;
  if (empty && settings.enabled) throw new UsageError("A PDO that maps nothing cannot be enabled");
  const enabled = empty && isWritable(dictionary.get(`${pdo}.id`)) ? false : settings.enabled;
  const mapping = settings.mapping && await mappingEntries(client, settings.mapping);
  if ((mapping ?? []).reduce((bits, entry) => bits + (entry & 0xff), 0) > 64) {
    throw new UsageError("A PDO holds 64 bits, and this mapping has more");
  }
  if (mapping?.length && !dictionary.named(`${pdo}.map${mapping.length}`)) {
    throw new CantripError(`${client.title} cannot map ${mapping.length} objects in ${pdo}`);
  }
  if (id !== undefined && !(Number.isInteger(id) && id > 0 && id <= 0x1fffffff)) {
    throw new UsageError(
      `A PDO's identifier is 1 to 0x7FF, or up to 0x1FFFFFFF with 29 bits, not ${id}`,
    );
  }
  if (id !== undefined && SERVICE_IDS.some(([first, last]) => id >= first && id <= last)) {
    await client.context.operator.confirm(
      `${hex(id, 3)}h is kept for SYNC, emergencies, time, SDO, heartbeats or LSS, ` +
        "and a PDO on it can upset other nodes. Use it?",
    );
  }
  const old = await client.number(`${pdo}.id`);
  const frame = id !== undefined && id > 0x7ff ? COB_EXTENDED : 0;
  const moved = id === undefined || id === canIdOf(old) ? old : old & 0xc0000000 | frame | id;
  const cobId = withEnabled(moved, enabled ?? !(old & COB_DISABLED));
  if (pdo.startsWith("t") && cobId !== old >>> 0) await confirmIfTaken(client, cobId);
  await writePdo(client, pdo, { id: cobId, ...timing, mapping }).catch((error) => {
    if (isAbort(error) && error.code === ABORT.state) {
      error.message += `; it may take this only after "nmt preop ${client.node}"`;
    }
    throw error;
  });
  if (period !== undefined && dictionary.get(`${pdo}.period`).deferred) {
    client.context.operator.warn(
      `${client.title} takes up the period only after a save and a reset`,
    );
  }
}

async function rawTiming(client: NodeClient, pdo: PdoName, settings: PdoSettings): Promise<RawPdo> {
  const timing: RawPdo = {};
  for (const part of ["type", "period", "inhibit"] as const) {
    const input = settings[part];
    if (input === undefined) continue;
    const entry = client.dictionary.get(`${pdo}.${part}`);
    const scale = part === "type" ? undefined : await client.scale(entry);
    timing[part] = Number(interpret(entry, input, scale));
  }
  if (timing.type !== undefined) await refuseReservedType(client, pdo, timing.type);
  return timing;
}

/** A device that takes a reserved type may never send the PDO. Its profile may know better. */
async function refuseReservedType(client: NodeClient, pdo: PdoName, type: number): Promise<void> {
  // Only a TPDO can answer a remote frame, which is what 252 and 253 stand for.
  const resumesAt = pdo.startsWith("t") ? 252 : 254;
  if (type <= LAST_SYNC_TYPE || type >= resumesAt) return;
  const { name, accepts, values } = client.dictionary.get(`${pdo}.type`);
  if (accepts || values || await client.maybe(name) === type) return;
  throw new UsageError(
    `CiA 301 reserves the transmission type ${type}: ${pdo} takes 0 to ${LAST_SYNC_TYPE} or ` +
      `${resumesAt} to 255. If the device's manual gives it a meaning, write it to ${name}`,
  );
}

/** A name may also be a channel's, or stand for the object of the present mode. */
async function mappingEntries(
  client: NodeClient,
  items: (string | MappedObject)[],
): Promise<number[]> {
  const { dictionary, profile } = client;
  const entries: number[] = [];
  for (const item of items) {
    const { object, bits } = typeof item === "string" ? { object: item, bits: undefined } : item;
    const isPlain = parseAddress(object) || dictionary.named(object);
    const gauge = isPlain
      ? undefined
      : (await openGauges(client)).find(({ name }) => name === object);
    const by = own(profile.switches, object)?.by;
    const address = parseAddress(object) ?? gauge?.entry ??
      select(dictionary, object, await client.settings(by ? [by] : []));
    entries.push(mappingEntry(client, address, { object, bits }));
  }
  return entries;
}

function mappingEntry(
  { dictionary }: NodeClient,
  address: Address,
  { object, bits: stated }: MappedObject,
): number {
  const type = dictionary.at(address)?.type;
  const bits = stated ?? (type === "bool" ? 1 : 8 * (type && TYPES[type].size || 0));
  if (Number.isInteger(bits) && bits >= 1 && bits <= 64) return encodeMapped({ ...address, bits });
  throw new UsageError(
    `Give the length of ${object} in a PDO, as { object: "${object}", bits: 16 } or, after --map, ${object}@16`,
  );
}
