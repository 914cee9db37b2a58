/**
 * Matches an adapter's answers to what it was asked. A Lawicel adapter answers every line with a
 * return or a bell. A CANable answers none but `V`, and takes an empty line for the one before.
 */
import { type Clock, sleep } from "../../base/clock.ts";

const PATIENCE_MS = 1000;
/** For an adapter that has answered before, silence is more likely a busy host. */
const PROVEN_PATIENCE_MS = 5000;
const QUIET_MS = 50;
/** Less than the time after which a queue gives up. */
const SHORT_PATIENCE_MS = 500;
/** The first may only end a line that was left half sent. The version comes after all else. */
const GREETING = ["C", "C", "V"];
/** A new adapter is greeted again for this long, until it replies the same way twice. */
const MEETING_MS = 3000;
const LAWICEL_VERSION = /^V[!-~]+$/i;
const OTHER_VERSION = /^[\t -~]*\w[\t ]\w[\t -~]*$/;
const FLAGS = /^F[\dA-Fa-f]{2}$/;
/** The receive queue is full, or the controller was overrun. */
const OVERRUN_FLAGS = 0x09;

type Answer = "yes" | "no" | "version" | "flags";

/** What came back for a greeting. */
interface Reply {
  answers: number;
  version?: string;
}

export interface SerialLine {
  /** False if the port has no room for it. */
  write(text: string): boolean;
  /** The adapter is ready for the next frame. */
  onReady(): void;
  /** The error for an adapter that takes or answers no more commands. */
  stalled(): Error;
}

export class Dialogue {
  readonly #clock: Clock;
  readonly #line: SerialLine;
  #listener: { hear(answer: Answer, line: string): void; fail(error: Error): void } | undefined;
  /** Its reply to the greeting; absent until the first is over. */
  #known: Reply | undefined;
  /** It has answered a command that was no greeting. */
  #proven = false;
  /** Whether it answers frames; absent until the first. */
  #answersFrames: boolean | undefined;
  #unansweredFrames = 0;
  #offer: { since: number; taken?: true; overdue?: true } | undefined;
  /** Its last status flags; null if it has none. */
  #flags: number | null | undefined;
  /** It has been seen to answer commands. */
  answers = false;
  /** It refused the last frame, for lack of room. */
  full = false;

  constructor(clock: Clock, line: SerialLine) {
    this.#clock = clock;
    this.#line = line;
  }

  /** Only then does `S7` mean 800 kbit/s. */
  get followsLawicel(): boolean {
    return this.answers && LAWICEL_VERSION.test(this.#known?.version ?? "");
  }

  /** Nothing has shown that there is an adapter on the port. */
  get mute(): boolean {
    return this.#known !== undefined && !this.#known.version && !this.answers;
  }

  get #patience(): number {
    return this.#proven ? PROVEN_PATIENCE_MS : PATIENCE_MS;
  }

