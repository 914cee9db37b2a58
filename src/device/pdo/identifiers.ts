import { isTimeout, SdoError } from "../../base/errors.ts";
import { range } from "../../base/numbers.ts";
import { usedCobId } from "../../canopen/cob_id.ts";
import type { TransferOptions } from "../../canopen/master.ts";
import { defaultPdoId, pdoIndex } from "../../canopen/pdo.ts";
import type { Context } from "../context.ts";
import { readWord } from "../identify.ts";
import { mayBeAbsent } from "../probe_inputs.ts";
import { askEveryone } from "../survey.ts";

/** The PDOs that have an identifier by default. Beyond them, the first that is absent is the end. */
const PREDEFINED = 4;
const MOST_PDOS = 512;

/** The COB-IDs on which a node sends. */
export interface TpdoIds {
  /** The predefined ones stand in for those that could not be read. */
  ids: number[];
  /** The node answers but will not show one, so it may send on any other too. */
  withheld: boolean;
}

export async function readTpdoIds(
  context: Context,
  node: number,
  options: TransferOptions = {},
): Promise<TpdoIds> {
  const ids: number[] = [];
  for (let number = 1; number <= MOST_PDOS; number++) {
    const target = { node, index: pdoIndex("tpdo", number), sub: 1 };
    const read = readWord(context, target, { ...options, attempts: options.probe ? 1 : 2 });
    const cobId = await read.catch((error) =>
      error instanceof SdoError ? error : Promise.reject(error)
    );
    if (cobId instanceof SdoError) {
      ids.push(...range(number, PREDEFINED).map((it) => defaultPdoId("tpdo", it) + node));
      return { ids, withheld: !isTimeout(cobId) && !mayBeAbsent(cobId) };
    }
    const id = usedCobId(cobId);
    if (id) ids.push(id);
    if (!cobId && number >= PREDEFINED) break;
  }
  return { ids, withheld: false };
}

/** The same for every node that answers. */
export function readAllTpdoIds(context: Context): Promise<Map<number, TpdoIds>> {
  const firstId = { index: pdoIndex("tpdo", 1), sub: 1 };
  return askEveryone(context, firstId, (node) => readTpdoIds(context, node));
}
