/** Undoes a subscription or a timer. */
export type Cancel = () => void;

/** The source of time. Tests use a virtual one. */
export interface Clock {
  /** Milliseconds since 1970, never going back. */
  now(): number;
  /** Calls back once, no sooner than `ms` from now. */
  after(ms: number, callback: () => void): Cancel;
}

const LONGEST_TIMER = 2 ** 31 - 1;
const EXACT_BELOW_MS = 50;
const origin = performance.timeOrigin;

export const systemClock: Clock = {
  now: (): number => origin + performance.now(),
  after(ms: number, callback: () => void): Cancel {
    const due = performance.now() + ms;
    // The runtime's timers may fire up to a millisecond early, which would break an SDO gap.
    const check = (): void => {
      const left = due - performance.now();
      if (left > 0) timer = setTimeout(check, Math.min(Math.ceil(left), LONGEST_TIMER));
      else callback();
    };
    // More often they fire a millisecond late. Where that matters, the first try is rounded down.
    const first = ms < EXACT_BELOW_MS ? Math.floor(Math.max(ms, 0)) : Math.ceil(ms);
    let timer = setTimeout(check, Math.min(first, LONGEST_TIMER));
    return () => clearTimeout(timer);
  },
};

/**
 * The time, read once for all the frames that arrive together. Reading the clock takes about as long
 * as turning a PDO into a reading.
 */
export function arrivalTime(clock: Clock): () => number {
  let time = NaN;
  const forget = (): void => void (time = NaN);
  return () => {
    if (!Number.isNaN(time)) return time;
    Promise.resolve().then(forget);
    return time = clock.now();
  };
}

/** Waits for `ms`, or less if the signal aborts. */
export function sleep(clock: Clock, ms: number, signal?: AbortSignal): Promise<void> {
  return new Promise((resolve) => {
    if (signal?.aborted) return resolve();
    const wake = (): void => {
      cancel();
      signal?.removeEventListener("abort", wake);
      resolve();
    };
    const cancel = clock.after(ms, wake);
    signal?.addEventListener("abort", wake);
  });
}

/** Calls back at a steady rate. Ticks missed while the process was held up are skipped. */
export function every(clock: Clock, period: number, callback: () => void): Cancel {
  let due = clock.now() + period;
  const tick = (): void => {
    const now = clock.now();
    due = due + period > now ? due + period : now + period;
    cancel = clock.after(due - now, tick);
    callback();
  };
  let cancel = clock.after(period, tick);
  return () => cancel();
}
