/** A person's own single requests. They stay as made, but must not spoil another transaction. */
import type { Frame } from "../../can/frame.ts";
import type { Master, Target } from "../../canopen/master.ts";
import { decodeRequest, evidentNeed } from "../grants/needs.ts";
import { type Intent, type Site, stateIntent } from "../site.ts";

function writeIntent({ node, ...address }: Target, data: Uint8Array): Intent {
  return evidentNeed(address, data) === "store"
    ? { kind: "store", node }
    : { kind: "write", node, address, data };
}

function frameIntent(frame: Frame): Intent | undefined {
  const request = decodeRequest(frame);
  if (request.kind === "nmt") return stateIntent(request.command, request.node);
  return request.kind === "write" ? writeIntent(request.target, request.data) : undefined;
}

export function directMaster(inner: Master, site: Pick<Site, "clear" | "directory">): Master {
  return {
    clock: inner.clock,
    link: () => inner.link(),
    subscribe: (listener, ids) => inner.subscribe(listener, ids),
    onLink: (listener) => inner.onLink(listener),
    upload: (target, options) => inner.upload(target, options),
    guard: (node) => inner.guard(node),
    download: (target, data, options) =>
      site.clear([writeIntent(target, data)], {}, () => inner.download(target, data, options)),
    nmt: (command, node) =>
      site.clear([stateIntent(command, node)], {}, () => inner.nmt(command, node)),
    lss: (request, wait) => site.clear([], {}, () => inner.lss(request, wait)),
    send(frame): Promise<void> {
      const intent = frameIntent(frame);
      return intent ? site.clear([intent], {}, () => inner.send(frame)) : inner.send(frame);
    },
    tune: (tuning) =>
      site.clear(
        [{ kind: "tune", node: 0 }],
        {},
        () => inner.tune(tuning).finally(() => site.directory.forget()),
      ),
  };
}
