/** The thread that a recipe runs in. It may only read the recipe's folder and cantrip's source. */
import { join, sep } from "node:path";
import process from "node:process";
import { fileURLToPath, pathToFileURL } from "node:url";
import { format } from "node:util";
// The recipe may not read this file, and can import "cantrip" only because it is loaded already.
import "../../../mod.ts";
import { sleep, systemClock } from "../../base/clock.ts";
import { CantripError, FileError } from "../../base/errors.ts";
import { writeAll } from "../../base/files/files.ts";
import { pack } from "../../base/json.ts";
import type { Recipe } from "../define.ts";
import { invoke } from "../invoke.ts";
import { type FromSandbox, recordable, type RunStart, toWire } from "./protocol.ts";
import { pathOf } from "./file_url.ts";
import { confineImports } from "./import_check.ts";
import { readLines } from "./line_reader.ts";
import { decodeLine } from "./lines.ts";
import { readStandardInput } from "./standard_input.ts";
import type { Launch } from "./terms.ts";
import { HostLink } from "./host_link.ts";

const { file, marker, ...terms } = JSON.parse(self.name) as Launch;
const folder = join(terms.folder, sep);
const library = fileURLToPath(new URL("../..", import.meta.url));
const encoder = new TextEncoder();
let host: HostLink | undefined;
let unsent = "";

/**
 * Reads that are made side by side share a write. Anything else goes at once, to keep its place among
 * what the recipe prints, and to get out though the recipe spins.
 */
function post(message: FromSandbox): void {
  const first = !unsent;
  unsent += `${marker}${pack(message)}\n`;
  if (message.type !== "call" || message.method !== "upload") flush();
  else if (first) Promise.resolve().then(flush);
}

function flush(): void {
  const bytes = encoder.encode(unsent);
  unsent = "";
  writeAll(Deno.stdout, bytes);
}

/** The first place in the recipe's own files that a stack or a compiler message names. */
function locate(error: unknown): string | undefined {
  const text = error instanceof Error ? `${error.message}\n${error.stack}` : "";
  for (const [, url = "", line] of text.matchAll(/(file:\/\/(?:(?!file:).)+?):(\d+):\d+/g)) {
    // A compiler message has a real URL, but a stack shows spaces, "%", "#" and "?" as they are.
    const path = [url.replace(/[%#?]/g, encodeURIComponent), url].map(pathOf)
      .find((it) => it.startsWith(folder) && !it.startsWith(library));
    if (path) return `${path}:${line}`;
  }
  return undefined;
}

function fail(error: unknown): void {
  post({ type: "failed", error: { ...toWire(error), location: locate(error) } });
}

function exit(status: unknown = 0): never {
  const error = new CantripError(`The recipe exited with status ${status} before it had finished`);
  fail(error);
  throw error;
}

/** A call that the recipe forgot to await is still part of the run, and may yet fail it. */
async function forgottenCalls(link: HostLink, { granted }: RunStart): Promise<void> {
  // One that fails during this first pause is reported only after it.
  const forgotten = link.busy;
  await sleep(systemClock, 0);
  // A call that is between two requests matters only if it can change something.
  if (!granted.length && !forgotten && !link.busy && !link.changing) return;
  for (let quiet = 0, i = 0; link.changing || (quiet < 2 && i < 1000); i++) {
    await sleep(systemClock, 5);
    quiet = link.busy || link.changing ? 0 : quiet + 1;
  }
}

async function run(recipe: Recipe, start: RunStart): Promise<void> {
  const link = host = new HostLink(post, start);
  const result = await invoke(recipe, link.backend, start.params);
  await forgottenCalls(link, start);
  post({ type: "finished", result: recordable(result) });
}

async function main(): Promise<void> {
  const { read = [] } = terms.access;
  confineImports(read === true || [folder, ...read]);
  const { default: recipe } = await import(pathToFileURL(file).href) as { default?: Recipe };
  if (typeof recipe?.run !== "function") {
    throw new FileError(
      `${file} is no recipe: it needs "export default defineRecipe({ name, run })"`,
    );
  }
  post({ type: "declared", declaration: { ...recipe } });
  // Nearly every recipe needs it, and the other process has the bus to open meanwhile.
  await import("../../device/device.ts");
  await readLines(readStandardInput, (line) => {
    const message = decodeLine(line);
    if (message.type === "start") run(recipe, message.start).catch(fail);
    else host?.receive(message);
  });
}

Error.stackTraceLimit = 100;
// A worker that ends itself does so in silence, and the run would wait for ever.
Object.defineProperty(Deno, "exit", { value: exit });
Object.assign(process, { exit, reallyExit: exit, abort: exit });
Object.assign(self, { close: exit });
console.error = console.warn = (...args: unknown[]): void =>
  post({ type: "call", method: "say", args: [format(...args)] });
addEventListener("unhandledrejection", (event) => {
  event.preventDefault();
  fail(event.reason);
});
addEventListener("error", (event) => {
  event.preventDefault();
  fail(event.error);
});
main().catch(fail);
