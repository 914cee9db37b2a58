/** What is being done on one bus, by any process: a page for each transaction that is open. */
import { basename, join } from "node:path";
import { BusyError } from "../../base/errors.ts";
import { fileError, patiently, stat, withFile } from "../../base/files/files.ts";
import { makeUserFolder } from "../../base/files/paths.ts";
import { slug } from "../../base/text.ts";
import { spellingsOf } from "../../can/bus_identity.ts";
import type { Start } from "./format.ts";
import {
  isMarkedFinished,
  lockPathOf,
  openLock,
  Page,
  removeFile,
  tryLock,
  tryRemove,
} from "./page.ts";
import { type PageContent, parsePage } from "./reader.ts";

/** A page that this connection is not writing. */
export interface OtherPage extends PageContent {
  path?: string;
  /** Its process is still at work on it. */
  alive: boolean;
}

export interface JournalPlace {
  /** New pages go into the first. Without any, the journal lives in memory, as a simulated bench does. */
  folders?: string[];
  /** What every spelling of this bus has in common. */
  keys?: string[];
}

export class Journal {
  readonly #bus: string;
  readonly #keys: string[];
  readonly #folders: string[];
  readonly #own = new Set<Page>();
  /** By path. A page only grows, so its size tells whether it must be read again. */
  #read = new Map<string, { size: number; content: PageContent | undefined }>();
  #locked = false;

  constructor(bus: string, { folders = [], keys = [bus] }: JournalPlace = {}) {
    this.#bus = bus;
    this.#keys = keys;
    this.#folders = folders;
  }

  /** The pages that this connection is writing, some of which may still be empty. */
  get own(): Page[] {
    return this.#pages().filter(({ state }) => state === "open");
  }

  open(heading: Pick<Start, "what" | "scope" | "bitrate">, time = new Date().toISOString()): Page {
    const [folder] = this.#folders;
    const name = `${slug(this.#bus).slice(-150)}.${crypto.randomUUID().slice(0, 13)}.jsonl`;
    const { what, scope, bitrate } = heading;
    const start: Start = {
      kind: "start",
      format: 2,
      bus: this.#bus,
      keys: this.#keys,
      bitrate,
      what,
      scope,
      time,
    };
    return this.#keep(new Page(start, { path: folder && join(folder, name) }));
  }

  /** Runs a task while no other process looks at the journal or adds to it. */
  exclusively<T>(task: () => T): T {
    const [folder] = this.#folders;
    if (!folder || this.#locked) return task();
    makeUserFolder(folder);
    using lock = openLock(`${folder}.lock`);
    lock.lockSync(true);
    this.#locked = true;
    try {
      return task();
    } finally {
      this.#locked = false;
    }
  }

  /** In the order in which to undo them: loans, which lie on top of the rest, and then the newest. */
  others(): OtherPage[] {
    const pages: OtherPage[] = this.#folders.length
      ? this.#onDisk()
      : this.#pages().filter(({ state }) => state === "left").reverse()
        .map(({ start, entries }) => ({ start, entries, alive: false }));
    const isLoan = ({ start }: OtherPage): number => Number(start.scope === "loan");
    return pages.sort((a, b) => isLoan(b) - isLoan(a) || b.start.time.localeCompare(a.start.time));
  }

  /** Takes over an unfinished page; nothing if someone else has done so meanwhile. */
  adopt({ path, start }: OtherPage): Page | undefined {
    if (!path) {
      const left = this.#pages().find((page) => page.start === start && page.state === "left");
      return left && this.#own.delete(left) ? this.#keep(new Page(start, left)) : undefined;
    }
    return this.exclusively(() => {
      const present = this.others().find((page) => page.path === path && !page.alive);
      if (!present) return undefined;
      if (!present.old) {
        return this.#keep(new Page(start, { ...present, lock: tryLock(lockPathOf(path)) }));
      }
      const page = this.open(start, start.time);
      page.append(...present.entries);
      removeFile(path);
      return page;
    });
  }

  /** A sentence for each transaction that was left unfinished or is going on elsewhere. */
  notice(): string | undefined {
    return [...new Set(this.others().map((page) => this.describe(page)))].join("\n") || undefined;
  }

  describe({ start: { what, scope, time }, alive }: Pick<OtherPage, "start" | "alive">): string {
    const name = `"${what}" of ${time.replace("T", " ").slice(0, 16)} UTC`;
    if (alive) {
      return `The ${scope === "run" ? "run" : "command"} ${name} is still going on ${this.#bus}`;
    }
    return scope === "loan"
      ? `The command ${name} on ${this.#bus} is unfinished; "cantrip recover" puts back what it borrowed`
      : `The run ${name} on ${this.#bus} is unfinished; "cantrip recover" finishes or undoes it`;
  }

  /** Throws if a run may not start: there is one at a time, and none over an unfinished change. */
  requireIdle(except?: Page): void {
    if (this.own.some((it) => it !== except && it.start.scope === "run" && it.entries.length)) {
      throw new BusyError("Another change is under way. Nothing was changed");
    }
    const blocking = this.others().find(({ start: { scope }, alive }) =>
      scope === "run" || (scope === "call" && !alive)
    );
    if (blocking) throw new BusyError(`${this.describe(blocking)}. Nothing was changed`);
  }

  /** What is still open is left for `recover`. */
  close(): void {
    for (const page of this.own) page.leave();
  }

  #keep(page: Page): Page {
    this.#pages();
    this.#own.add(page);
    return page;
  }

