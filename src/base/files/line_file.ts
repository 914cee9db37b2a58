import { TextBuffer } from "../text_buffer.ts";
import { fileError, withFile, writeAll } from "./files.ts";

const FLUSH_SIZE = 32768;

/** Appends lines in batches. If the disk fills up, the file still ends with a whole line. */
export class LineFile {
  readonly #path: string;
  readonly #file: Deno.FsFile;
  readonly #pending = new TextBuffer();
  #pendingLines = 0;
  /** The bytes in the file. */
  size: number;
  /** The lines written so far. */
  written = 0;
  /** The lines that could not be written. */
  lost = 0;
  /** Set once a write has failed; later lines are only counted. */
  failure: Error | undefined;

  constructor(path: string) {
    this.#path = path;
    this.#file = withFile("write", path, () => Deno.openSync(path, { append: true, create: true }));
    this.size = this.#file.statSync().size;
    if (this.size && !endsWithNewline(path)) this.#pending.add("\n");
  }

  add(line: string): void {
    this.#pending.add(line + "\n");
    this.#pendingLines++;
    if (this.#pending.size >= FLUSH_SIZE) this.flush();
  }

  flush(): void {
    if (!this.#pendingLines) return;
    const bytes = this.#pending.take();
    if (!this.failure) this.#write(bytes);
    if (this.failure) this.lost += this.#pendingLines;
    else this.written += this.#pendingLines;
    this.#pendingLines = 0;
  }

  /** Flushes down to the disk, and throws if anything was lost. */
  sync(): void {
    this.flush();
    if (this.failure) throw this.failure;
    withFile("write", this.#path, () => this.#file.syncDataSync());
  }

  close(): void {
    this.flush();
    this.#file.close();
  }

  #write(bytes: Uint8Array): void {
    try {
      writeAll(this.#file, bytes);
      this.size += bytes.length;
    } catch (error) {
      this.failure = fileError("write", this.#path, error);
      if (!this.#file.statSync().isFile) return;
      // On Windows, a file that is open for appending cannot be shortened through that handle.
      if (Deno.build.os === "windows") Deno.truncateSync(this.#path, this.size);
      else this.#file.truncateSync(this.size);
    }
  }
}

function endsWithNewline(path: string): boolean {
  using file = withFile("read", path, () => Deno.openSync(path));
  const last = new Uint8Array(1);
  file.seekSync(-1, Deno.SeekMode.End);
  file.readSync(last);
  return last[0] === 10;
}
