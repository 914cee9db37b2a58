import { firstUse } from "../../base/first_use.ts";
import { parseDuration } from "../../base/numbers.ts";
import { known } from "../../base/options.ts";
import { LISTEN } from "../../canopen/guest/traffic.ts";
import type { Context } from "../context.ts";
import type { NodeClient } from "../objects/node_client.ts";
import type { Reading } from "../reading.ts";

/** How to stream. Times are milliseconds, or text such as `"100ms"`. */
export interface StreamOptions {
  /** Between readings, kept within the sensor's limits. By default the sensor keeps its own. */
  period?: number | string;
  /** Ends the stream after this long. */
  duration?: number | string;
  /** Ends the stream. */
  signal?: AbortSignal;
}

/** Live readings. It starts when first read, and puts the nodes back as they were when it ends. */
export interface ReadingStream extends AsyncIterableIterator<Reading> {
  /** Readings that were discarded because they were not taken in time. */
  readonly dropped: number;
}

export interface Outlet {
  period?: number;
  duration?: number;
  signal: AbortSignal;
  deliver(reading: Reading): void;
}

/** Delivers readings until the signal aborts or the duration is over. */
export type Feeder = (outlet: Outlet) => Promise<void>;

/** Readings that wait for a slow consumer; beyond this, the oldest go. */
const CAPACITY = 100_000;
const DONE = { done: true, value: undefined } as const;

export class Stream implements ReadingStream {
  readonly #context: Context;
  readonly #feed: Feeder;
  readonly #times: { period?: number; duration?: number };
  readonly #stop = new AbortController();
  readonly #signal: AbortSignal | undefined;
  #queue: (Reading | undefined)[] = [];
  #head = 0;
  #wake: PromiseWithResolvers<void> | undefined;
  #running: Promise<void> | undefined;
  #finished = false;
  #failure: unknown;
  dropped = 0;

  constructor(
    context: Context,
    source: (() => Promise<NodeClient[]>) | { feed: Feeder },
    options: StreamOptions,
  ) {
    const { period, duration, signal } = known(options, ["period", "duration", "signal"]);
    const time = (value?: number | string): number | undefined =>
      value === undefined ? value : parseDuration(value);
    this.#context = context;
    this.#feed = "feed" in source ? source.feed : (outlet) => this.#follow(source, outlet);
    this.#times = { period: time(period), duration: time(duration) };
    this.#signal = signal;
  }

  [Symbol.asyncIterator](): this {
    return this;
  }

  next(): Promise<IteratorResult<Reading>> {
    const value = this.#queue[this.#head];
    if (value) {
      // A reading that is kept after it was taken survives a garbage collection, which is slow.
      this.#queue[this.#head++] = undefined;
      return Promise.resolve({ done: false, value });
    }
    this.#queue = [];
    this.#head = 0;
    if (this.#finished) return this.return();
    this.#running ??= this.#run();
    return (this.#wake ??= Promise.withResolvers()).promise.then(() => this.next());
  }

  async return(): Promise<IteratorResult<Reading>> {
    this.#stop.abort();
    await this.#running;
    const failure = this.#failure;
    [this.#finished, this.#failure, this.#queue] = [true, undefined, []];
    if (failure) throw failure;
    return DONE;
  }

  async #run(): Promise<void> {
    const signals = [this.#stop.signal, this.#signal, this.#context.signal(), this.#context.closed];
    const signal = AbortSignal.any(signals.filter((signal) => signal !== undefined));
    const deliver = (reading: Reading): void => this.#push(reading);
    await this.#feed({ ...this.#times, signal, deliver }).catch((error) => this.#fail(error));
    this.#finished = true;
    this.#wakeConsumer();
  }

  async #follow(open: () => Promise<NodeClient[]>, outlet: Outlet): Promise<void> {
    const [nodes, { PdoClaims }, { NodeStream }] = await Promise.all([
      open(),
      firstUse(import("./claims.ts")),
      firstUse(import("./node_stream.ts")),
    ]);
    // Nodes differ in how long they take to look at, and their readings should cover the same time.
    const allReady = Promise.withResolvers<void>();
    let unready = nodes.length;
    const ready = (): Promise<void> => {
      if (--unready <= 0) allReady.resolve();
      return allReady.promise;
    };
    outlet.signal.addEventListener("abort", () => allReady.resolve());
    const claims = new PdoClaims(this.#context);
    // A PDO that flows is listened to from the start, and cannot be until its senders are known.
    if ((await this.#context.traffic(LISTEN.none)).pdos.length) claims.prefetch();
    await Promise.all(
      nodes.map((client) =>
        new NodeStream(client, { ...outlet, ready, claims }).run().catch((error) =>
          this.#fail(error)
        )
      ),
    );
    claims.close();
  }

  #fail(error: unknown): void {
    this.#failure ??= error;
    this.#stop.abort();
  }

  #push(reading: Reading): void {
    if (this.#queue.push(reading) - this.#head > CAPACITY) {
      this.#head++;
      if (!this.dropped++) {
        this.#context.operator.warn(
          "Readings come faster than they are taken; the oldest are dropped",
        );
      }
    }
    if (this.#head >= CAPACITY) [this.#queue, this.#head] = [this.#queue.slice(this.#head), 0];
    this.#wakeConsumer();
  }

  #wakeConsumer(): void {
    this.#wake?.resolve();
    this.#wake = undefined;
  }
}