  /** Forgets those that have ended, unless memory is the only place that has them. */
  #pages(): Page[] {
    for (const page of this.#own) {
      if (page.state === "finished" || (page.state === "left" && page.path)) this.#own.delete(page);
    }
    return [...this.#own];
  }

  #onDisk(): OtherPage[] {
    const own = new Set(this.own.map(({ path }) => path));
    const paths = this.#folders.filter((folder) => stat(folder)?.isDirectory).flatMap((folder) =>
      withFile("read", folder, () => [...Deno.readDirSync(folder)]).map(({ name }) =>
        join(folder, name)
      )
    ).filter((path) => path.endsWith(".jsonl") && !own.has(path));
    this.#read = new Map([...this.#read].filter(([path]) => paths.includes(path)));
    if (!paths.length) return [];
    return this.exclusively(() =>
      paths.flatMap((path) => {
        const content = isMarkedFinished(path) ? undefined : this.#content(path);
        if (!content?.entries.length && !content?.old) return [];
        const lock = tryLock(content.old ? path : lockPathOf(path));
        lock?.close();
        if (isMarkedFinished(path)) return [];
        if (stat(path)) return [{ ...content, path, alive: !lock }];
        // It was finished while we looked.
        tryRemove(lockPathOf(path));
        return [];
      })
    );
  }

  #content(path: string): PageContent | undefined {
    const [size, known] = [stat(path)?.size, this.#read.get(path)];
    if (!size) return undefined;
    if (known?.size === size) return known.content;
    let text: string;
    try {
      text = patiently(() => Deno.readTextFileSync(path));
    } catch (error) {
      if (error instanceof Deno.errors.NotFound) return undefined;
      throw fileError("read", path, error);
    }
    const content = this.#isOfThisBus(path, text) ? parsePage(text, path) : undefined;
    this.#read.set(path, { size, content });
    return content;
  }

  /** It goes by the first line alone, so that a page of another bus can never be in the way. */
  #isOfThisBus(path: string, text: string): boolean {
    const ours = [this.#bus, ...this.#keys];
    if (ours.some((name) => basename(path) === `${slug(name).slice(-200)}.jsonl`)) return true;
    try {
      const { bus, keys = spellingsOf(bus) } = JSON.parse(text.split("\n", 1).join()) as {
        bus: string;
        keys?: string[];
      };
      return keys.some((key) => this.#keys.includes(key));
    } catch {
      return text.includes("\n") && basename(path).startsWith(`${slug(this.#bus).slice(-150)}.`);
    }
  }
}
