import type { Clock } from "../base/clock.ts";
import { Mutex } from "../base/mutex.ts";

const CAPACITY = 1024;

export interface InboxWait {
  /** Frames that it turns down are dropped, and do not extend the time-out. */
  accept(data: Uint8Array): boolean;
  timeout: number;
  /** The time-out starts once this request is on the wire. */
  after?: Promise<void>;
}

/** The replies on one identifier. They are kept only while a reader has its turn. */
export class Inbox {
  readonly #clock: Clock;
  #frames: Uint8Array[] = [];
  #reader: { offer(data: Uint8Array): void; reject(error: unknown): void } | undefined;
  readonly turns = new Mutex();

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  /** Gives the task its turn, and every frame from then on. */
  use<T>(task: (inbox: Inbox) => Promise<T>): Promise<T> {
    return this.turns.run(() => {
      this.clear();
      return task(this);
    });
  }

  push(data: Uint8Array): void {
    if (this.#reader) this.#reader.offer(data);
    else if (this.turns.taken && this.#frames.length < CAPACITY) this.#frames.push(data);
  }

  clear(): void {
    if (this.#frames.length) this.#frames = [];
  }

  fail(error: Error): void {
    this.#reader?.reject(error);
  }

  /** The next acceptable frame, or nothing after the time-out. */
  next({ accept, timeout, after }: InboxWait): Promise<Uint8Array | undefined> {
    return new Promise((resolve, reject) => {
      let cancel: (() => void) | undefined;
      const end = <T>(settle: (outcome: T) => void, outcome: T): void => {
        if (this.#reader !== reader) return;
        this.#reader = undefined;
        cancel?.();
        settle(outcome);
      };
      const reader = this.#reader = {
        offer: (data: Uint8Array): void => accept(data) ? end(resolve, data) : undefined,
        reject: (error: unknown): void => end(reject, error),
      };
      const startTimer = (): void => {
        if (this.#reader !== reader) return;
        cancel = this.#clock.after(timeout, () => {
          // If this process was held up, the reply may be waiting unread behind the timer.
          cancel = this.#clock.after(1, () => end(resolve, undefined));
        });
      };
      for (let data; this.#reader === reader && (data = this.#frames.shift());) reader.offer(data);
      if (after) after.then(startTimer, reader.reject);
      else startTimer();
    });
  }
}
