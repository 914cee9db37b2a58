import { join } from "node:path";
import { makeFolder, replaceFile, stat } from "../../base/files/files.ts";
import { earlierStateFolder, stateFolder } from "../../base/files/paths.ts";

export const HISTORY_SIZE = 2000;

/** The lines that were typed, in this REPL and in earlier ones. Losing them is no reason to fail. */
export class TypedLines {
  readonly #path = join(stateFolder(), "history");
  /** Newest first. */
  readonly lines: string[] = [];

  constructor() {
    try {
      makeFolder(stateFolder());
      const earlier = join(earlierStateFolder(), "history");
      if (!stat(this.#path) && stat(earlier)) Deno.copyFileSync(earlier, this.#path);
      const all = Deno.readTextFileSync(this.#path).split("\n").filter(Boolean);
      if (all.length > 2 * HISTORY_SIZE) {
        replaceFile(this.#path, all.slice(-HISTORY_SIZE).join("\n") + "\n");
      }
      this.lines = all.slice(-HISTORY_SIZE).reverse();
    } catch { /* There is none yet. */ }
  }

  add(line: string): void {
    if (!line.trim() || line === this.lines[0]) return;
    this.lines.unshift(line);
    try {
      Deno.writeTextFileSync(this.#path, line + "\n", { append: true, mode: 0o600 });
    } catch { /* It then lasts only as long as this REPL. */ }
  }

  /** The different lines that hold a text, newest first. */
  search(text: string): string[] {
    return [...new Set(this.lines)].filter((line) =>
      line.toLowerCase().includes(text.toLowerCase())
    );
  }
}
