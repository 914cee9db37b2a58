/** Writes the communication objects that CiA 301 lets change only in a certain order. */
import { unless } from "../../base/errors.ts";
import { range } from "../../base/numbers.ts";
import type { Value } from "../../canopen/data_types.ts";
import type { Address } from "../../canopen/master.ts";
import { pdoOf } from "../../canopen/pdo.ts";
import { hasNoValue } from "../../canopen/sdo/abort_codes.ts";
import { companionsOf, SYNC_PERIOD } from "../../canopen/write_order.ts";
import { writeInOrder } from "../../device/objects/in_order.ts";
import type { NodeClient } from "../../device/objects/node_client.ts";
import {
  type PdoName,
  type RawPdo,
  readMapping,
  TIMING_PARTS,
  writePdo,
} from "../../device/pdo/setup.ts";
import type { Entry } from "../../profile/model.ts";

export function isOrdered(address: Address): boolean {
  return address.index === SYNC_PERIOD || Boolean(pdoOf(address.index)) ||
    companionsOf(address).length > 0;
}

export async function writeCommunication(
  client: NodeClient,
  wanted: [Entry, Value][],
): Promise<void> {
  const groups = Map.groupBy(wanted, ([{ index }]) => {
    const pdo = pdoOf(index);
    return pdo && `${pdo.kind}${pdo.number}` as const;
  });
  for (const [pdo, values] of groups) {
    using _ = await client.context.calls.take(client.node);
    await (pdo ? writeOnePdo(client, pdo, values) : writeInOrder(client, new Map(values)));
  }
}

async function writeOnePdo(
  client: NodeClient,
  pdo: PdoName,
  values: [Entry, Value][],
): Promise<void> {
  const parts = new Map(values.map(([{ name }, raw]) => [name, Number(raw)]));
  const part = (name: string): number | undefined => parts.get(`${pdo}.${name}`);
  const wanted: RawPdo = Object.fromEntries(["id", ...TIMING_PARTS].map((it) => [it, part(it)]));
  if (values.some(([{ index }]) => pdoOf(index)?.mapping)) {
    const old = await readMapping(client, pdo);
    wanted.mapping = [];
    for (const slot of range(1, part("count") ?? old.length)) {
      wanted.mapping.push(
        part(`map${slot}`) ?? old[slot - 1] ?? await client.number(`${pdo}.map${slot}`),
      );
    }
  }
  await writePdo(client, pdo, wanted);
  // What the standard does not name is the vendor's own.
  for (const [entry, raw] of values.filter(([{ name }]) => !name.startsWith(`${pdo}.`))) {
    if (await unless(hasNoValue, client.get(entry)) !== raw) await client.put(entry, raw);
  }
}
