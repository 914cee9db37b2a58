/** Where the REPL's lines come from: a terminal or a pipe. */
import { type Asker, askOnStdin } from "../terminal/operator.ts";
import { screenSize, wrap, writeRaw } from "../terminal/screen.ts";
import { StdinLines } from "../terminal/stdin_lines.ts";
import { Editor, type EditorHooks, INTERRUPTED } from "./editor.ts";
import type { History } from "./history.ts";
import { continues, isUnfinished } from "./source.ts";

export interface Input {
  read(prompt: () => string): Promise<string | typeof INTERRUPTED | undefined>;
  /** The next line, if it is there already. */
  peek(): string | undefined;
  ask: Asker;
  withdraw(): void;
  close(): void;
}

export function pipedInput(signal: () => AbortSignal): Input {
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

export function terminalInput(history: History, hooks: EditorHooks): Input {
  const editor = new Editor(history, hooks);
  return {
    read: (prompt) => editor.read(prompt),
    peek: () => editor.peek(),
    async ask(prompt): Promise<string | undefined> {
      const lines = wrap(prompt, screenSize().columns - 4).split("\n");
      const last = lines.pop();
      for (const line of lines) writeRaw(Deno.stdout, `${line}\n`);
      const answer = await editor.read(() => `${last} `, { question: true });
      if (answer === INTERRUPTED) hooks.cancel();
      return answer === INTERRUPTED ? undefined : answer;
    },
    withdraw: () => editor.withdraw(),
    close: () => editor.close(),
  };
}

export function isDotCommand(text: string): boolean {
  return /^\.[a-z]+(\s|$)/i.test(text.trim());
}

/** One statement, over as many lines as it takes; empty after Ctrl-C, and nothing at the end. */
export async function readStatement(
  input: Input,
  prompt: () => string,
): Promise<string | undefined> {
  let text: string | undefined;
  do {
    const line = await input.read(text === undefined ? prompt : () => "... ");
    if (line === INTERRUPTED) return "";
    if (line === undefined) return text;
    text = text === undefined ? line : `${text}\n${line}`;
  } while (!isDotCommand(text) && (isUnfinished(text) || continues(input.peek())));
  return text;
}
