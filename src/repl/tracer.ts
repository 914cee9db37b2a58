/** Live traffic in words. */
import { type Cancel, sleep } from "../base/clock.ts";
import { parseDuration, parseNode, range } from "../base/numbers.ts";
import { known } from "../base/options.ts";
import type { Frame } from "../can/frame.ts";
import type { Context } from "../device/context.ts";
import { notify, print } from "../terminal/screen.ts";
import { TraceView } from "../terminal/trace_view.ts";
import { Decoder } from "../trace/decoder.ts";
import { parseService, passes } from "../trace/services.ts";

export interface TraceOptions {
  node?: number | number[];
  service?: string | string[];
  duration?: number | string;
  /** One line for each SDO transfer. */
  brief?: boolean;
}

export class Tracer {
  readonly #context: Context;
  readonly #decoder: Decoder;
  #unsubscribe: Cancel | undefined;
  #stopTimer: Cancel | undefined;

  constructor(context: Context) {
    this.#context = context;
    this.#decoder = new Decoder(context.catalog);
    this.off();
  }

  /** Traces in the background, while the prompt stays free. */
  on(what: number | TraceOptions = {}): void {
    const { node = [], service = [], brief, duration } = typeof what === "object"
      ? known(what, ["node", "service", "duration", "brief"])
      : { node: what };
    const filter = {
      nodes: [node].flat().map(parseNode),
      services: [service].flat().map(parseService),
    };
    const time = duration === undefined ? undefined : parseDuration(duration);
    const view = new TraceView();
    this.#listen((frame) => {
      const explained = this.#decoder.explain(frame);
      const { text, detail } = explained;
      if (passes(explained, filter) && !(brief && detail)) {
        print(view.line(frame, text), detail ? "dim" : undefined);
      }
    });
    if (time !== undefined) {
      this.#stopTimer = this.#context.master.clock.after(time, () => this.off());
    }
  }

  /** SDO traffic is still followed, so that the next trace knows the nodes and their scaling. */
  off(): void {
    this.#listen((frame) => this.#decoder.explain(frame), range(0x581, 0x67f));
  }

  async run(what: number | TraceOptions = {}): Promise<void> {
    const { duration } = typeof what === "object" ? what : { duration: undefined };
    const time = duration === undefined ? Infinity : parseDuration(duration);
    this.on(what);
    if (time === Infinity) notify("Tracing; Ctrl-C ends it");
    await sleep(this.#context.master.clock, time, this.#context.signal());
    this.off();
    for (const assumption of this.#decoder.assumptions()) notify(assumption, "yellow");
  }

  #listen(listener: (frame: Frame) => void, ids?: number[]): void {
    this.#stopTimer?.();
    this.#unsubscribe?.();
    this.#unsubscribe = this.#context.master.subscribe(listener, ids);
  }
}
