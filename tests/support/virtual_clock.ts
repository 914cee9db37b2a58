import type { Clock } from "../../src/base/clock.ts";
// Virtual time would run on while these were loaded on first use.
import "./lazy_modules.ts";
import "../../src/network/fleet/services.ts";

type Timer = { due: number; order: number; callback?: () => void };

const before = (a: Timer, b: Timer) => a.due < b.due || (a.due === b.due && a.order < b.order);

/** Time that jumps to the next timer whenever nothing else is left to do. */
export class VirtualClock implements Clock {
  #now = Date.UTC(2026, 0, 1);
  #order = 0;
  #heap: Timer[] = [];

  now() {
    return this.#now;
  }

  get timers() {
    return this.#heap.filter(({ callback }) => callback).length;
  }

  after(ms: number, callback: () => void) {
    const timer: Timer = { due: this.#now + Math.max(0, ms), order: this.#order++, callback };
    const heap = this.#heap;
    let i = heap.length;
    for (; i > 0 && before(timer, heap[i - 1 >> 1]); i = i - 1 >> 1) heap[i] = heap[i - 1 >> 1];
    heap[i] = timer;
    return () => void (timer.callback = undefined);
  }

  #pop() {
    const heap = this.#heap;
    const [first, last] = [heap[0], heap.pop()];
    if (!last || !heap.length) return first;
    let i = 0;
    for (let child; (child = 2 * i + 1) < heap.length; i = child) {
      if (child + 1 < heap.length && before(heap[child + 1], heap[child])) child++;
      if (!before(heap[child], last)) break;
      heap[i] = heap[child];
    }
    heap[i] = last;
    return first;
  }

  /** Drives the clock until the task is done. A task that takes over `limit` ms has hung. */
  async run<T>(task: () => Promise<T>, limit = 3_600_000): Promise<T> {
    const end = this.#now + limit;
    let done = false;
    const result = task().finally(() => done = true);
    result.catch(() => {});
    for (let idle = 0; await new Promise(setImmediate), !done;) {
      let timer = this.#pop();
      while (timer && !timer.callback) timer = this.#pop();
      idle = timer ? 0 : idle + 1;
      if (idle > 500_000 || (timer && timer.due > end)) throw new Error("The task hangs");
      if (!timer) continue;
      this.#now = timer.due;
      timer.callback?.();
    }
    return await result;
  }
}