  /** Takes a line that is no frame. Returns whether it was an answer and nothing else. */
  hear(line: string, bell: boolean): boolean {
    const receipt = /[zZ]$/.test(line);
    if (!bell && FLAGS.test(line)) this.#listener?.hear("flags", line);
    else if (!bell && (LAWICEL_VERSION.test(line) || OTHER_VERSION.test(line))) {
      this.#listener?.hear("version", line);
      // Answers come in order, so the frame's own was lost. It must not be sent twice.
      if (this.#offer?.overdue) this.#frameAnswered(true);
    } else {
      if (line && !bell && !receipt) return false;
      if (!this.#listener) this.#frameAnswered(!bell);
      else if (!receipt) this.#listener.hear(bell ? "no" : "yes", line);
      return line.length === Number(receipt);
    }
    return true;
  }

  /** Closes the channel, and waits until no earlier answer can still come. */
  async closeChannel(): Promise<void> {
    this.forgetFrames();
    if (!this.#known) {
      this.#known = await this.#meet();
      this.answers = this.#known.answers > 0;
    } else if (this.answers) {
      const { answers, version } = await this.#greet(0);
      if (!answers && !version) throw this.#line.stalled();
    } else {
      this.#tell(["C"]);
      await sleep(this.#clock, QUIET_MS);
    }
  }

  /** Whether the adapter accepts the command; nothing if it does not say. */
  async ask(command: string): Promise<boolean | undefined> {
    if (!this.answers) return void this.#tell([command]);
    let accepted: boolean | undefined;
    await this.#exchange([command], this.#patience, (answer) => {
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
    if (!this.followsLawicel || before === null || this.#unansweredFrames) return false;
    let flags = before ?? null;
    // At first it may ring or say nothing, and only the version shows that no bell is still to come.
    const first = before === undefined;
    const patience = first ? this.#patience : SHORT_PATIENCE_MS;
    await this.#exchange(first ? ["F", "V"] : ["F"], patience, (answer, line) => {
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
    this.#listener?.fail(error);
  }

  /**
   * Offers a frame, and is called with it again until that returns true. Only one at a time awaits
   * its answer, so that one which is refused keeps its place.
   */
  offer(text: string): boolean {
    const offer = this.#offer;
    if (offer) {
      if (!offer.taken && this.#clock.now() - offer.since > SHORT_PATIENCE_MS) {
        this.#answersFrames ??= false;
        if (this.#answersFrames && !offer.overdue && this.#known?.version) {
          offer.overdue = this.#line.write("V\r") || undefined;
        }
      }
      if (!offer.taken && this.#answersFrames !== false) return false;
      this.#offer = undefined;
      return true;
    }
    const awaited = this.answers && this.#answersFrames !== false;
    const busy = this.#listener || (awaited && this.#unansweredFrames);
    if (busy || !this.#line.write(text)) return false;
    if (this.answers) this.#unansweredFrames++;
    if (awaited) this.#offer = { since: this.#clock.now() };
    return !awaited;
  }

  forgetFrames(): void {
    this.#offer = undefined;
    this.#unansweredFrames = 0;
    this.full = false;
  }

  #frameAnswered(taken: boolean): void {
    if (!this.#unansweredFrames) return;
    // An adapter that is silent about the frames it takes may still ring for one that it does not.
    if (taken) this.#answersFrames = true;
    this.#unansweredFrames--;
    this.full = !taken;
    if (!this.#offer) return;
    if (!taken) return void (this.#offer = undefined);
    this.#offer.taken = true;
    this.#line.onReady();
  }

  /**
   * Opening its port restarts some adapters, which then miss commands or print what looks like
   * answers. So a reply without Lawicel's version counts only when it comes again.
   */
  async #meet(): Promise<Reply> {
    const deadline = this.#clock.now() + MEETING_MS;
    let before = await this.#greet(0);
    if (LAWICEL_VERSION.test(before.version ?? "")) return before;
    while (this.#clock.now() < deadline) {
      const reply = await this.#greet(before.version ? QUIET_MS : SHORT_PATIENCE_MS);
      const same = reply.answers === before.answers && reply.version === before.version;
      if (same || LAWICEL_VERSION.test(reply.version ?? "")) return reply;
      before = reply;
    }
    return { answers: 0 };
  }

  /** It waits for `linger` ms after the version, where an earlier greeting may still be answered. */
  async #greet(linger: number): Promise<Reply> {
    const reply: Reply = { answers: 0 };
    const known = this.#known;
    const expected = known?.version
      ? Infinity
      : Math.min(known?.answers ?? Infinity, GREETING.length);
    await this.#exchange(GREETING, this.#patience, (answer, line) => {
      if (answer === "version") reply.version = line;
      else if (answer !== "flags") reply.answers++;
      if (reply.version) return linger;
      return reply.answers < expected ? this.#patience : QUIET_MS;
    });
    return reply;
  }

  #tell(commands: string[]): void {
    const text = commands.map((command) => `${command}\r`).join("");
    if (!this.#line.write(text)) throw this.#line.stalled();
  }

  /** After each answer, `more` says how much longer to wait for another. */
  #exchange(
    commands: string[],
    patience: number,
    more: (answer: Answer, line: string) => number,
  ): Promise<void> {
    return new Promise((resolve, reject) => {
      this.#tell(commands);
      const end = (error?: Error): void => {
        cancel();
        this.#listener = undefined;
        if (error) reject(error);
        else resolve();
      };
      let cancel = this.#clock.after(patience, () => end());
      // A port that never stops talking must not hold it up for ever.
      const deadline = this.#clock.now() + 2 * patience;
      const hear = (answer: Answer, line: string): void => {
        const ms = Math.min(more(answer, line), deadline - this.#clock.now());
        if (ms <= 0) return end();
        cancel();
        cancel = this.#clock.after(ms, () => end());
      };
      this.#listener = { hear, fail: end };
    });
  }
}
