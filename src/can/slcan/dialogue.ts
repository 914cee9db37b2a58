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
const FIRST_FRAME_PATIENCE_MS = 500;
/** The first may only end a line that was left half sent. The version comes after all else. */
const GREETING = ["C", "C", "V"];
const LAWICEL_VERSION = /^V[ -~]+$/i;
const OTHER_VERSION = /^[ -~]*\w \w[ -~]*$/;

type Answer = "yes" | "no" | "version";

export interface SerialLine {
  /** False if the port has no room for all of it; the same text is then offered again. */
  write(text: string): boolean;
  /** The adapter has taken the frame that was offered. */
  onTaken(): void;
}

export class Dialogue {
  readonly #clock: Clock;
  readonly #line: SerialLine;
  #listener: ((answer: Answer) => void) | undefined;
  #version: string | undefined;
  #patience = PATIENCE_MS;
  #greetingAnswers: number | undefined;
  /** Whether it answers frames; absent until the first. */
  #answersFrames: boolean | undefined;
  #unansweredFrames = 0;
  #offer: { since: number; taken: boolean } | undefined;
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
    return this.answers && (this.#version === undefined || LAWICEL_VERSION.test(this.#version));
  }

  /** Takes a line that is no frame. Returns whether it was an answer. */
  hear(line: string, bell: boolean): boolean {
    const receipt = /[zZ]$/.test(line);
    if (!bell && (LAWICEL_VERSION.test(line) || OTHER_VERSION.test(line))) {
      if (this.#listener) this.#version = line;
      this.#listener?.("version");
    } else if (line && !bell && !receipt) return false;
    else if (!this.#listener) this.#frameAnswered(!bell);
    else if (!receipt) this.#listener(bell ? "no" : "yes");
    return true;
  }

  /** Closes the channel, and waits until no earlier answer can still come. */
  async closeChannel(): Promise<void> {
    this.forgetFrames();
    const known = this.#greetingAnswers;
    if (known !== undefined && !this.answers) {
      this.#line.write("C\r");
      return await sleep(this.#clock, QUIET_MS);
    }
    let answers = 0;
    const expected = this.#version ? Infinity : known ?? GREETING.length;
    await this.#exchange(GREETING, (answer) => {
      if (answer === "version") return 0;
      return ++answers < expected ? this.#patience : QUIET_MS;
    });
    this.#greetingAnswers ??= Math.min(answers, GREETING.length);
    this.answers ||= answers > 0;
  }

  /** Whether the adapter accepts the command; nothing if it does not say. */
  async ask(command: string): Promise<boolean | undefined> {
    if (!this.answers) return void this.#line.write(`${command}\r`);
    let accepted: boolean | undefined;
    await this.#exchange([command], (answer) => {
      if (answer === "version") return this.#patience;
      accepted ??= answer === "yes";
      return 0;
    });
    // What seemed an answer before was the end of a frame that had been cut off.
    if (accepted === undefined) this.answers = false;
    else this.#patience = PROVEN_PATIENCE_MS;
    return accepted;
  }

  /**
   * Offers a frame, and is called with it again until that returns true. Only one at a time awaits
   * its answer, so that one which is refused keeps its place.
   */
  offer(text: string): boolean {
    const offer = this.#offer;
    if (offer) {
      const waited = this.#clock.now() - offer.since;
      if (!offer.taken && waited > FIRST_FRAME_PATIENCE_MS) this.#answersFrames ??= false;
      if (!offer.taken && this.#answersFrames !== false) return false;
      this.#offer = undefined;
      return true;
    }
    const awaited = this.answers && this.#answersFrames !== false;
    if ((awaited && this.#unansweredFrames) || !this.#line.write(text)) return false;
    if (this.answers) this.#unansweredFrames++;
    if (awaited) this.#offer = { since: this.#clock.now(), taken: false };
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
    this.#line.onTaken();
  }

  /** After each answer, `patience` says how much longer to wait for another. */
  #exchange(commands: string[], patience: (answer: Answer) => number): Promise<void> {
    return new Promise((resolve) => {
      const end = (): void => {
        this.#listener = undefined;
        resolve();
      };
      let cancel = this.#clock.after(this.#patience, end);
      this.#listener = (answer) => {
        cancel();
        const ms = patience(answer);
        if (ms) cancel = this.#clock.after(ms, end);
        else end();
      };
      this.#line.write(commands.map((command) => `${command}\r`).join(""));
    });
  }
}
