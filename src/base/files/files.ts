/** Reading and writing files, with errors that name the file and the cause. */
import { Buffer, isUtf8 } from "node:buffer";
import { join } from "node:path";
import { FileError, messageOf } from "../errors.ts";

/** The largest profile, EDS, bench, backup or list that is read. */
const MAX_FILE_BYTES = 16 * 2 ** 20;

export function fileError(action: string, path: string, error: unknown): FileError {
  if (error instanceof FileError) return error;
  return new FileError(`Cannot ${action} ${path}: ${causeInWords(error)}`, { cause: error });
}

function causeInWords(error: unknown): string {
  if (error instanceof Deno.errors.NotFound) return "no such file or folder";
  const message = messageOf(error);
  // Deno has no class for ENOSPC and EDQUOT, or for their like on Windows.
  const full = Deno.build.os === "windows" ? /os error (39|112)\b/ : /os error (28|122)\b/;
  if (full.test(message)) return "the disk is full";
  return message.replace(/\.? \(os error \d+\).*/s, "").replace(/^./, (c) => c.toLowerCase());
}

/** Runs a file operation and turns its failure into a {@link FileError}. */
export function withFile<T>(action: string, path: string, operation: () => T): T {
  try {
    return operation();
  } catch (error) {
    throw fileError(action, path, error);
  }
}

/**
 * Windows refuses a file for as long as a virus scanner holds it, or while it is being removed. So
 * there an operation is tried for half a second.
 */
export function patiently<T>(operation: () => T): T {
  for (let tries = Deno.build.os === "windows" ? 25 : 1;;) {
    try {
      return operation();
    } catch (error) {
      if (!--tries || !/os error (5|32|33)\)/.test(messageOf(error))) throw error;
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 20);
    }
  }
}

/** Reads a file or a pipe, and stops as soon as it is past the limit. */
export function readBytes(path: string, limit = MAX_FILE_BYTES): Uint8Array {
  return withFile("read", path, () => {
    using file = Deno.openSync(path);
    const { size, isFile } = file.statSync();
    const bytes = new Uint8Array((isFile && size ? Math.min(size, limit) : limit) + 1);
    let length = 0;
    while (size <= limit && length < bytes.length) {
      const read = file.readSync(bytes.subarray(length));
      if (!read) return bytes.subarray(0, length);
      length += read;
    }
    throw new FileError(`${path} is larger than the limit of ${limit / 2 ** 20} MiB`);
  });
}

/** Tells UTF-16 by its byte-order mark or, without one, by the zero bytes of ASCII text. */
export function sniffUtf16(bytes: Uint8Array): "utf-16le" | "utf-16be" | undefined {
  const [a, b, c, d] = bytes;
  if ((a === 0xff && b === 0xfe) || (a && b === 0 && c && d === 0)) return "utf-16le";
  if ((a === 0xfe && b === 0xff) || (a === 0 && b && c === 0 && d)) return "utf-16be";
  return undefined;
}

/** Whether it is UTF-8 or UTF-16 throughout, so that no code page need be guessed. */
export function isUnicode(bytes: Uint8Array): boolean {
  return sniffUtf16(bytes) !== undefined || isUtf8(bytes);
}

const UTF8_CHARACTER =
  /([\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}|[\xf0-\xf4][\x80-\xbf]{3})/;

/** Windows-1252, but for what is UTF-8 in a file that two editors have worked on. */
function decodeMixed(bytes: Uint8Array): string {
  const decoders = [new TextDecoder("windows-1252"), new TextDecoder("utf-8")];
  return Buffer.from(bytes).toString("latin1").split(UTF8_CHARACTER)
    .map((part, i) => decoders[i % 2]?.decode(Buffer.from(part, "latin1"))).join("");
}

/** Decodes UTF-8, UTF-16 or Windows-1252, and turns every kind of line end into `\n`. */
export function decodeText(bytes: Uint8Array, path: string): string {
  let text: string;
  try {
    text = new TextDecoder(sniffUtf16(bytes) ?? "utf-8", { fatal: true }).decode(bytes);
  } catch {
    text = decodeMixed(bytes);
  }
  // Old tools pad a file with zero bytes or end it with Ctrl-Z.
  let end = text.length;
  while (text[end - 1] === "\0" || text[end - 1] === "\x1a") end--;
  text = text.slice(0, end).replace(/^\ufeff+/, "");
  if (text.includes("\0")) {
    const advice = text.startsWith("PK") ? "; save a spreadsheet as CSV first" : "";
    throw new FileError(`${path} is not a text file${advice}`);
  }
  return text.replace(/\r\r\n|\r\n?/g, "\n");
}

export function readText(path: string): string {
  return decodeText(readBytes(path), path);
}

export function writeAll(file: { writeSync(bytes: Uint8Array): number }, bytes: Uint8Array): void {
  for (let done = 0; done < bytes.length;) done += file.writeSync(bytes.subarray(done));
}

/** Replaces a file in one step, so that a failure leaves the old content. It keeps its mode. */
export function replaceFile(path: string, content: string | Uint8Array): void {
  const bytes = typeof content === "string" ? new TextEncoder().encode(content) : content;
  withFile("write", path, () => {
    const existing = stat(path);
    if (existing && !existing.isFile) return Deno.writeFileSync(path, bytes);
    const target = existing ? Deno.realPathSync(path) : path;
    const draft = `${target}.${Deno.pid}.part`;
    try {
      Deno.writeFileSync(draft, bytes, { mode: existing?.mode ?? undefined });
      patiently(() => Deno.renameSync(draft, target));
    } finally {
      if (stat(draft)) Deno.removeSync(draft);
    }
  });
}

export function stat(path: string): Deno.FileInfo | undefined {
  try {
    return Deno.statSync(path);
  } catch {
    return undefined;
  }
}

export function makeFolder(path: string): void {
  withFile("create", path, () => Deno.mkdirSync(path, { recursive: true }));
}

/** The file itself, or every file in and below the folder. */
export function filesUnder(path: string): string[] {
  if (!Deno.statSync(path).isDirectory) return [path];
  return [...Deno.readDirSync(path)].flatMap(({ name }) => filesUnder(join(path, name)));
}
