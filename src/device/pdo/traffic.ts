/** The frames of any PDO as named values, for what is not a measured channel. */
import type { Cancel } from "../../base/clock.ts";
import { CantripError, UsageError } from "../../base/errors.ts";
import { list } from "../../base/text.ts";
import { frameOn, usedCobId } from "../../canopen/cob_id.ts";
import { decodeValue, encodeValue, isInteger, type Value } from "../../canopen/data_types.ts";
import { formatAddress } from "../../canopen/master.ts";
import { extractField, type Field, insertField, lengthOf } from "../../canopen/pdo.ts";
import type { Entry } from "../../profile/model.ts";
import { makeEntry } from "../../profile/standard.ts";
import { type Input, interpret, present, type Scale } from "../../profile/values.ts";
import { type NodeClient, sameValue } from "../objects/node_client.ts";
import { type PdoName, readFields } from "./setup.ts";

interface MappedEntry {
  field: Field;
  entry: Entry;
  scale: Scale;
}

/** The COB-ID of a PDO that is in use, without its flags but that for 29 bits. */
export async function enabledId(client: NodeClient, pdo: PdoName): Promise<number | undefined> {
  const id = await client.maybe(`${pdo}.id`);
  return id && usedCobId(id);
}

export async function requireId(client: NodeClient, pdo: PdoName): Promise<number> {
  const id = await enabledId(client, pdo);
  if (id) return id;
  throw new CantripError(`${client.title} has no ${pdo} in use; enable it with configurePdo`);
}

async function readSlots(
  client: NodeClient,
  pdo: PdoName,
): Promise<{ slots: MappedEntry[]; length: number }> {
  const fields = await readFields(client, pdo);
  const slots: MappedEntry[] = [];
  // Indices below 1000h map a gap.
  for (const field of fields.filter(({ index }) => index >= 0x1000)) {
    const entry = client.dictionary.at(field) ??
      makeEntry(formatAddress(field), [field.index, field.sub, "u64", "rw"]);
    slots.push({ field, entry, scale: await client.scale(entry) });
  }
  return { slots, length: lengthOf(fields) };
}

export async function onPdo(
  client: NodeClient,
  pdo: PdoName,
  listener: (values: Record<string, Value>) => void,
): Promise<Cancel> {
  const id = await requireId(client, pdo);
  const { slots, length } = await readSlots(client, pdo);
  return client.context.master.subscribe(({ data, remote }) => {
    if (remote || data.length < length) return;
    listener(Object.fromEntries(slots.map(({ field, entry, scale }) => [
      entry.name,
      present(entry, decodeValue(entry.type, extractField(data, field, entry.type)), scale),
    ])));
  }, [id]);
}

export async function sendPdo(
  client: NodeClient,
  pdo: PdoName,
  values: Record<string, Input>,
): Promise<void> {
  const id = await requireId(client, pdo);
  const { slots, length } = await readSlots(client, pdo);
  const names = slots.map(({ entry }) => entry.name);
  if (String(Object.keys(values).sort()) !== String(names.toSorted())) {
    throw new UsageError(
      `${pdo} of node ${client.node} takes exactly ${list(names) || "nothing"}`,
    );
  }
  const data = new Uint8Array(length);
  for (const { field, entry, scale } of slots) {
    const input = values[entry.name];
    if (input === undefined || input === null) {
      throw new UsageError(`${pdo} of node ${client.node} needs a value for ${entry.name}`);
    }
    const raw = interpret(entry, input, scale);
    await client.vet(entry, raw, scale);
    insertField(data, field, encodeValue(entry.type, raw));
    if (
      isInteger(entry.type) &&
      !sameValue(decodeValue(entry.type, extractField(data, field, entry.type)), raw)
    ) {
      throw new UsageError(
        `${values[entry.name]} does not fit the ${field.bits} bits of ${entry.name}`,
      );
    }
  }
  await client.confirmIdentity();
  await client.context.master.send(frameOn(id, data));
}
