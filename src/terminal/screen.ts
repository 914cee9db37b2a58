/** Standard output and standard error. Whatever passes here has its control characters shown. */
import { CantripError, messageOf } from "../base/errors.ts";
import { writeAll } from "../base/files/files.ts";
import { printableLines } from "../base/text.ts";

/** Whoever reads our output has gone; that is a reason to stop, not to complain. */
export class ClosedPipe extends Error {}

const COLOURS = { red: 31, yellow: 33, dim: 2 };
export type Colour = keyof typeof COLOURS;

type StandardStream = typeof Deno.stdout;

/** Something at the bottom of the terminal, above which lines are printed. */
export interface Footer {
  hide(): void;
  show(): void;
}

const encoder = new TextEncoder();
const wasTerminal = Deno.stdout.isTerminal();
let footer: Footer | undefined;

export function isTerminal(stream: StandardStream): boolean {
  return stream.isTerminal() && Deno.env.get("TERM") !== "dumb";
}

export function screenSize(): { columns: number; rows: number } {
  try {
    const { columns, rows } = Deno.consoleSize();
    return { columns: columns || 80, rows: rows || 24 };
  } catch {
    return { columns: 80, rows: 24 };
  }
}

export function outputFailure(error: unknown): Error {
  // A terminal that has been closed fails with EIO, and is no terminal any more.
  const hungUp = wasTerminal && !Deno.stdout.isTerminal();
  // Windows has a third word for it: no process is on the other end of the pipe.
  const unconnected = messageOf(error).includes("(os error 233)");
  if (error instanceof Deno.errors.BrokenPipe || hungUp || unconnected) return new ClosedPipe();
  return new CantripError(`Cannot write the output: ${messageOf(error)}`);
}

/** For our own control sequences, and text that is safe already. */
export function writeRaw(stream: StandardStream, text: string): void {
  try {
    writeAll(stream, encoder.encode(text));
  } catch (error) {
    // A message that cannot be shown must not break off the change that it is about.
    if (stream === Deno.stdout) throw outputFailure(error);
  }
}

/** For what is only decoration, and is drawn from timers and around warnings: it never throws. */
export function draw(stream: StandardStream, text: string): void {
  try {
    writeAll(stream, encoder.encode(text));
  } catch { /* The terminal has gone. */ }
}

function writeLine(stream: StandardStream, text: string, colour?: Colour): void {
  const safe = printableLines(text);
  const coloured = colour && !Deno.noColor && isTerminal(stream);
  footer?.hide();
  try {
    writeRaw(stream, coloured ? `\x1b[${COLOURS[colour]}m${safe}\x1b[0m\n` : `${safe}\n`);
  } finally {
    footer?.show();
  }
}

/** A result. */
export function print(text: string, colour?: Colour): void {
  writeLine(Deno.stdout, text, colour);
}

/** A prompt, a remark or an error. On a terminal, long lines break between words. */
export function notify(text: string, colour?: Colour): void {
  writeLine(Deno.stderr, isTerminal(Deno.stderr) ? wrap(text, screenSize().columns) : text, colour);
}

export function wrap(text: string, columns: number): string {
  return text.split("\n").map((line) => {
    const cut = line.length > columns ? line.lastIndexOf(" ", columns) : -1;
    return cut < columns / 4
      ? line
      : `${line.slice(0, cut)}\n${wrap(line.slice(cut + 1), columns)}`;
  }).join("\n");
}

export function setFooter(next: Footer | undefined): void {
  footer?.hide();
  footer = next;
  footer?.show();
}

/** Shows lines that the next call replaces; none removes them. */
export function showLive(stream: StandardStream, lines: string[]): void {
  const { columns, rows } = screenSize();
  const fitting = lines.slice(0, rows - 1).map((line) =>
    printableLines(line).slice(0, columns - 1)
  );
  setFooter(
    fitting.length
      ? {
        show: () => draw(stream, fitting.join("\n") + "\n"),
        hide: () => draw(stream, `\x1b[${fitting.length}A\r\x1b[J`),
      }
      : undefined,
  );
}

export function describeError(error: unknown): string {
  if (error instanceof CantripError || !(error instanceof Error)) return messageOf(error);
  return Deno.env.get("CANTRIP_DEBUG") ? error.stack ?? "" : `${error.name}: ${error.message}`;
}
