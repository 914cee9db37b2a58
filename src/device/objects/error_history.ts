/** The errors that a node has kept in 1003h. */
import { uintBytes } from "../../base/bytes.ts";
import { isAbort, unless } from "../../base/errors.ts";
import { range } from "../../base/numbers.ts";
import { decodeEmergency, type Emergency } from "../../canopen/emergency.ts";
import { ABORT, isAbsent } from "../../canopen/sdo/abort_codes.ts";
import { makeEntry } from "../../profile/standard.ts";
import type { NodeClient } from "./node_client.ts";

const HISTORY = 0x1003;

/** Newest first; nothing where the node keeps none. The node is asked, whatever its profile lists. */
export async function readErrorHistory(client: NodeClient): Promise<Emergency[] | undefined> {
  const count = await unless(isAbsent, client.get(makeEntry("", [HISTORY, 0, "u8", "ro"])));
  if (count === undefined) return undefined;
  const history: Emergency[] = [];
  const isEmpty = (error: unknown): boolean =>
    isAbsent(error) || (isAbort(error) && error.code === ABORT.noData);
  for (const sub of range(1, Math.min(Number(count), 254))) {
    const word = await unless(isEmpty, client.get(makeEntry("", [HISTORY, sub, "u32", "ro"])));
    if (word === undefined) {
      client.context.operator.warn(`${client.title} counts ${count} errors but gives ${sub - 1}`);
      break;
    }
    history.push(decodeEmergency(uintBytes(Number(word), 4)));
  }
  return history;
}
