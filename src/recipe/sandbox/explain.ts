import { relative } from "node:path";
import { CantripError, FileError, PermissionError } from "../../base/errors.ts";
import { shipped } from "../../base/files/paths.ts";
import { pathOf } from "./file_url.ts";
import { fromWire, type WireError } from "./protocol.ts";

const NEVER_ALLOWED: Record<string, string> = {
  env: "read the environment",
  run: "start programs",
  ffi: "load native code",
  sys: "ask about the system",
  import: "import from the network",
};

/** The words differ between a clone and an archive, and between the two forms of `import`. */
const NO_PACKAGE = /^Import ".*" not a dependency|npm (package not found|specifier)|for 'npm:/;

function short(path: string): string {
  return relative(".", path).startsWith("..") ? path : relative(".", path);
}

/** The runtime names a URL, and advises flags and commands that are of no use with cantrip. */
function failedImport(message: string): string | undefined {
  const [, url] = /^Module not found "(file:.*?)"/.exec(message) ??
    /Directory import '(file:.*)' is not supported/.exec(message) ?? [];
  if (url) {
    // The runtime has looked for what comes before a "#", but the user meant all of it.
    const advice = url.includes("#") ? 'write "#" as "%23"' : "check its name and extension";
    return `cannot import ${short(pathOf(url.replaceAll("#", "%23")))}: no such file; ${advice}`;
  }
  return NO_PACKAGE.test(message)
    ? `cannot import a package other than "cantrip"; start a file's path with "./"`
    : undefined;
}

/** Says it in cantrip's terms, and points at the recipe's own line. */
export function explain(wire: WireError, file: string): Error {
  const error = fromWire({ name: String(wire.name), message: String(wire.message) });
  const [, kind = "", subject] = /Requires (\w+) access to "(.*?)", /i.exec(error.message) ??
    /Requires (\w+) access(?: to (.*?))?, /i.exec(error.message) ?? [];
  const own = error instanceof CantripError && file.startsWith(shipped("scripts"));
  const place = typeof wire.location === "string" && !own ? `${short(wire.location)}: ` : "";
  if (kind) {
    const action = { read: "read", write: "write", net: "connect to" }[kind];
    const flag = `--allow-${kind}=${subject}`;
    // In this form sh, cmd and PowerShell all take it as one word.
    const cure = action
      ? `allow it with ${/[\s&()';]/.test(flag) ? `"${flag}"` : flag}`
      : "no flag allows that";
    const what = action ? `${action} ${subject}` : NEVER_ALLOWED[kind] ?? "do that";
    return new PermissionError(`${place}Refused: the recipe may not ${what}; ${cure}`);
  }
  if (error instanceof CantripError) {
    return Object.assign(error, { message: place + error.message });
  }
  const start = place || `${short(file)}: `;
  const missing = failedImport(error.message);
  if (missing) return new CantripError(start + missing);
  const [first = ""] = error.message.split("\n");
  if (
    /could not be parsed|^SyntaxError/.test(first) ||
    (error.name === "SyntaxError" && /file:\/\//.test(error.message))
  ) {
    const cause = first.replace(/^.*?(parsed|SyntaxError): | at file:\/\/.*$/g, "");
    return new FileError(`${start}the recipe does not compile: ${cause}`);
  }
  if (/\.(read|write|save|measure) is not a function/.test(first)) {
    error.message += '; is an "await" missing?';
  }
  const name = error.name === "Error" ? "" : `${error.name}: `;
  return new CantripError(`${start}${name}${error.message.split("\n    at ")[0]}`);
}
