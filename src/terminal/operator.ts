/** The operator at a terminal, or at the other end of a pipe. */
import { CancelledError } from "../base/errors.ts";
import { printable } from "../base/text.ts";
import type { Operator } from "../device/operator.ts";
import { isTerminal, notify, screenSize, showLive, wrap, writeRaw } from "./screen.ts";
import type { StdinLines } from "./stdin_lines.ts";

/** Shows a prompt and gives the answer; nothing if there will be none. */
export type Asker = (prompt: string) => Promise<string | undefined>;

const BAR = 20;
/** Work that ends sooner than this shows no progress. */
const QUIET_MS = 400;
/** How often the bar is drawn, or a line is printed. */
const [BAR_MS, LINE_MS] = [80, 2000];

export function askOnStdin(lines: StdinLines, signal: () => AbortSignal | undefined): Asker {
  return async (prompt) => {
    const typed = Deno.stdin.isTerminal();
    writeRaw(Deno.stderr, typed ? `${wrap(prompt, screenSize().columns - 4)} ` : `${prompt}\n`);
    const answer = await lines.next(signal());
    if (typed && answer === undefined) writeRaw(Deno.stderr, "\n");
    return answer;
  };
}

export function terminalOperator(asker: Asker, { yes = false } = {}): Operator {
  const ask = async (question: string, hint = ""): Promise<string> => {
    endProgress();
    const answer = await asker(`? ${printable(question)}`);
    if (answer === undefined) {
      throw new CancelledError(`Cancelled: there was no answer to "${question}"${hint}`);
    }
    return answer;
  };
  return {
    say: (text) => notify(text),
    warn: (text) => notify(text, "yellow"),
    progress,
    ask: (question) => ask(question),
    act: (instruction) => ask(`${instruction}, then press Enter`),
    async confirm(question): Promise<void> {
      if (yes) return notify(`${question} yes`);
      const answer = await ask(`${question} [y/N]`, "; --yes consents");
      if (!/^y(es)?$/i.test(answer.trim())) throw new CancelledError("Cancelled");
    },
  };
}

let job: { label: string; shownAt: number; shown: boolean } | undefined;

/** A bar on a terminal; elsewhere a line now and then. */
function progress(label: string, done: number, total: number): void {
  const now = performance.now();
  const live = isTerminal(Deno.stderr);
  if (job?.label !== label || done >= total) endProgress();
  if (done >= total) return;
  job ??= { label, shownAt: now, shown: false };
  const interval = live ? BAR_MS : LINE_MS;
  if (now - job.shownAt < (job.shown ? interval : QUIET_MS)) return;
  Object.assign(job, { shownAt: now, shown: true });
  const share = Math.min(Math.max(done / total || 0, 0), 1);
  const percent = `${Math.floor(100 * share)} %`;
  if (live) {
    showLive(Deno.stderr, [
      `${label} [${"#".repeat(Math.round(BAR * share)).padEnd(BAR)}] ${percent}`,
    ]);
  } else notify(`${label}: ${percent}`);
}

export function endProgress(): void {
  if (job?.shown && isTerminal(Deno.stderr)) showLive(Deno.stderr, []);
  job = undefined;
}
