import type { Cancel, Clock } from "../base/clock.ts";
import { type Frame, wireTime } from "./frame.ts";
import { TransmitQueue, type Transmitter } from "./transmit_queue.ts";

/** Below the ten frames that a Linux CAN interface queues by default. */
const WINDOW = 8;
const ASSUMED_BITRATE = 125_000;
/** Others' traffic may hold a frame back, but never by more than this many frame times. */
const MAX_DEFERRAL = 4;
/** A frame full of stuff bits against a typical one. An estimate that is short would add up. */
const WORST_STUFFING = 1.11;

export interface PacedTransmitter extends Transmitter {
  /** Where writing only buffers: resolves when all that was written has left this process. */
  flushed?(): Promise<void> | undefined;
}

/**
 * The queue for adapters that may never say when a frame is out, and lose frames when overfed. A
 * frame counts as sent once its wire time has passed, or sooner if it is an SDO request that is
 * answered.
 */
export class PacedQueue {
  readonly #clock: Clock;
  readonly #queue: TransmitQueue;
  /** When each of the latest frames reached the adapter; absent while it is on its way. */
  readonly #handovers: { at?: number }[] = [];
  #timer: Cancel | undefined;
  /** When the frame before the oldest left the wire. */
  #turnAt = 0;
  #deferral = 0;
  #echoSeen = false;
  bitrate: number | undefined;
  /** The adapter has promised to report each frame to `echoed`, so nothing is estimated. */
  expectsEchoes = false;

  constructor(clock: Clock, { write, stalled, flushed }: PacedTransmitter) {
    this.#clock = clock;
    const paced = (frame: Frame): boolean => {
      if (!write(frame)) return false;
      const pending = flushed?.();
      const handover = { at: pending ? undefined : clock.now() };
      if (this.#handovers.push(handover) > WINDOW) this.#handovers.shift();
      void pending?.then(() => {
        handover.at = clock.now();
        if (this.#queue.oldest) this.#wakeIn(this.#duration(frame));
      });
      if (!pending) this.#wakeIn(this.#duration(frame));
      return true;
    };
    this.#queue = new TransmitQueue(clock, { write: paced, stalled }, WINDOW);
  }

  send(frame: Frame): Promise<void> {
    return this.#queue.send(frame);
  }

  /** The adapter says that this frame has been on the wire. */
  echoed(frame: Frame): void {
    this.#echoSeen = true;
    if (this.expectsEchoes) this.#queue.confirm(frame.id);
  }

  heard(frame: Frame): void {
    if (!this.#queue.oldest || (this.expectsEchoes && this.#echoSeen)) return;
    if (frame.id >> 7 !== 0x580 >> 7 || frame.extended || !this.#queue.confirm(frame.id + 0x80)) {
      this.#deferral = Math.min(this.#deferral + 1, MAX_DEFERRAL);
      return;
    }
    // An echo would have come before the answer.
    this.expectsEchoes = false;
    this.#startTurn(this.#clock.now());
    if (this.#queue.oldest) this.#wakeIn(0);
  }

  /** Offers the adapter the next frame now. */
  resume(): void {
    this.#queue.resume();
  }

  settle(): Promise<void> {
    return this.#queue.settle(this.bitrate);
  }

  fail(error: Error): void {
    this.#timer?.();
    this.#timer = undefined;
    this.#queue.fail(error);
  }

  #startTurn(time: number): void {
    this.#turnAt = time;
    this.#deferral = 0;
  }

  #duration(frame: Frame): number {
    return wireTime(frame, this.bitrate ?? ASSUMED_BITRATE) * WORST_STUFFING;
  }

  #wakeIn(ms: number): void {
    if (!this.expectsEchoes) this.#timer ??= this.#clock.after(ms, () => this.#advance());
  }

  #advance(): void {
    for (let frame; (frame = this.#queue.oldest);) {
      const reached = this.#handovers.at(-this.#queue.unconfirmed)?.at;
      if (reached === undefined) break;
      const due = Math.max(this.#turnAt, reached) + this.#duration(frame) * (1 + this.#deferral);
      const left = due - this.#clock.now();
      if (left > 0.001) {
        this.#timer = this.#clock.after(left, () => this.#advance());
        return;
      }
      this.#startTurn(due);
      this.#queue.confirm(frame.id);
    }
    this.#timer = undefined;
  }
}
