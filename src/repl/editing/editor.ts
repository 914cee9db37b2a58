/** The line editor: readline, with search, type-ahead, and output above the line being typed. */
import process from "node:process";
import { createInterface, emitKeypressEvents, type Interface, type Key } from "node:readline";
import { PassThrough } from "node:stream";
import { screenSize, setFooter, wrap, writeRaw } from "../../terminal/screen.ts";
import { HISTORY_SIZE, type TypedLines } from "./history.ts";

/** Ctrl-C at a prompt. */
export const INTERRUPTED = Symbol("interrupted");

type Answer = string | typeof INTERRUPTED | undefined;
type Keypress = [text: string | undefined, key: Key];

interface PendingPrompt {
  text(): string;
  resolve(answer: Answer): void;
  /** It takes no type-ahead, as it must be seen to be answered, and stays out of the history. */
  question: boolean;
  /** The lines of a long question before its last. */
  above: string[];
}

/** Those that are taken back: the questions, or the prompt for a statement too. */
export type Withdrawal = "questions" | "all";

export interface EditorHooks {
  complete(line: string): [string[], string];
  /** Ctrl-C while no prompt is open. */
  cancel(): void;
}

export class LineEditor {
  readonly #readline: Interface;
  readonly #history: TypedLines;
  readonly #hooks: EditorHooks;
  /** Keys that came while no prompt was open. */
  #ahead: Keypress[] = [];
  /** All that wait for a line. A call in the background may ask while another prompt is open. */
  #prompts: PendingPrompt[] = [];
  #open: PendingPrompt | undefined;
  #search: { text: string; position: number; original: string } | undefined;
  #ended = false;

