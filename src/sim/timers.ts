import type { Cancel, Clock } from "../base/clock.ts";

/** A clock whose timers can all be cancelled at once, as by a power cut. */
export class Timers implements Clock {
  readonly #clock: Clock;
  readonly #running = new Set<Cancel>();
  /** While a timer calls back: when it was due, which in real time is a little earlier. */
  dueAt: number | undefined;

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  now(): number {
    return this.#clock.now();
  }

  after(ms: number, callback: () => void): Cancel {
    const cancel = (): void => {
      stop();
      this.#running.delete(cancel);
    };
    const due = this.now() + Math.max(ms, 0);
    const stop = this.#clock.after(ms, () => {
      this.#running.delete(cancel);
      this.dueAt = due;
      try {
        callback();
      } finally {
        this.dueAt = undefined;
      }
    });
    this.#running.add(cancel);
    return cancel;
  }

  cancelAll(): void {
    for (const cancel of this.#running) cancel();
  }
}
