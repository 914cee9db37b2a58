/** What a master may send on its own: SYNC, its heartbeat and TIME. */
import { type Cancel, every } from "../base/clock.ts";
import { PermissionError } from "../base/errors.ts";
import type { Frame } from "../can/frame.ts";
import { encodeValue } from "./data_types.ts";
import type { Master } from "./master.ts";
import { STATE_BYTES } from "./nmt.ts";

export function syncFrames(id = 0x80, overflow = 0): () => Frame {
  let counter = 0;
  return () => ({
    id,
    data: overflow ? Uint8Array.of(counter = counter % overflow + 1) : new Uint8Array(0),
  });
}

export function heartbeatFrame(node: number): Frame {
  return { id: 0x700 + node, data: Uint8Array.of(STATE_BYTES.operational) };
}

export function timeFrame(time: Date, id = 0x100): Frame {
  return { id, data: encodeValue("time-of-day", time.toISOString()) };
}

/**
 * Sends the first frame, so that a refusal reaches the caller, and then one each period. A beat is
 * skipped while the one before it is not out, and sending goes on after a bus fault.
 */
export async function produce(master: Master, period: number, next: () => Frame): Promise<Cancel> {
  await master.send(next());
  let busy = false;
  const stop = every(master.clock, period, () => {
    if (busy) return;
    busy = true;
    master.send(next()).catch((error) => error instanceof PermissionError && stop())
      .finally(() => busy = false);
  });
  return stop;
}
