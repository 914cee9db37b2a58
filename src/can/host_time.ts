import type { Clock } from "../base/clock.ts";

/** Two quartz clocks part by far less than this share of the time that passes. */
const DRIFT = 0.001;
/** A frame that seems older than this, in seconds, shows that the other clock was set or stood. */
const LONGEST_DELAY = 0.5;
const COARSEST_TICK = 0.02;

/**
 * Turns an adapter's or a gateway's times into the host's. Frames that are read in a batch keep
 * their spacing, and the frame that came quickest says how the two clocks relate.
 */
export class HostTime {
  readonly #clock: Clock;
  #offset = Infinity;
  #last = { foreign: -Infinity, arrival: 0, stamp: 0 };

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  /**
   * Both are in seconds. The result never lies in the future, and never goes back. A gateway without
   * a clock stamps 0.
   */
  of(foreign: number): number {
    const arrival = this.#clock.now() / 1000;
    const last = this.#last;
    const seen = arrival - foreign;
    const known = this.#offset + (arrival - last.arrival) * DRIFT;
    const stands = !foreign ||
      foreign <= last.foreign && arrival - last.stamp > COARSEST_TICK &&
        arrival - last.arrival > COARSEST_TICK / 10;
    this.#offset = stands || seen - known > LONGEST_DELAY ? seen : Math.min(seen, known);
    const stamp = Math.max(last.stamp, Math.min(arrival, foreign + this.#offset));
    this.#last = { foreign, arrival, stamp };
    return stamp;
  }
}
