/**
 * Leaves the wire free now and then. SDO frames win arbitration over heartbeats and guarding, and so
 * hold up whatever is queued behind those, such as a PLC's SYNC. An unbroken run of them trips a machine.
 */
import { arrivalTime, type Clock, sleep } from "../../base/clock.ts";
import { wireTime } from "../../can/frame.ts";

/** A run takes requests for this long, and until it would last twice as long. */
const RUN_MS = { alone: 15, company: 3 };
/** How long others count as present after their last frame. */
const COMPANY_MS = 10_000;
/** A break ends when the wire falls silent, or after the time of this many frames. */
const LONGEST_BREAK = 16;
/** Taken where the adapter does not say. */
const SLOW_BITRATE = 125_000;
const FULL_FRAME = { id: 0, data: new Uint8Array(8) };

export interface SharedAdapter {
  bitrate(): number | undefined;
  /** Resolves when what was handed over has been sent, as far as the adapter tells. */
  sent(): Promise<void>;
}

/** One request and its reply. */
export interface Exchange {
  /** The COB-ID of the reply. */
  reply: number;
  /** No reply is expected. */
  probe?: boolean;
  /** It goes before those that wait. */
  urgent?: boolean;
}

interface Waiter {
  exchange: Exchange;
  resolve(): void;
  reject(error: Error): void;
}

export class WireShare {
  readonly #clock: Clock;
  readonly #arrival: () => number;
  readonly #adapter: SharedAdapter;
  /** The two take turns, so that a scan does not hold up the nodes that are known. */
  readonly #queues = { probes: [] as Waiter[], others: [] as Waiter[] };
  #probeWasLast = true;
  /** The replies that this run still expects. */
  readonly #open = new Set<number>();
  #frameMs = 0;
  #startedAt = -Infinity;
  /** When the frames of this run should have passed. */
  #freeAt = -Infinity;
  #heardAt = -Infinity;
  #companyAt = -Infinity;
  #break: AbortController | undefined;

  constructor(clock: Clock, adapter: SharedAdapter) {
    this.#clock = clock;
    this.#arrival = arrivalTime(clock);
    this.#adapter = adapter;
    this.retune();
  }

  retune(): void {
    this.#frameMs = wireTime(FULL_FRAME, this.#adapter.bitrate() ?? SLOW_BITRATE);
  }

  /** Nothing if the request may go at once. */
  turn(exchange: Exchange): Promise<void> | undefined {
    const now = this.#clock.now();
    if (!this.#waiting) {
      // One exchange after another leaves the wire free each time.
      if (!this.#open.size || now > this.#freeAt + 2 * this.#frameMs) this.#begin(now);
      if (this.#hasRoom(now)) return void this.#admit(exchange, now);
    }
    return new Promise((resolve, reject) => {
      const queue = exchange.probe ? this.#queues.probes : this.#queues.others;
      queue[exchange.urgent ? "unshift" : "push"]({ exchange, resolve, reject });
      if (!this.#break) void this.#takeBreak();
    });
  }

  /** Turns away all that wait. */
  fail(error: Error): void {
    this.#endBreak();
    for (let next; (next = this.#next());) next.reject(error);
  }

  /** Any frame from the wire. `unasked` is true for one that is no answer to a master. */
  hear(cobId: number, unasked: boolean): void {
    const now = this.#heardAt = this.#arrival();
    if (!this.#open.delete(cobId)) {
      if (unasked) this.#companyAt = now;
      return;
    }
    this.#freeAt = Math.min(this.#freeAt, now + 2 * this.#open.size * this.#frameMs);
    if (!this.#waiting) return;
    // The wire is free for a moment, in which anyone who was held up is heard.
    if (!this.#open.size && !this.#inCompany(now)) this.#resume();
    else this.#release(now);
  }

  get #waiting(): number {
    return this.#queues.probes.length + this.#queues.others.length;
  }

  #next(): Waiter | undefined {
    const { probes, others } = this.#queues;
    this.#probeWasLast = !others.length || (probes.length > 0 && !this.#probeWasLast);
    return (this.#probeWasLast ? probes : others).shift();
  }

  #inCompany(now: number): boolean {
    return now - this.#companyAt < COMPANY_MS;
  }

  #hasRoom(now: number): boolean {
    const limit = this.#inCompany(now) ? RUN_MS.company : RUN_MS.alone;
    return now - this.#startedAt < limit && this.#freeAt - this.#startedAt < 2 * limit;
  }

  #begin(now: number): void {
    this.#startedAt = this.#freeAt = now;
    if (this.#open.size) this.#open.clear();
  }

  #admit({ reply, probe }: Exchange, now: number): void {
    this.#open.add(reply);
    this.#freeAt = Math.max(this.#freeAt, now) + (probe ? 1 : 2) * this.#frameMs;
  }

  #release(now: number): void {
    for (let next; this.#hasRoom(now) && (next = this.#next());) {
      this.#admit(next.exchange, now);
      next.resolve();
    }
    if (!this.#waiting) this.#endBreak();
  }

  #resume(): void {
    const now = this.#clock.now();
    this.#endBreak();
    this.#begin(now);
    this.#release(now);
    if (this.#waiting) void this.#takeBreak();
  }

  #endBreak(): void {
    this.#break?.abort(null);
    this.#break = undefined;
  }

  async #takeBreak(): Promise<void> {
    const clock = this.#clock;
    const { signal } = this.#break = new AbortController();
    const until = async (time: () => number): Promise<void> => {
      while (!signal.aborted && time() - clock.now() > 0.001) {
        await sleep(clock, time() - clock.now(), signal);
      }
    };
    await until(() => this.#freeAt);
    if (!signal.aborted) await this.#adapter.sent();
    const [start, frame] = [clock.now(), 1.05 * this.#frameMs];
    // Nobody knows when the last probe left, but a reply that was heard marks the end of its exchange.
    const since = this.#open.size ? start : -Infinity;
    await until(() =>
      Math.min(Math.max(since, this.#heardAt) + frame, start + LONGEST_BREAK * frame)
    );
    if (!signal.aborted) this.#resume();
  }
}
