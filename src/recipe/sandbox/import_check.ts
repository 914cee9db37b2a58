/**
 * Confines a recipe's imports to what it may read. `deno run` does so itself, but the runtime of the
 * compiled binary loads any module that it is asked for.
 */
import Module from "node:module";
import { isAbsolute, parse, sep } from "node:path";
import process from "node:process";
import { fileURLToPath, pathToFileURL } from "node:url";
import { PermissionError } from "../../base/errors.ts";
import { shipped } from "../../base/files/paths.ts";
import { pathOf } from "./file_url.ts";

const WINDOWS = Deno.build.os === "windows";

// The check shares its thread with the recipe, which could replace these.
const decode = decodeURIComponent;
const { apply } = Reflect;
const { includes, startsWith, toLowerCase } = String.prototype;
const begins = (text: string, start: string): boolean => apply(startsWith, text, [start]);
const has = (text: string, part: string): boolean => apply(includes, text, [part]);

/** Two spellings of one file's URL give the same text. */
function plain(url: string): string {
  return WINDOWS ? apply(toLowerCase, decode(url), []) : decode(url);
}

/** Whether a file's URL is one of the roots or lies below one. All have been through `plain`. */
function isWithin(url: string, roots: readonly string[]): boolean {
  // The URL is normalised, so what is left of this kind was hidden behind an encoded slash.
  if (has(url, "/../") || has(url, "/..\\") || has(url, "\\..")) return false;
  for (let i = 0; i < roots.length; i++) if (begins(`${url}/`, `${roots[i]}`)) return true;
  return false;
}

/** cantrip loads parts of itself, and packages, only when they are needed. */
function library(): string[] {
  const known = fileURLToPath(import.meta.resolve("acorn"));
  const packages = known.slice(0, known.lastIndexOf(`${sep}acorn${sep}`));
  return [shipped("mod.ts"), shipped("deno.json"), shipped("src"), packages];
}

function refuse(what: string): () => never {
  return function (): never {
    throw new PermissionError(`Refused: the recipe may not ${what}; no flag allows that`);
  };
}

/** Only then are the imports of a recipe's own workers confined, since they have no hook of ours. */
function runtimeChecksImports(): boolean {
  const everything = Deno.permissions.querySync({ name: "read", path: parse(shipped("src")).root });
  return !Deno.build.standalone && everything.state !== "granted";
}

/**
 * Takes away what would load modules past the check. A built-in module's named exports cannot be
 * changed, so this returns the URL of a stand-in for each, which has what was left.
 */
function closeOtherWays({ workers }: { workers: boolean }): Record<string, string> {
  const [Worker, registerHooks] = [refuse("start workers"), refuse("hook into imports")];
  const removed = {
    module: { registerHooks, register: registerHooks },
    ...workers && { worker_threads: { Worker } },
  };
  if (workers) Object.assign(globalThis, { Worker });
  const standIns = Object.entries(removed).map(([name, parts]) => {
    const names = Object.keys(Object.assign(process.getBuiltinModule(name) as object, parts));
    const text = `const all = process.getBuiltinModule("${name}");
      export default all; export const { ${names.filter((it) => it !== "default")} } = all;`;
    return [`node:${name}`, `data:text/javascript,${encodeURIComponent(text)}`];
  });
  return Object.setPrototypeOf(Object.fromEntries(standIns), null);
}

/**
 * The words are the runtime's own, so that both refusals are explained alike. Only the message gets
 * through to the importer, so the stack, which has the recipe's line, goes into that.
 */
function refusal(kind: string, subject: string): Error {
  return new Error(new Error(`Requires ${kind} access to "${subject}", which it lacks`).stack);
}

/** Mends what a user writes for a file, but is no good as a URL. */
function wellFormed(specifier: string, isImport: boolean): string {
  // A path with a drive letter would be taken for a URL with the scheme "c:".
  if (WINDOWS && specifier[1] === ":" && isAbsolute(specifier)) {
    return pathToFileURL(specifier).href;
  }
  // As in "./50% span.ts". What is given to `require` is a path, in which "%" means nothing.
  return isImport ? specifier.replace(/%(?![\da-f]{2})/gi, "%25") : specifier;
}

/** From here on, this thread imports files only in and below these paths, or with `true` any. */
export function confineImports(readable: readonly string[] | true): void {
  const roots = readable === true ? ["file:"] : [...readable, ...library()]
    .map((path) => plain(pathToFileURL(path).href).replace(/\/?$/, "/"));
  Module.registerHooks({
    resolve(specifier, context, next) {
      const isImport = context.conditions[1] === "import";
      const found = next(wellFormed(specifier, isImport), context);
      const { url } = found;
      if (!url) return found;
      if (begins(url, "file:") && !isWithin(plain(url), roots)) {
        throw refusal("read", pathOf(url));
      }
      if (begins(url, "http:") || begins(url, "https:")) {
        throw refusal("import", url);
      }
      return { url: (isImport && standIns[url]) || url, shortCircuit: true };
    },
  });
  const standIns = closeOtherWays({ workers: readable !== true && !runtimeChecksImports() });
}
