/** Writes commands to an adapter, and collects what it answers, one exchange at a time. */
import type { Clock } from "../../base/clock.ts";
import type { SlcanAnswer } from "./codec.ts";

export const PATIENCE_MS = 1000;
/** Less than the time after which a queue gives up. */
export const SHORT_PATIENCE_MS = 500;
export const QUIET_MS = 50;

export interface SerialLine {
  /** False if the port has no room for it. */
  write(text: string): boolean;
  /** The adapter is ready for the next frame. */
  onReady(): void;
  /** The error for an adapter that takes or answers no more commands. */
  stalled(): Error;
}

export class CommandExchange {
  readonly #clock: Clock;
  readonly #line: SerialLine;
  #listener:
    | { hear(answer: SlcanAnswer, line: string): void; fail(error: Error): void }
    | undefined;

  constructor(clock: Clock, line: SerialLine) {
    this.#clock = clock;
    this.#line = line;
  }

  /** It is waiting for answers. */
  get busy(): boolean {
    return this.#listener !== undefined;
  }

  hear(answer: SlcanAnswer, line: string): void {
    this.#listener?.hear(answer, line);
  }

  fail(error: Error): void {
    this.#listener?.fail(error);
  }

  tell(commands: string[]): void {
    const text = commands.map((command) => `${command}\r`).join("");
    if (!this.#line.write(text)) throw this.#line.stalled();
  }

  /** After each answer, `more` says how much longer to wait for another. */
  ask(
    commands: string[],
    patience: number,
    more: (answer: SlcanAnswer, line: string) => number,
  ): Promise<void> {
    return new Promise((resolve, reject) => {
      this.tell(commands);
      const end = (error?: Error): void => {
        cancel();
        this.#listener = undefined;
        if (error) reject(error);
        else resolve();
      };
      let cancel = this.#clock.after(patience, () => end());
      // A port that never stops talking must not hold it up for ever.
      const deadline = this.#clock.now() + 2 * patience;
      const hear = (answer: SlcanAnswer, line: string): void => {
        const ms = Math.min(more(answer, line), deadline - this.#clock.now());
        if (ms <= 0) return end();
        cancel();
        cancel = this.#clock.after(ms, () => end());
      };
      this.#listener = { hear, fail: end };
    });
  }
}
