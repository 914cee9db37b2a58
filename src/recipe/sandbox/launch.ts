/** Starts the process of a recipe's sandbox. It loads little, so that the process starts early. */
import { basename, dirname, join, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { readBytes } from "../../base/files/files.ts";
import { shipped } from "../../base/files/paths.ts";
import { locateRecipe } from "../locate.ts";
import { type Access, type Launch, SANDBOX_ARGUMENT } from "./terms.ts";

/** A process that is loading a recipe. Until it is served, it cannot reach the bus. */
export interface Launched extends Launch {
  child: Deno.ChildProcess;
  /** The file as it was before it was loaded, for the record. */
  bytes: Uint8Array;
}

let ahead: { name: string; launched: Launched } | undefined;

/**
 * Starts the sandbox for the words after `run` while the parser of the command line still loads,
 * where they leave no doubt about it. One that is never taken ends with this process.
 */
export function launchAhead([name, ...flags]: string[]): void {
  if (!name || name.startsWith("-") || flags.some((flag) => flag.startsWith("--allow-"))) return;
  try {
    ahead = { name, launched: launch(name, {}) };
  } catch { /* The command comes to the same error, and reports it. */ }
}

export function launch(name: string, { read, write, net }: Access): Launched {
  const ready = ahead?.name === name && !read && !write && !net ? ahead.launched : undefined;
  ahead = undefined;
  if (ready) return ready;
  const file = locateRecipe(name);
  const bytes = readBytes(file);
  const access = { read: spellings(read), write: spellings(write), net };
  const marker = crypto.randomUUID();
  const terms: Launch = { file, folder: dirname(file), access, parent: Deno.pid, marker };
  const child = new Deno.Command(Deno.execPath(), {
    args: [...runtimeArguments(), JSON.stringify(terms)],
    env: { NO_COLOR: "1", DENO_NO_PROMPT: "1", DENO_NO_UPDATE_CHECK: "1", RUST_BACKTRACE: "0" },
    stdin: "piped",
    stdout: "piped",
    stderr: "piped",
  }).spawn();
  return { ...terms, child, bytes };
}

/**
 * Deno compares paths as text, and a recipe's imports start from its real path. So each path is
 * opened as it was typed, and as the disk has it: past any link, and in the case of its own letters.
 */
function spellings(paths: Access["read"]): Access["read"] {
  return paths === true || paths?.flatMap((path) => [resolve(path), realPath(resolve(path))]);
}

/** What does not exist yet keeps its name. */
function realPath(path: string): string {
  try {
    return Deno.realPathSync(path);
  } catch {
    return dirname(path) === path ? path : join(realPath(dirname(path)), basename(path));
  }
}

/** Deno has fetched every package with the first that was imported, so the cache is enough. */
function runtimeArguments(): string[] {
  if (Deno.build.standalone) return [SANDBOX_ARGUMENT];
  const entry = fileURLToPath(import.meta.resolve("./child.ts"));
  const config = shipped("deno.json");
  return ["run", "-A", "--quiet", "--cached-only", "--frozen", "--config", config, entry];
}
