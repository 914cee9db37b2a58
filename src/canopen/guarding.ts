import { sleep } from "../base/clock.ts";
import type { Master } from "./master.ts";
import type { Monitor } from "./monitor.ts";

export interface Guarding {
  node: number;
  period: number;
  /** Bad answers in a row after which the node counts as lost. */
  factor: number;
  /** Another master may be guarding the node already: listen for one period first. */
  listenFirst?: boolean;
  signal: AbortSignal;
}

/**
 * Guards a node until the signal aborts. An answer whose toggle bit is stuck counts as none. While
 * another master guards the node we keep out, because our requests would upset its toggle check.
 */
export async function keepGuarding(
  { master, monitor }: { master: Master; monitor: Monitor },
  { node, period, factor, listenFirst, signal }: Guarding,
): Promise<void> {
  let toggle: number | undefined;
  let otherAt = -Infinity;
  const stop = master.subscribe((frame) => {
    if (frame.remote && !frame.sent) [otherAt, toggle] = [master.clock.now(), undefined];
  }, [0x700 + node]);
  if (listenFirst) await sleep(master.clock, period, signal);
  for (let failures = 0; !signal.aborted;) {
    const otherDue = otherAt + 1.25 * period - master.clock.now();
    if (otherDue > 1) {
      await sleep(master.clock, otherDue, signal);
      continue;
    }
    const due = master.clock.now() + period;
    // A bus that is down loses the node like any other silence; the link reports itself.
    const answer = await master.guard(node).catch(() => undefined);
    const next = answer === undefined ? undefined : answer & 0x80;
    failures = next === undefined || next === toggle ? failures + 1 : 0;
    toggle = next;
    if (failures === Math.max(factor, 2)) monitor.lose(node);
    await sleep(master.clock, due - master.clock.now(), signal);
  }
  stop();
}
