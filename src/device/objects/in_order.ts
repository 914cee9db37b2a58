/** Writes communication objects in CiA 301's order, going by what the device holds. */
import { unless } from "../../base/errors.ts";
import { decodeValue, encodeValue, type Value } from "../../canopen/data_types.ts";
import { addressKey } from "../../canopen/master.ts";
import { hasNoValue } from "../../canopen/sdo/abort_codes.ts";
import { companionsOf, orderWrites } from "../../canopen/write_order.ts";
import { type Entry, isWritable, withForcedBits } from "../../profile/model.ts";
import { type NodeClient, sameValue } from "./node_client.ts";

/**
 * Writes what differs, and the objects in `always`, once the profile allows all of it. The `fixed`
 * objects are not switched off on the way. It belongs in a transaction or a loan.
 */
export async function writeInOrder(
  client: NodeClient,
  values: ReadonlyMap<Entry, Value>,
  { fixed = [], always = [] }: { fixed?: Entry[]; always?: Entry[] } = {},
): Promise<void> {
  const seen = new Map<number, { entry: Entry; held?: Value }>();
  const look = async (entry: Entry): Promise<Value | undefined> => {
    const key = addressKey(entry);
    if (!seen.has(key)) {
      const held = always.includes(entry) ? undefined : await unless(hasNoValue, client.get(entry));
      seen.set(key, { entry, held });
    }
    return seen.get(key)?.held;
  };
  const [now, wanted] = [new Map<number, Uint8Array>(), new Map<number, Uint8Array>()];
  for (const [entry, value] of values) {
    const held = await look(entry);
    if (held !== undefined && sameValue(held, withForcedBits(entry, value))) continue;
    await client.vet(entry, value, await client.scale(entry));
    wanted.set(addressKey(entry), encodeValue(entry.type, value));
    for (const companion of companionsOf(entry).flatMap((it) => client.dictionary.at(it) ?? [])) {
      await look(companion);
    }
  }
  for (const [key, { entry, held }] of seen) {
    if (held === undefined || !isWritable(entry) || fixed.includes(entry)) continue;
    now.set(key, encodeValue(entry.type, held));
  }
  for (const write of orderWrites(now, wanted)) {
    const entry = seen.get(addressKey(write))?.entry;
    if (!entry) continue;
    // What is wanted has been checked, and a profile's limits may not allow for "off".
    const free = { ...entry, min: undefined, max: undefined, accepts: undefined };
    await client.put(free, decodeValue(entry.type, write.data), {
      scale: await client.scale(entry),
    });
  }
}
