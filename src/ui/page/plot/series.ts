/** One channel's recent readings, in memory of a fixed size. */
import { decimalsOf } from "../format.ts";

/** Five minutes at 100 readings a second, and a little more. */
export const CAPACITY = 2 ** 15;

/** Seconds since 1970. */
export type TimeSpan = [from: number, to: number];

export interface SpanFigures {
  min: number;
  mean: number;
  max: number;
}

export class Series {
  #times = new Float64Array(CAPACITY);
  /** NaN where there is a status instead. */
  #values = new Float64Array(CAPACITY);
  #codes = new Uint8Array(CAPACITY);
  #statuses: string[] = [];
  #added = 0;
  /** The most that any value has had. */
  decimals = 0;

  /** Readings of two sources may come out of order, and are then given the same time. */
  add(time: number, value: number | string): void {
    const slot = this.#added % CAPACITY;
    this.#times[slot] = this.#added ? Math.max(time, this.#time(this.#added - 1)) : time;
    this.#added++;
    if (typeof value === "number") {
      this.#values[slot] = value;
      this.decimals = Math.max(this.decimals, decimalsOf(value));
      return;
    }
    if (!this.#statuses.includes(value)) this.#statuses.push(value);
    this.#values[slot] = NaN;
    this.#codes[slot] = Math.min(this.#statuses.indexOf(value), 255);
  }

  copy(): Series {
    const copy = new Series();
    copy.#times = this.#times.slice();
    copy.#values = this.#values.slice();
    copy.#codes = this.#codes.slice();
    copy.#statuses = [...this.#statuses];
    copy.#added = this.#added;
    copy.decimals = this.decimals;
    return copy;
  }

  within([from, to]: TimeSpan): [time: number, value: number | string][] {
    const rows: [number, number | string][] = [];
    for (let i = this.#find(from); i < this.#added && this.#time(i) <= to; i++) {
      rows.push([this.#time(i), this.#reading(i)]);
    }
    return rows;
  }

  /** The reading that is nearest to a time, or the gap that the time is in. */
  at(time: number): number | string | undefined {
    const next = this.#find(time);
    if (next === this.#oldest || next === this.#added) return undefined;
    const [before, after] = [this.#reading(next - 1), this.#reading(next)];
    if (typeof before === "string") return before;
    return time - this.#time(next - 1) < this.#time(next) - time ? before : after;
  }

  /** Of the good readings; nothing if there are none. */
  figures([from, to]: TimeSpan): SpanFigures | undefined {
    let [min, max, sum, count] = [Infinity, -Infinity, 0, 0];
    for (let i = this.#find(from); i < this.#added && this.#time(i) <= to; i++) {
      const value = this.#value(i);
      if (Number.isNaN(value)) continue;
      min = Math.min(min, value);
      max = Math.max(max, value);
      sum += value;
      count++;
    }
    return count ? { min, mean: sum / count, max } : undefined;
  }

  /**
   * Three places for each of `count` steps from `start`: the two extremes in their order, so that no
   * spike is lost, and `null` if a reading was faulty. A line passes over `undefined`.
   */
  outline(start: number, step: number, count: number): (number | null | undefined)[] {
    const places = new Array<number | null | undefined>(3 * count).fill(undefined);
    for (let i = this.#find(start); i < this.#added;) {
      const bucket = Math.floor((this.#time(i) - start) / step);
      if (bucket >= count) break;
      let [min, max, rising, faulty] = [Infinity, -Infinity, true, false];
      do {
        const value = this.#value(i++);
        if (value < min) [min, rising] = [value, false];
        if (value > max) [max, rising] = [value, true];
        faulty ||= Number.isNaN(value);
      } while (i < this.#added && Math.floor((this.#time(i) - start) / step) === bucket);
      if (min <= max) places[3 * bucket] = rising ? min : max;
      if (min < max) places[3 * bucket + 1] = rising ? max : min;
      if (faulty) places[3 * bucket + 2] = null;
    }
    // A gap reaches from the good reading before it to the one after.
    for (let at = places.indexOf(null); at >= 0;) {
      let [from, to] = [at, at];
      while (from > 0 && places[from - 1] === undefined) from--;
      while (to < places.length && typeof places[to] !== "number") to++;
      at = places.fill(null, from, to).indexOf(null, to);
    }
    return places;
  }

  get #oldest(): number {
    return Math.max(this.#added - CAPACITY, 0);
  }

  #time(i: number): number {
    return this.#times[i % CAPACITY] as number;
  }

  #value(i: number): number {
    return this.#values[i % CAPACITY] as number;
  }

  #reading(i: number): number | string {
    const value = this.#value(i);
    if (!Number.isNaN(value)) return value;
    return this.#statuses[this.#codes[i % CAPACITY] as number] ?? "faulty";
  }

  /** The first reading at or after a time. */
  #find(time: number): number {
    let [low, high] = [this.#oldest, this.#added];
    while (low < high) {
      const middle = Math.floor((low + high) / 2);
      if (this.#time(middle) < time) low = middle + 1;
      else high = middle;
    }
    return low;
  }
}
