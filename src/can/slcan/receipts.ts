/**
 * Hands frames to an adapter that answers commands. Only one at a time awaits its answer, so that
 * one which is refused keeps its place.
 */
import type { Clock } from "../../base/clock.ts";
import { type SerialLine, SHORT_PATIENCE_MS } from "./exchange.ts";

export class Receipts {
  readonly #clock: Clock;
  readonly #line: SerialLine;
  /** Whether the adapter answers frames; absent until the first. */
  #given: boolean | undefined;
  #unanswered = 0;
  #offer: { since: number; taken?: true; overdue?: true } | undefined;
  /** How often the version was asked for, to learn whether a receipt is lost, and has not come. */
  #versionsOwed = 0;
  /** The adapter refused the last frame, for lack of room. */
  full = false;

  constructor(clock: Clock, line: SerialLine) {
    this.#clock = clock;
    this.#line = line;
  }

  /** A return or a bell that comes now may be a frame's. */
  get outstanding(): boolean {
    return this.#unanswered > 0;
  }

  /** It is called with the same frame until it returns true. */
  offer(text: string, { hasVersion }: { hasVersion: boolean }): boolean {
    const offer = this.#offer;
    if (!offer) return this.#write(text);
    if (!offer.taken && this.#clock.now() - offer.since > SHORT_PATIENCE_MS) {
      this.#given ??= false;
      if (this.#given && hasVersion && !offer.overdue && this.#line.write("V\r")) {
        offer.overdue = true;
        this.#versionsOwed++;
      }
    }
    if (!offer.taken && this.#given !== false) return false;
    this.#offer = undefined;
    return true;
  }

  hear(taken: boolean): void {
    if (!this.#unanswered) return;
    // An adapter that is silent about the frames it takes may still ring for one that it does not.
    if (taken) this.#given = true;
    this.#unanswered--;
    this.full = !taken;
    if (!this.#offer) return;
    if (!taken) return void (this.#offer = undefined);
    this.#offer.taken = true;
    this.#line.onReady();
  }

  /** Takes a version, and returns whether it was asked for here. */
  hearVersion(): boolean {
    if (!this.#versionsOwed) return false;
    this.#versionsOwed--;
    // Answers come in order, so the frame's own was lost. It must not be sent twice.
    if (this.#offer?.overdue) this.hear(true);
    return true;
  }

  forgetFrames(): void {
    this.#offer = undefined;
    this.#unanswered = 0;
    this.full = false;
  }

  /** Later commands have been answered, so a version that is still owed was lost. */
  forgetVersions(): void {
    this.#versionsOwed = 0;
  }

  #write(text: string): boolean {
    const awaited = this.#given !== false;
    if ((awaited && this.#unanswered) || !this.#line.write(text)) return false;
    this.#unanswered++;
    if (awaited) this.#offer = { since: this.#clock.now() };
    return !awaited;
  }
}
