import type { Master } from "../../canopen/master.ts";
import { loadMachinery } from "../load_machinery.ts";
import type { Site } from "../site.ts";
import type { Recording } from "./announcer.ts";
import type { Recorder } from "./recorder.ts";

/** A {@link Recorder} that is loaded for the first request that is not a read. */
export function recordedMaster(site: Site, recording: Recording): Master {
  const engine = site.lookout.master;
  let recorder: Recorder | undefined;
  const loaded = async (): Promise<Recorder> => {
    const { Recorder } = await loadMachinery();
    return recorder ??= new Recorder(site, recording);
  };
  return {
    clock: engine.clock,
    link: () => engine.link(),
    onLink: (listener) => engine.onLink(listener),
    subscribe: (listener, ids) =>
      engine.subscribe((frame) => recorder?.hides(frame) || listener(frame), ids),
    upload: (target, options) => engine.upload(target, options),
    download: (target, data, options) => loaded().then((it) => it.download(target, data, options)),
    nmt: (command, node) => loaded().then((it) => it.nmt(command, node)),
    guard: (node) => loaded().then((it) => it.guard(node)),
    lss: (request, wait) => loaded().then((it) => it.lss(request, wait)),
    send: (frame) => loaded().then((it) => it.send(frame)),
    tune: (tuning) => loaded().then((it) => it.tune(tuning)),
  };
}
