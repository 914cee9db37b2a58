import type { Turns } from "../../base/turns.ts";
import type { Frame } from "../../can/frame.ts";
import { LSS_REQUEST } from "../../canopen/lss/codec.ts";
import type { Master } from "../../canopen/master.ts";
import { addressee } from "../grants/needs.ts";

/** A node's ID; the whole bus; or none, for what must keep its pace and changes no setting. */
export type Turn = number | "bus" | "none";
export type Queue = <T>(turn: Turn, task: () => Promise<T>) => Promise<T>;

export function queueOf(turns: Turns): Queue {
  return async (turn, task) => {
    using _ = turn === "none" ? undefined : await turns.take(turn === "bus" ? undefined : turn);
    return await task();
  };
}

function turnOf(frame: Frame): Turn {
  const toAll = !frame.extended && (frame.id === 0 || frame.id === LSS_REQUEST);
  return toAll ? "bus" : addressee(frame) ?? "none";
}

/** Every request that can change something waits for its turn. */
export function queuedMaster(inner: Master, queue: Queue): Master {
  return {
    clock: inner.clock,
    link: () => inner.link(),
    subscribe: (listener, ids) => inner.subscribe(listener, ids),
    onLink: (listener) => inner.onLink(listener),
    upload: (target, options) => inner.upload(target, options),
    download: (target, data, options) =>
      queue(target.node, () => inner.download(target, data, options)),
    nmt: (command, node) => queue(node || "bus", () => inner.nmt(command, node)),
    guard: (node) => queue("none", () => inner.guard(node)),
    lss: (request, wait) => queue("bus", () => inner.lss(request, wait)),
    send: (frame) => queue(turnOf(frame), () => inner.send(frame)),
    tune: (tuning) => queue("bus", () => inner.tune(tuning)),
  };
}
