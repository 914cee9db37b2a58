/** Writes communication objects in CiA 301's order, going by what the device holds. */
import { readUint, uintBytes } from "../../base/bytes.ts";
import { unless } from "../../base/errors.ts";
import { addressKey } from "../../canopen/master.ts";
import { isAbsent } from "../../canopen/sdo/abort_codes.ts";
import { companionsOf, orderWrites } from "../../canopen/write_order.ts";
import { type Entry, isWritable, withForcedBits } from "../../profile/model.ts";
import type { NodeClient } from "./node_client.ts";

/**
 * Writes what differs, and the objects in `always`, once the profile allows all of it. The `fixed`
 * objects are not switched off on the way. It belongs in a transaction or a loan.
 */
export async function writeInOrder(
  client: NodeClient,
  values: ReadonlyMap<Entry, number>,
  { fixed = [], always = [] }: { fixed?: Entry[]; always?: Entry[] } = {},
): Promise<void> {
  const [now, wanted] = [new Map<number, Uint8Array>(), new Map<number, Uint8Array>()];
  const entries = new Map<number, Entry>();
  const look = async (entry: Entry): Promise<number | undefined> => {
    const key = addressKey(entry);
    if (!entries.has(key)) {
      entries.set(key, entry);
      const held = always.includes(entry) ? undefined : await unless(isAbsent, client.get(entry));
      if (held !== undefined) now.set(key, uintBytes(Number(held), 4));
    }
    const bytes = now.get(key);
    return bytes && readUint(bytes);
  };
  for (const [entry, value] of values) {
    if (await look(entry) === withForcedBits(entry, value)) continue;
    await client.vet(entry, value, await client.scale(entry));
    wanted.set(addressKey(entry), uintBytes(value, 4));
    for (const companion of companionsOf(entry).flatMap((it) => client.dictionary.at(it) ?? [])) {
      await look(companion);
    }
  }
  for (const [key, entry] of entries) {
    if (!isWritable(entry) || fixed.includes(entry)) now.delete(key);
  }
  for (const write of orderWrites(now, wanted)) {
    const entry = entries.get(addressKey(write));
    if (entry) await client.set(entry.name, readUint(write.data));
  }
}
