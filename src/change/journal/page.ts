/** The entries of one transaction. On disk they are a file, with a lock that lasts while it lives. */
import { dirname } from "node:path";
import { patiently, stat, withFile, writeAll } from "../../base/files/files.ts";
import { LineFile } from "../../base/files/line_file.ts";
import { handToUser } from "../../base/files/paths.ts";
import type { JournalEntry, Start } from "./format.ts";

/** Where a transaction writes what it is about to do. */
export interface Log {
  readonly entries: readonly JournalEntry[];
  /** Returns once they would outlast a power cut. */
  append(...entries: JournalEntry[]): void;
  /** A number that no entry has yet. */
  nextNumber(): number;
}

export function lockPathOf(path: string): string {
  return path.replace(/\.jsonl$/, ".lock");
}

export function openLock(path: string): Deno.FsFile {
  const open = (): Deno.FsFile => Deno.openSync(path, { read: true, write: true, create: true });
  const file = withFile("lock", path, () => patiently(open));
  handToUser(path);
  return file;
}

/**
 * Holds a lock until it is closed or the process ends; nothing if another has it. A page's lock is a
 * file of its own, because on Windows nobody else can read a file that is locked.
 */
export function tryLock(path: string): Deno.FsFile | undefined {
  const file = openLock(path);
  if (file.tryLockSync(true)) return file;
  file.close();
  return undefined;
}

export function removeFile(path: string): void {
  if (stat(path)) withFile("remove", path, () => patiently(() => Deno.removeSync(path)));
}

/** False if it is still there, as on Windows while another program has it open. */
export function tryRemove(path: string): boolean {
  try {
    Deno.removeSync(path);
    return true;
  } catch (error) {
    return error instanceof Deno.errors.NotFound;
  }
}

/** Whether a page was finished but could not be removed. It is removed now, if it can be. */
export function isMarkedFinished(path: string): boolean {
  if (!stat(lockPathOf(path))?.size) return false;
  if (tryRemove(path)) tryRemove(lockPathOf(path));
  return true;
}

/** It reaches the disk with its first entry, so a transaction that changes nothing leaves nothing. */
export class Page implements Log {
  readonly start: Start;
  readonly path: string | undefined;
  readonly #entries: JournalEntry[] = [];
  #lock: Deno.FsFile | undefined;
  #file: LineFile | undefined;
  #number = 0;
  #state: "open" | "left" | "finished" = "open";

  /** With `lock`, it goes on with a file that has these entries already. */
  constructor(
    start: Start,
    { path, entries = [], lock }: {
      path?: string;
      entries?: readonly JournalEntry[];
      lock?: Deno.FsFile;
    },
  ) {
    this.start = start;
    this.path = path;
    this.#lock = lock;
    this.#take(entries);
  }

  get entries(): readonly JournalEntry[] {
    return this.#entries;
  }

  get state(): "open" | "left" | "finished" {
    return this.#state;
  }

  nextNumber(): number {
    return ++this.#number;
  }

  append(...entries: JournalEntry[]): void {
    // An answer may come after the end, and then concerns nobody.
    if (this.#state !== "open" || !entries.length) return;
    const file = this.path ? this.#file ??= this.#create(this.path) : undefined;
    for (const entry of entries) file?.add(JSON.stringify(entry));
    // Undo is right without an outcome too, so one is not worth the wait for the disk.
    if (entries.every(({ kind }) => kind === "outcome")) file?.flush();
    else file?.sync();
    this.#take(entries);
  }

  /** Nothing is left to recover. */
  finish(): void {
    if (this.#state !== "open") return;
    this.#state = "finished";
    const { path } = this;
    this.#file?.close();
    if (!path || !this.#lock) return;
    const [lock, removed] = [this.#lock, tryRemove(path)];
    if (removed) syncFolder(dirname(path));
    else {
      // Without this mark, "recover" would undo a change that was meant to stay.
      withFile("write", lockPathOf(path), () => {
        writeAll(lock, new TextEncoder().encode("finished\n"));
        lock.syncDataSync();
      });
    }
    lock.close();
    // Without its page it means nothing, and whoever looks at this moment may be removing it too.
    if (removed) tryRemove(lockPathOf(path));
  }

  /** Leaves it for `recover`. */
  leave(): void {
    if (!this.#entries.length) return this.finish();
    if (this.#state !== "open") return;
    this.#state = "left";
    this.#file?.close();
    this.#lock?.close();
  }

  #take(entries: readonly JournalEntry[]): void {
    for (const entry of entries) {
      this.#entries.push(entry);
      if ("n" in entry && entry.n) this.#number = Math.max(this.#number, entry.n);
    }
  }

  #create(path: string): LineFile {
    if (this.#lock && stat(path)?.size) return new LineFile(path);
    this.#lock ??= tryLock(lockPathOf(path));
    const file = new LineFile(path);
    handToUser(path);
    file.add(JSON.stringify(this.start));
    syncFolder(dirname(path));
    return file;
  }
}

/** A file's name must outlast a power cut too. Windows cannot open a folder in this way. */
function syncFolder(path: string): void {
  if (Deno.build.os === "windows") return;
  using folder = Deno.openSync(path);
  folder.syncSync();
}
