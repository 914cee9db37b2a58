/** Some devices keep their COB-IDs when they get another node ID, and then speak as the old one. */
import { hex } from "../../base/bytes.ts";
import { CantripError, messageOf } from "../../base/errors.ts";
import { range } from "../../base/numbers.ts";
import { list } from "../../base/text.ts";
import { UNCONFIGURED } from "../../canopen/lss/codec.ts";
import { canIdOf, COB_DISABLED, defaultPdoId } from "../../canopen/pdo.ts";
import { type Move, originOf } from "../../change/journal/fleet_plan.ts";
import { identify } from "../../device/identify.ts";
import { writeInOrder } from "../../device/objects/in_order.ts";
import { NodeClient } from "../../device/objects/node_client.ts";
import { save } from "../../device/objects/storage.ts";
import { pdoNames } from "../../device/pdo/setup.ts";
import { type Entry, isWritable } from "../../profile/model.ts";
import type { Fleet } from "./fleet.ts";

const EMERGENCY_BASE = 0x80;
const BY_HAND = 'Set them with "pdo --id" or "write", and --save';

interface KeptId {
  entry: Entry;
  held: number;
  /** The same flags, on the identifier of the new ID. */
  due: number;
}

/**
 * Moves and saves the COB-IDs that are still the old ID's, or says which they are. The move itself is
 * done and stays so, whatever happens here.
 */
export async function followWithCobIds(
  { context }: Fleet,
  move: Move,
  { reportOnly = false } = {},
): Promise<void> {
  const { to, candidates: [{ state }] } = move;
  const from = originOf(move);
  const { operator } = context;
  let kept: KeptId[] = [];
  const report = (ids: KeptId[], cause: string): void =>
    operator.warn(
      `Node ${to} has kept another ID's COB-IDs, so its frames can be taken for another node's: ` +
        `${describe(ids, "should be")}. ${cause}`,
    );
  try {
    const client = new NodeClient(context, await identify(context, to, { attempts: 3 }));
    kept = await keptIds(client, from);
    const fixed = kept.filter(({ entry }) => !isWritable(entry));
    if (fixed.length) report(fixed, "They are read-only; a power cycle may move them");
    kept = kept.filter((it) => !fixed.includes(it));
    if (!kept.length) return;
    // Nothing says that those of a node which had no ID were not chosen so.
    if (reportOnly || from === UNCONFIGURED) return report(kept, BY_HAND);
    await client.atomically("moving COB-IDs", async (client) => {
      const { master } = client.context;
      // Some devices take PDO parameters only while they are not operational.
      if (state === "operational") await master.nmt("preop", to);
      await writeInOrder(client, new Map(kept.map(({ entry, due }) => [entry, due])));
      await save(client);
      if (state === "operational") await master.nmt("start", to);
    });
    operator.warn(
      `Node ${to} had kept the COB-IDs of ID ${from}: ${describe(kept, "is now")}, saved`,
    );
  } catch (error) {
    if (!(error instanceof CantripError)) throw error;
    if (kept.length) report(kept, `They could not be moved: ${messageOf(error)}. ${BY_HAND}`);
    else operator.warn(`The COB-IDs of node ${to} could not be checked: ${messageOf(error)}`);
  }
}

function describe(kept: KeptId[], verb: string): string {
  const show = (id: number): string => `${hex(canIdOf(id), 3)}h`;
  return list(
    kept.map(({ entry, held, due }) => `${entry.name} ${show(held)} ${verb} ${show(due)}`),
  );
}

async function keptIds(client: NodeClient, from: number): Promise<KeptId[]> {
  const { node, dictionary } = client;
  const bases = new Map([["emergency.id", [EMERGENCY_BASE]]]);
  for (const kind of ["tpdo", "rpdo"] as const) {
    const defaults = range(1, 4).map((number) => defaultPdoId(kind, number));
    for (const pdo of pdoNames(client, kind)) bases.set(`${pdo}.id`, defaults);
  }
  const kept: KeptId[] = [];
  for (const [name, defaults] of bases) {
    const held = await client.maybe(name);
    if (held === undefined) continue;
    const id = canIdOf(held);
    // A node without an ID may have had any before, or have added 255.
    const isOld = (owner: number): boolean =>
      from === UNCONFIGURED
        ? !(held & COB_DISABLED) && owner !== node && owner >= 1 && (owner < 128 || owner === from)
        : owner === from;
    const base = defaults.find((base) => isOld(id - base));
    if (base !== undefined) {
      kept.push({ entry: dictionary.get(name), held, due: held - id + base + node });
    }
  }
  return kept;
}
