/** The names that are there at the prompt. */
import { format } from "node:util";
import { sleep } from "../base/clock.ts";
import { parseDuration } from "../base/numbers.ts";
import { Device } from "../device/device.ts";
import type { StreamOptions } from "../device/stream/stream.ts";
import type { Simulator } from "../sim/bench.ts";
import { formatProfile, headingOf } from "../terminal/profile_view.ts";
import { notify, print, screenSize, wrap } from "../terminal/screen.ts";
import { showStream } from "../terminal/watch.ts";
import type { Evaluator } from "./evaluation/evaluator.ts";
import type { NodeHandles } from "./handles.ts";
import { helpText } from "./help.ts";
import { recoverAtPrompt } from "./recover_global.ts";
import { runAtPrompt, type RunSurroundings } from "./run_global.ts";
import { type TraceOptions, Tracer } from "./tracer.ts";
import type { PageOptions, PromptUi } from "./ui_global.ts";

type WatchArgument =
  | number
  | number[]
  | Device
  | StreamOptions & { out?: string; listenOnly?: boolean };

export function makeGlobals(
  { handles: { net }, evaluator, page, onRun }: {
    handles: NodeHandles;
    evaluator: Evaluator;
    page: PromptUi;
    onRun(result: unknown): void;
  },
  surroundings: RunSurroundings,
): Record<string, unknown> {
  const { session, interactive } = surroundings;
  const { context, bench } = session;
  const { catalog, master } = context;
  const tracer = new Tracer(context);

  const watch = (...args: WatchArgument[]): Promise<void> => {
    const flat = args.flat().map((it) => it instanceof Device ? it.node : it);
    const { out, listenOnly, ...options } = flat.find((it) => typeof it === "object") ?? {};
    const nodes = flat.filter((it) => typeof it !== "object");
    const stream = listenOnly ? net.listen(nodes, options) : net.stream(nodes, options);
    return evaluator.track(showStream(stream, { out }));
  };
  // A script has no Ctrl-C to end a trace with, so there one without a duration runs beside it.
  const trace = (what?: number | TraceOptions): Promise<void> | void =>
    interactive || (typeof what === "object" && what.duration)
      ? evaluator.track(tracer.run(what))
      : tracer.on(what);
  const run = async (name?: string, params?: object, options?: object): Promise<unknown> => {
    const result = await evaluator.track(
      runAtPrompt(surroundings, name, { ...params, ...options }),
    );
    onRun(result);
    return result;
  };
  const sim: Simulator | undefined = bench && {
    apply: (...args) => bench.apply(...args),
    powerCycle: (node) => bench.powerCycle(node),
    unplug: (node) => bench.unplug(node),
    fault: (...args) => bench.fault(...args),
    violations: bench.violations,
    plc: bench.plc,
  };
  const profiles = catalog.profiles.map((profile) => headingOf(catalog.classify(profile)));
  const show = (name: string): void => print(formatProfile(catalog.classify(catalog.get(name))));
  const out = (...args: unknown[]): void => print(format(...args));
  const err = (...args: unknown[]): void => notify(format(...args));
  return {
    net,
    scan: net.scan,
    measure: net.measure,
    device: net.device,
    nmt: net.nmt,
    lss: net.lss,
    profiles: Object.defineProperty(profiles, "show", { value: show }),
    watch,
    trace: Object.assign(trace, {
      on: (what?: TraceOptions) => tracer.on(what),
      off: () => tracer.off(),
    }),
    run,
    ui: Object.assign((options?: PageOptions) => evaluator.track(page.on(options)), {
      off: () => evaluator.track(page[Symbol.asyncDispose]()),
    }),
    recover: () => evaluator.track(recoverAtPrompt(session)),
    sleep: (time: number | string) => sleep(master.clock, parseDuration(time), evaluator.signal),
    help: (subject?: unknown) =>
      print(wrap(helpText(subject, evaluator.scope), screenSize().columns)),
    console: { ...console, log: out, info: out, debug: out, warn: err, error: err },
    ...sim && { sim },
  };
}
