/** Where the REPL's lines come from: a terminal or a pipe. */
import { CancelledError } from "../../base/errors.ts";
import { type Asker, askOnStdin } from "../../terminal/operator.ts";
import { StdinLines } from "../../terminal/stdin_lines.ts";
import { continues, isUnfinished, onOneLine } from "../evaluation/source.ts";
import { type EditorHooks, INTERRUPTED, LineEditor, type Withdrawal } from "./editor.ts";
import type { TypedLines } from "./history.ts";

export interface LineInput {
  read(prompt: () => string): Promise<string | typeof INTERRUPTED | undefined>;
  /** The next line, if it is there already. */
  peek(): string | undefined;
  /** Adds a line to the history. */
  remember?(line: string): void;
  ask: Asker;
  withdraw(which: Withdrawal): void;
  close(): void;
}

export function pipedInput(signal: () => AbortSignal): LineInput {
  const lines = new StdinLines();
  let withdrawn = new AbortController();
  return {
    read: () => lines.next(signal()),
    peek: () => lines.peek(),
    ask: askOnStdin(lines, () => AbortSignal.any([signal(), withdrawn.signal])),
    withdraw(): void {
      withdrawn.abort();
      withdrawn = new AbortController();
    },
    close: () => {},
  };
}

export function terminalInput(history: TypedLines, hooks: EditorHooks): LineInput {
  const editor = new LineEditor(history, hooks);
  return {
    read: (prompt) => editor.read(prompt),
    peek: () => editor.peek(),
    remember: (line) => editor.remember(line),
    async ask(prompt): Promise<string | undefined> {
      const answer = await editor.ask(prompt);
      if (answer !== INTERRUPTED) return answer;
      hooks.cancel();
      throw new CancelledError("Cancelled");
    },
    withdraw: (which) => editor.withdraw(which),
    close: () => editor.close(),
  };
}

export function isDotCommand(text: string): boolean {
  return /^\.[a-z]+(\s|$)/i.test(text.trim());
}

/** One statement, over as many lines as it takes; empty after Ctrl-C, and nothing at the end. */
export async function readStatement(
  input: LineInput,
  prompt: () => string,
): Promise<string | undefined> {
  let text: string | undefined;
  do {
    const line = await input.read(text === undefined ? prompt : () => "... ");
    if (line === INTERRUPTED) return "";
    if (line === undefined) return text;
    if (line.trim() === ".exit") return line;
    text = text === undefined ? line : `${text}\n${line}`;
  } while (!isDotCommand(text) && (isUnfinished(text) || continues(input.peek())));
  const joined = text.includes("\n") ? onOneLine(text) : undefined;
  if (joined) input.remember?.(joined);
  return text;
}
