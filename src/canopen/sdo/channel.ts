/** One pair of SDO identifiers. A server has one state for it, however many clients there are. */
import { readUint } from "../../base/bytes.ts";
import { type Cancel, type Clock, sleep } from "../../base/clock.ts";
import { isAbort, isContended, isTimeout } from "../../base/errors.ts";
import type { Frame } from "../../can/frame.ts";
import type { Address } from "../master.ts";
import { ABORT, isOutOfStep } from "./abort_codes.ts";
import { ABORT_COMMAND, addressOf, command, isAbout } from "./codec.ts";
import { OtherClient } from "./other_client.ts";
import { LATE_MS } from "./pacer.ts";
import { type SdoLine, type Sharing, Transfer, type TransferSettings } from "./transfer.ts";

/** How often a read is made: of a node that was heard before, after a mix-up, beside another client. */
const ATTEMPTS = { silent: 2, confused: 3, contended: 8 };
/** How long to look for a pause that is long enough, and how long to wait for any. */
const [CHOOSY_MS, PATIENCE_MS] = [250, 5000];
/** A read that was cut into is given this long to be answered all the same. */
const GRACE_MS = 100;
/** A node that answered anyone this recently is there. */
const ALIVE_MS = 1500;

export class SdoChannel implements Sharing {
  readonly #clock: Clock;
  readonly #other: OtherClient;
  #used = false;
  #repliedAt = -Infinity;
  /** Milliseconds that the quickest of our recent transfers took. */
  #quickest = 2;
  #ownAbort: { address: Address; until: number } | undefined;
  #wake: AbortController | undefined;
  #onCut: (() => void) | undefined;
  /** When the last frame was stamped, and how long before it the other's request came. */
  #last = { time: -Infinity, lead: Infinity };
  intruders: Uint8Array[] = [];

  constructor(clock: Clock, readonly line: SdoLine) {
    this.#clock = clock;
    this.#other = new OtherClient(clock);
  }

  get shared(): boolean {
    return this.#other.present;
  }

  get alive(): boolean {
    return this.#clock.now() - this.#repliedAt < ALIVE_MS;
  }

  /** A request that is not ours. */
  overhear({ data, time = 0 }: Frame): void {
    this.line.pacer.touch();
    this.#last = { time, lead: 1000 * (time - this.#last.time) };
    this.#other.request(data, this.line.pacer.gap);
    if (this.intruders.length < 64) this.intruders.push(data);
    this.#onCut?.();
    this.#wake?.abort();
  }

  receive({ data, time = 0 }: Frame): void {
    this.#repliedAt = this.#clock.now();
    this.line.pacer.touch(this.#repliedAt);
    if (this.#other.reply(data)) this.line.pacer.answeredAfter(this.#last.lead);
    else if (!this.#used && !this.#other.present) this.#other.joined(data);
    this.#last = { time, lead: Infinity };
    this.#wake?.abort();
  }

  /** A frame of ours goes out that is no part of a transfer. */
  sendsRaw(): void {
    this.#used = true;
  }

  aborted({ target: address, timeout }: TransferSettings): void {
    this.#ownAbort = { address, until: this.#clock.now() + timeout };
  }

  answersOurAbort(frame: Uint8Array): boolean {
    const own = this.#ownAbort;
    if (!own || this.#clock.now() > own.until) return false;
    if (command(frame) !== ABORT_COMMAND || readUint(frame, 4, 4) !== ABORT.command) return false;
    if (addressOf(frame).index && !isAbout(frame, own.address)) return false;
    this.#ownAbort = undefined;
    return true;
  }

  /** Runs a transfer in a pause of other clients. A write is made once, and a read until it is sure. */
  async run<T>(settings: TransferSettings, task: (transfer: Transfer) => Promise<T>): Promise<T> {
    const { line } = this;
    for (let attempt = 1;; attempt++) {
      const transfer = new Transfer(line, settings, this);
      if (line.pacer.paced) await line.pacer.wait();
      const turn = !this.shared && line.turn(settings, false);
      if (turn) await turn;
      if (this.shared && !await this.#awaitPause(settings)) throw transfer.crowdedOut();
      const start = this.#clock.now();
      const again = !settings.writing && attempt < this.#mostAttempts();
      let stopGrace: Cancel | undefined;
      this.#used = true;
      if (this.intruders.length) this.intruders = [];
      this.#onCut = (): void => {
        if (!again) return;
        stopGrace ??= this.#clock.after(GRACE_MS, () => line.inbox.fail(transfer.cutInto()));
      };
      try {
        const result = await task(transfer);
        this.#quickest = Math.min(this.#clock.now() - start, 1.25 * this.#quickest + 0.1);
        return result;
      } catch (error) {
        if (!again || attempt >= this.#attemptsAfter(error, settings)) throw error;
      } finally {
        stopGrace?.();
        this.#onCut = undefined;
        const end = this.#clock.now();
        line.pacer.touch(end);
        this.#other.oursEnded(end);
      }
    }
  }

  #mostAttempts(): number {
    return this.alive ? ATTEMPTS.contended : ATTEMPTS.confused;
  }

  #attemptsAfter(error: unknown, { probe }: TransferSettings): number {
    if (isContended(error)) return ATTEMPTS.contended;
    if (isAbort(error)) return isOutOfStep(error.code) ? ATTEMPTS.confused : 1;
    if (!isTimeout(error)) return 1;
    if (this.intruders.length) return ATTEMPTS.confused;
    return !probe && this.#repliedAt > -Infinity ? ATTEMPTS.silent : 1;
  }

  async #awaitPause(settings: TransferSettings): Promise<boolean> {
    const { line } = this;
    const start = this.#clock.now();
    for (let waited = 0, queued = 0; waited - queued < Math.max(PATIENCE_MS, settings.timeout);) {
      // Behind our other frames, the request would miss the moment that is chosen for it.
      const before = this.#clock.now();
      await line.turn(settings, true);
      await line.sent();
      queued += this.#clock.now() - before;
      waited = this.#clock.now() - start;
      const room = { gap: line.pacer.gap, length: 2.2 * this.#quickest };
      const choosy = waited - queued < CHOOSY_MS;
      // A client that does not keep the node's gap itself leaves no room for ours.
      const wait = this.#other.holdOff(waited < 4 * CHOOSY_MS ? room : { ...room, gap: 0 }, choosy);
      if (!wait) return true;
      this.#wake = new AbortController();
      await sleep(this.#clock, Math.min(wait, CHOOSY_MS), this.#wake.signal);
      this.#wake = undefined;
      // If this process was held up, the other's request may be waiting unread behind the timer.
      if (this.#clock.now() - start > waited + wait + LATE_MS) await sleep(this.#clock, 1);
      waited = this.#clock.now() - start;
    }
    return false;
  }
}
