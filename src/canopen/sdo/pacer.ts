import { type Clock, sleep } from "../../base/clock.ts";

/** The least milliseconds between two SDO messages of one node. */
export interface GapRules {
  /** For a node that may be anything. */
  unknown: number;
  forVendor(vendor: number): number;
}

/** Covers the difference between our clock and the device's. */
const MARGIN_MS = 0.25;
/** A device that floods its own channel must not hold a transfer for ever. */
const MAX_WAITS = 25;
const QUICK_ANSWERS = 4;
export const LATE_MS = 2;

/**
 * Keeps the gap that some devices need. The vendor is learnt from replies on the wire and never
 * taken from a caller, so no recipe can shorten the gap.
 */
export class SdoPacer {
  readonly #clock: Clock;
  readonly #rules: GapRules;
  #gap: number;
  #learnt: number | undefined;
  #lastMessage: number;
  #quickAnswers = 0;

  /** Nothing is known of the time before `since`, so a message may have been sent just then. */
  constructor(clock: Clock, rules: GapRules, since: number) {
    this.#lastMessage = since;
    this.#clock = clock;
    this.#rules = rules;
    this.#gap = rules.unknown;
  }

  get gap(): number {
    return this.#gap;
  }

  get paced(): boolean {
    return this.#gap > 0;
  }

  /** An SDO message to or from this node was on the wire just now. */
  touch(now = this.#clock.now()): void {
    this.#lastMessage = now;
  }

  /** The node may have been replaced by another. */
  forget(): void {
    this.#gap = this.#rules.unknown;
    this.#learnt = undefined;
    this.#quickAnswers = 0;
  }

  /** A node of unknown make that keeps answering another client's quick requests needs no gap. */
  answeredAfter(pause: number): void {
    if (this.#learnt !== undefined || pause > 0.75 * this.#gap) return;
    if (++this.#quickAnswers >= QUICK_ANSWERS) this.#gap = 0;
  }

  /** It counts only after one more full gap, in which a second node on this ID would answer too. */
  learn(vendor: number): void {
    this.#learnt = Math.max(this.#learnt ?? 0, this.#rules.forVendor(vendor));
    this.#gap = Math.max(this.#gap, this.#learnt);
  }

  async wait(): Promise<void> {
    for (let i = 0; i < MAX_WAITS && this.#gap; i++) {
      const left = this.#lastMessage + this.#gap + MARGIN_MS - this.#clock.now();
      if (left < 0.001) break;
      const due = this.#clock.now() + left;
      await sleep(this.#clock, left);
      // If this process was held up, another client's request may be waiting unread.
      if (this.#clock.now() > due + LATE_MS) await sleep(this.#clock, 1);
    }
    this.#gap = this.#learnt ?? this.#gap;
  }
}
