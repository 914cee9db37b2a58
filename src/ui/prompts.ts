/** The questions that wait for the person at the page. Any tab may answer, so a reload loses none. */
import type { Cancel, Clock } from "../base/clock.ts";
import { CancelledError, UsageError } from "../base/errors.ts";
import { printableLines } from "../base/text.ts";
import type { Operator, Task } from "../device/operator.ts";
import type { PromptView } from "./protocol.ts";

/** How long a question waits while no tab is open. */
export const ABANDONED_MS = 10_000;

/** A warning that came this shortly before a request for consent is shown with it. */
const WARNING_MS = 10_000;
const MAX_WARNINGS = 8;

interface Pending extends PromiseWithResolvers<string> {
  view: PromptView;
}

export interface OperatorOptions extends Pick<Operator, "say" | "warn" | "progress"> {
  ofRun?: boolean;
  /** Has a simulated bench do a step. */
  simulate?(instruction: string, task: Task): Promise<unknown>;
}

export class Prompts {
  readonly #clock: Clock;
  #pending: Pending[] = [];
  #asked = 0;
  #attended = false;
  #closed = false;
  #stopWaiting: Cancel | undefined;

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  get current(): PromptView | null {
    return this.#pending[0]?.view ?? null;
  }

  operator({ ofRun = false, simulate, ...telling }: OperatorOptions): Operator {
    let warned: { text: string; time: number }[] = [];
    const recent = (): typeof warned =>
      warned.filter(({ time }) => this.#clock.now() - time < WARNING_MS).slice(-MAX_WARNINGS);
    return {
      ...telling,
      warn: (text) => {
        warned = [...recent(), { text, time: this.#clock.now() }];
        telling.warn(text);
      },
      confirm: async (text) => {
        const warnings = recent().map((it) => printableLines(it.text));
        warned = [];
        await this.#ask({ kind: "confirm", text, ofRun, warnings });
      },
      ask: (text) => this.#ask({ kind: "ask", text, ofRun, field: "Answer" }),
      act: async (text, task) => {
        if (ofRun) telling.say(text);
        const simulated = task && simulate;
        if (simulated) await simulate(text, task);
        return await this.#ask({
          kind: "act",
          text,
          ofRun,
          field: task?.kind === "apply" ? "The reference shows (if it differs)" : undefined,
          note: simulated && "The simulator has done this for you.",
        });
      },
    };
  }

  /** Without a text, the answer is no. */
  answer(id: number, text: string | undefined): void {
    const pending = this.#pending.find(({ view }) => view.id === id);
    if (!pending) throw new UsageError("That question is no longer open");
    if (text !== undefined) pending.resolve(text);
    this.withdraw("Cancelled", (view) => view.id === id);
  }

  withdraw(reason: string, which: (view: PromptView) => boolean = () => true): void {
    for (const { view, reject } of this.#pending) {
      if (which(view)) reject(new CancelledError(reason));
    }
    this.#pending = this.#pending.filter(({ view }) => !which(view));
    this.#mind();
  }

  /** Whether any tab is open. */
  attend(attended: boolean): void {
    this.#attended = attended;
    this.#mind();
  }

  close(): void {
    this.#closed = true;
    this.withdraw("Interrupted");
  }

  #ask(question: Omit<PromptView, "id">): Promise<string> {
    if (this.#closed) return Promise.reject(new CancelledError("Interrupted"));
    const view = { ...question, id: ++this.#asked, text: printableLines(question.text) };
    const pending = { view, ...Promise.withResolvers<string>() };
    this.#pending.push(pending);
    this.#mind();
    return pending.promise;
  }

  #mind(): void {
    if (this.#pending.length && !this.#attended) {
      this.#stopWaiting ??= this.#clock.after(
        ABANDONED_MS,
        () => this.withdraw("Cancelled: the page was closed, so nobody could answer"),
      );
    } else {
      this.#stopWaiting?.();
      this.#stopWaiting = undefined;
    }
  }
}
