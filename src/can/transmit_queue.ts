import { type Cancel, type Clock, sleep } from "../base/clock.ts";
import { type Frame, wireTime } from "./frame.ts";

interface QueuedFrame {
  frame: Frame;
  resolve(): void;
  reject(error: Error): void;
}

export interface Transmitter {
  /** Hands a frame to the hardware: false if it has no room now. May throw. */
  write(frame: Frame): boolean;
  /** The error for frames that make no progress. */
  stalled(): Error;
}

const RETRY_MS = 2;
const STALL_MS = 1000;
/** The way through USB and an adapter's firmware. */
const LATENCY_MS = 10;
const SLOWEST_BITRATE = 10_000;

/** Keeps frames in order while the hardware is full, and until each is confirmed as sent. */
export class TransmitQueue {
  readonly #clock: Clock;
  readonly #transmitter: Transmitter;
  readonly #window: number;
  readonly #waiting: QueuedFrame[] = [];
  readonly #written: QueuedFrame[] = [];
  readonly #latest: { frame: Frame; at: number }[] = [];
  #progressAt = 0;
  #retry: Cancel | undefined;
  #watchdog: Cancel | undefined;

  /** At most `window` frames are with the hardware at a time. */
  constructor(clock: Clock, transmitter: Transmitter, window: number) {
    this.#clock = clock;
    this.#transmitter = transmitter;
    this.#window = window;
  }

  /** The frame that is next to leave the hardware. */
  get oldest(): Frame | undefined {
    return this.#written[0]?.frame;
  }

  /** How many frames are with the hardware. */
  get unconfirmed(): number {
    return this.#written.length;
  }

  send(frame: Frame): Promise<void> {
    return new Promise((resolve, reject) => {
      if (!this.#waiting.length && !this.#written.length) this.#progressAt = this.#clock.now();
      this.#waiting.push({ frame, resolve, reject });
      this.#watchdog ??= this.#clock.after(STALL_MS, () => this.#checkProgress());
      if (!this.#retry) this.#pump();
    });
  }

  /** The first written frame with this identifier is on the wire, and so are those before it. */
  confirm(id: number): boolean {
    const position = this.#written.findIndex(({ frame }) => frame.id === id);
    if (position < 0) return false;
    this.#progressAt = this.#clock.now();
    for (const { resolve } of this.#written.splice(0, position + 1)) resolve();
    this.#pump();
    return true;
  }

  /** Offers the hardware the next frame now. */
  resume(): void {
    this.#pump();
  }

  /**
   * Waits until the latest frames must have left the wire, even if it is half taken by others. Some
   * adapters confirm a frame that they have only queued, and stopping them would discard it.
   */
  async settle(bitrate = SLOWEST_BITRATE): Promise<void> {
    const end = this.#latest.splice(0).reduce(
      (free, { frame, at }) => Math.max(free, at) + 2 * wireTime(frame, bitrate),
      -Infinity,
    );
    const left = end + LATENCY_MS - this.#clock.now();
    if (left > 0) await sleep(this.#clock, left);
  }

  /** Fails every frame that is not confirmed, and stops the timers. */
  fail(error: Error): void {
    this.#retry?.();
    this.#watchdog?.();
    this.#retry = this.#watchdog = undefined;
    for (const { reject } of [...this.#written.splice(0), ...this.#waiting.splice(0)]) {
      reject(error);
    }
  }

  #pump(): void {
    this.#retry?.();
    this.#retry = undefined;
    for (let next; (next = this.#waiting[0]) && this.#written.length < this.#window;) {
      try {
        if (!this.#transmitter.write(next.frame)) {
          this.#retry = this.#clock.after(RETRY_MS, () => this.#pump());
          return;
        }
      } catch (error) {
        return this.fail(error as Error);
      }
      this.#latest.push({ frame: next.frame, at: this.#clock.now() });
      if (this.#latest.length > this.#window) this.#latest.shift();
      this.#written.push(next);
      this.#waiting.shift();
    }
  }

  #checkProgress(): void {
    this.#watchdog = undefined;
    if (!this.#waiting.length && !this.#written.length) return;
    const left = this.#progressAt + STALL_MS - this.#clock.now();
    // An overdue timer may run before confirmations that are already waiting to be read.
    if (left < -RETRY_MS * 10) this.#progressAt = this.#clock.now() - STALL_MS * 0.9;
    else if (left <= 0.001) return this.fail(this.#transmitter.stalled());
    this.#watchdog = this.#clock.after(Math.max(left, STALL_MS * 0.1), () => this.#checkProgress());
  }
}
