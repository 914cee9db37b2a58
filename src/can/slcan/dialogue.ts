/**
 * Matches an adapter's answers to what it was asked. A Lawicel adapter answers every line with a
 * return or a bell. A CANable answers none but `V`, and takes an empty line for the one before.
 */
import { type Clock, sleep } from "../../base/clock.ts";
import { decodeAnswer, isLawicelVersion } from "./codec.ts";
import {
  CommandExchange,
  PATIENCE_MS,
  QUIET_MS,
  type SerialLine,
  SHORT_PATIENCE_MS,
} from "./exchange.ts";
import { greet, type GreetingReply, meet } from "./greeting.ts";
import { Receipts } from "./receipts.ts";

/** For an adapter that has answered before, silence is more likely a busy host. */
const PROVEN_PATIENCE_MS = 5000;
/** The receive queue is full, or the controller was overrun. */
const OVERRUN_FLAGS = 0x09;

export class Dialogue {
  readonly #clock: Clock;
  readonly #line: SerialLine;
  readonly #exchange: CommandExchange;
  readonly #receipts: Receipts;
  /** Its reply to the greeting; absent until the first is over. */
  #known: GreetingReply | undefined;
  /** It has answered a command that was no greeting. */
  #proven = false;
  /** Its last status flags; null if it has none. */
  #flags: number | null | undefined;
  /** It has been seen to answer commands. */
  answers = false;

  constructor(clock: Clock, line: SerialLine) {
    this.#clock = clock;
    this.#line = line;
    this.#exchange = new CommandExchange(clock, line);
    this.#receipts = new Receipts(clock, line);
  }

  /** It answers as Lawicel's does, and names no other firmware. Only then does `S7` mean 800 kbit/s. */
  get followsLawicel(): boolean {
    const version = this.#known?.version;
    return this.answers && (version === undefined || isLawicelVersion(version));
  }

  /** Nothing has shown that there is an adapter on the port. */
  get mute(): boolean {
    return this.#known !== undefined && !this.#known.version && !this.answers;
  }

  /** It refused the last frame, for lack of room. */
  get full(): boolean {
    return this.#receipts.full;
  }

  get #patience(): number {
    return this.#proven ? PROVEN_PATIENCE_MS : PATIENCE_MS;
  }

  /** Takes a line that is no frame. Returns whether it was an answer and nothing else. */
  hear(line: string, bell: boolean): boolean {
    const answer = decodeAnswer(line, bell);
    if (!answer) return false;
    if (answer === "version" || answer === "flags") {
      if (answer === "flags" || !this.#receipts.hearVersion()) this.#exchange.hear(answer, line);
      return true;
    }
    if (!this.#exchange.busy) this.#receipts.hear(!bell);
    else if (answer !== "receipt") this.#exchange.hear(answer, line);
    return line.length === Number(answer === "receipt");
  }

  /** Closes the channel, and waits until no earlier answer can still come. */
  async closeChannel(): Promise<void> {
    this.forgetFrames();
    if (!this.#known) {
      this.#known = await meet(this.#exchange, this.#clock);
      this.answers = this.#known.answers > 0;
    } else if (this.answers) {
      const reply = await greet(this.#exchange, { before: this.#known, patience: this.#patience });
      if (!reply.answers && !reply.version) throw this.#line.stalled();
      this.#receipts.forgetVersions();
    } else {
      this.#exchange.tell(["C"]);
      await sleep(this.#clock, QUIET_MS);
    }
  }

  /** Whether the adapter accepts the command; nothing if it does not say. */
  async ask(command: string): Promise<boolean | undefined> {
    if (!this.answers) return void this.#exchange.tell([command]);
    let accepted: boolean | undefined;
    await this.#exchange.ask([command], this.#patience, (answer) => {
      if (answer !== "yes" && answer !== "no") return this.#patience;
      accepted = answer === "yes";
      return 0;
    });
    this.#proven ||= accepted !== undefined;
    // Otherwise what seemed an answer before was noise.
    this.answers = this.#proven;
    return accepted;
  }

  /** Whether its flags have begun to show lost frames. It is not asked in the middle of a frame. */
  async overran(): Promise<boolean> {
    const before = this.#flags;
    const hasFlags = this.answers && isLawicelVersion(this.#known?.version);
    if (!hasFlags || before === null || this.#receipts.outstanding) return false;
    let flags = before ?? null;
    // At first it may ring or say nothing, and only the version shows that no bell is still to come.
    const first = before === undefined;
    const patience = first ? this.#patience : SHORT_PATIENCE_MS;
    await this.#exchange.ask(first ? ["F", "V"] : ["F"], patience, (answer, line) => {
      if (answer === "flags") flags = parseInt(line.slice(1), 16);
      return answer === (first ? "version" : "flags") ? 0 : SHORT_PATIENCE_MS;
    });
    this.#flags = flags;
    this.#line.onReady();
    // Reading clears them in some adapters and not in others.
    return !first && flags !== null && Boolean(flags & ~before & OVERRUN_FLAGS);
  }

  /** The port has gone, and no answer will come. */
  fail(error: Error): void {
    this.#exchange.fail(error);
  }

  /** Offers a frame, and is called with it again until that returns true. */
  offer(text: string): boolean {
    if (!this.answers) return this.#line.write(text);
    const hasVersion = Boolean(this.#known?.version);
    return !this.#exchange.busy && this.#receipts.offer(text, { hasVersion });
  }

  forgetFrames(): void {
    this.#receipts.forgetFrames();
  }
}