  constructor(history: TypedLines, hooks: EditorHooks) {
    this.#history = history;
    this.#hooks = hooks;
    // Keys reach readline only through #press, so it gets an input that stays empty.
    this.#readline = createInterface({
      input: new PassThrough(),
      output: process.stdout,
      terminal: true,
      history: [...history.lines],
      historySize: HISTORY_SIZE,
      completer: (line: string) => hooks.complete(line),
    });
    this.#readline.on("line", (line) => {
      if (!this.#open?.question) history.add(line);
      this.#answer(line);
    });
    this.#readline.on(
      "history",
      (lines: string[]) => this.#open?.question && lines.splice(0, Infinity, ...history.lines),
    );
    emitKeypressEvents(process.stdin);
    process.stdin.setRawMode(true);
    process.stdin.on("keypress", (text, key) => this.#press([text, key ?? {}]));
    process.stdin.on("end", () => this.#end()).on("error", () => this.#end());
  }

  /** Nothing at the end of input. */
  read(text: () => string): Promise<Answer> {
    return this.#wait({ text, question: false, above: [] });
  }

  ask(question: string): Promise<Answer> {
    const above = wrap(question, screenSize().columns - 4).split("\n");
    const last = above.pop();
    return this.#wait({ text: () => `${last} `, question: true, above });
  }

  /** The next line, as far as it has been typed or pasted already. */
  peek(): string {
    return this.#ahead.slice(0, 200).map(([text]) => text ?? "").join("").replace(/^\n/, "").split(
      /[\r\n]/,
    )[0] ?? "";
  }

  remember(line: string): void {
    this.#history.add(line);
    Object.assign(this.#readline, { history: [...this.#history.lines] });
  }

  /** Takes back what nobody waits for any more. */
  withdraw(which: Withdrawal): void {
    const gone = this.#prompts.filter(({ question }) => question || which === "all");
    if (this.#open && gone.includes(this.#open)) this.#abandonLine("");
    this.#answer(undefined, gone);
  }

  close(): void {
    process.stdin.setRawMode(false);
    process.stdin.pause();
    this.#readline.close();
  }

  #end(): void {
    this.#ended = true;
    this.#hooks.cancel();
    this.#answer(undefined, this.#prompts);
  }

  #wait(prompt: Omit<PendingPrompt, "resolve">): Promise<Answer> {
    if (this.#ended) return Promise.resolve(undefined);
    return new Promise((resolve) => {
      this.#prompts.push({ ...prompt, resolve });
      this.#openNext();
    });
  }

  /** A question goes first, but waits for a line that is being typed, whose keys are no answer. */
  #openNext(): void {
    const next = this.#prompts.find(({ question }) => question) ?? this.#prompts[0];
    if (!next || next === this.#open || this.#readline.line || this.#search) return;
    setFooter(undefined);
    this.#open = next;
    for (const line of next.above) writeRaw(Deno.stdout, `${line}\n`);
    setFooter({ show: () => this.#draw(), hide: () => this.#erase() });
    for (let press; this.#open?.question === false && (press = this.#ahead.shift());) {
      this.#press(press);
    }
  }

  #draw(): void {
    const search = this.#search;
    this.#readline.setPrompt(search ? `search "${search.text}": ` : this.#open?.text() ?? "");
    this.#readline.prompt(true);
  }

  #erase(): void {
    if (!this.#open) return;
    const { rows } = this.#readline.getCursorPos();
    writeRaw(Deno.stdout, `${rows ? `\x1b[${rows}A` : ""}\r\x1b[J`);
    // Otherwise readline would move up again, over the line that is printed next.
    Object.assign(this.#readline, { prevRows: 0 });
  }

  #answer(answer: Answer, prompts: PendingPrompt[] = this.#open ? [this.#open] : []): void {
    this.#prompts = this.#prompts.filter((it) => !prompts.includes(it));
    if (this.#open && prompts.includes(this.#open)) {
      this.#open = this.#search = undefined;
      setFooter(undefined);
    }
    for (const { resolve } of prompts) resolve(answer);
    // Not from within readline's handling of a key.
    queueMicrotask(() => this.#openNext());
  }

  #abandonLine(mark: string): void {
    this.#readline.write(null, { ctrl: true, name: "e" });
    writeRaw(Deno.stdout, `${mark}\n`);
    Object.assign(this.#readline, { line: "", cursor: 0, prevRows: 0, historyIndex: -1 });
  }

  /** Ctrl-C drops the line. At a question, it drops those that wait behind it too. */
  #interrupt(): void {
    const open = this.#open;
    this.#ahead = [];
    if (!open) return this.#hooks.cancel();
    this.#abandonLine("^C");
    this.#answer(INTERRUPTED, this.#prompts.filter(({ question }) => question === open.question));
  }

  #press([text, key]: Keypress): void {
    const control = key.ctrl ? key.name : undefined;
    const { line, cursor } = this.#readline;
    // Pasted code is indented with tabs.
    const indents = key.name === "tab" && !line.slice(0, cursor).trim() &&
      this.#ahead.length + cursor > 0;
    if (control === "c") this.#interrupt();
    else if (!this.#open) this.#ahead.push([text, key]);
    else if (control === "r" || this.#search) this.#searchKey([text, key]);
    else if (control === "d" && !line) {
      this.#abandonLine("");
      this.#answer(undefined);
    } else if (indents) this.#readline.write("  ");
    else if (control !== "z") this.#readline.write(text ?? null, key);
  }

  /** Ctrl-R searches backwards; Ctrl-G gives up; any other key takes the line that was found. */
  #searchKey([text, key]: Keypress): void {
    const search = this.#search ??= { text: "", position: -1, original: this.#readline.line };
    const giveUp = key.name === "escape" || (key.ctrl && key.name === "g");
    const typed = text && !key.ctrl && !key.meta && text >= " " && text !== "\x7f";
    if (key.ctrl && key.name === "r") search.position += Number(search.text !== "");
    else if (typed || key.name === "backspace") {
      Object.assign(search, {
        text: typed ? search.text + text : search.text.slice(0, -1),
        position: 0,
      });
    } else this.#search = undefined;
    const matches = this.#history.search(search.text);
    const line = giveUp || !search.text
      ? search.original
      : matches[Math.min(search.position, matches.length - 1)] ?? "";
    Object.assign(this.#readline, { line, cursor: line.length });
    this.#draw();
    if (!this.#search && !giveUp) this.#readline.write(text ?? null, key);
  }
}
