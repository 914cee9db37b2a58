/**
 * Opens an adapter with its bus's journal. A kernel interface keeps its settings after this process,
 * so what opening it changes is borrowed. Only a rate at which frames were heard stays: the one from
 * before would disturb that bus.
 */
import { BusyError, messageOf } from "../base/errors.ts";
import { journalFolders } from "../base/files/paths.ts";
import { formatBitrate } from "../base/numbers.ts";
import type { Bus } from "../can/bus.ts";
import { keysOf } from "../can/bus_identity.ts";
import type { Tuning } from "../can/link.ts";
import {
  type AdapterSpec,
  type BusSpec,
  type LastingSettings,
  lastingSettings,
  openAdapter,
} from "../can/open.ts";
import type { JournalEntry } from "../change/journal/format.ts";
import { Journal, type OtherPage } from "../change/journal/journal.ts";
import type { Page } from "../change/journal/page.ts";

export interface AdapterOptions {
  listenOnly?: boolean;
  /** Listening only opens a search, so the rate that it finds is to stay. */
  searching?: boolean;
  /** Leave a kernel interface's settings as they are. */
  dryRun?: boolean;
  warn(text: string): void;
}

export interface JournalledAdapter {
  bus: Bus;
  journal: Journal;
  /** Puts back what was only borrowed. Call it after closing the bus. */
  restore?(): Promise<void>;
}

export async function openWithJournal(
  spec: AdapterSpec,
  { listenOnly = false, searching, dryRun, warn }: AdapterOptions,
): Promise<JournalledAdapter> {
  const open = (asked: AdapterSpec): Promise<Bus> =>
    openAdapter(asked, { listenOnly, onLink: ({ text }) => warn(text) });
  const settings = spec.bitrate || listenOnly ? await lastingSettings(spec) : undefined;
  const found = settings?.read();
  const { name, bitrate = found?.bitrate } = spec;
  if (dryRun && spec.kind === "socketcan") {
    if (found && bitrate && bitrate !== found.bitrate) {
      warn(
        `A dry run leaves ${name} as it is; a real one would set it to ${formatBitrate(bitrate)}`,
      );
    }
    return { bus: await open({ ...spec, bitrate: undefined }), journal: await journalOf(spec) };
  }
  if (!settings || !found) {
    const [bus, journal] = [await open(spec), await journalOf(spec)];
    if (spec.bitrate && !dryRun) forget(journal, trialsIn(journal));
    return { bus, journal };
  }
  const journal = await journalOf(spec);
  // What a command that is still going owes, this one owes too: the last to end puts it back.
  const trials = trialsIn(journal).filter(({ alive }) => alive || spec.bitrate);
  const before = settingsBefore(trials, found);
  const asked = { bitrate, listenOnly };
  const keepsNothing = listenOnly && !searching;
  const loan = new InterfaceLoan(spec, { settings, journal, before, asked, keepsNothing, warn });
  const changes = bitrate !== found.bitrate || listenOnly !== found.listenOnly;
  const announce = (): void => {
    const other = changes && journal.others().find(({ alive }) => alive);
    if (other) {
      throw new BusyError(`Refused: ${name} must stay as it is. ${journal.describe(other)}`);
    }
    loan.begin();
  };
  if (changes || loan.owes) journal.exclusively(announce);
  const bus = await open(spec).catch((error) => (loan.forget(), Promise.reject(error)));
  forget(journal, trials);
  loan.awaitTraffic(bus);
  const atExit = (): void => loan.endAtExit();
  addEventListener("unload", atExit);
  const restore = (): Promise<void> => {
    removeEventListener("unload", atExit);
    return Promise.try(() => loan.end());
  };
  return { bus, journal, restore };
}

/** Whether a killed command has left a kernel interface changed. Opening with a rate takes that over. */
export async function isLeftChanged(spec: BusSpec): Promise<boolean> {
  return spec.kind === "socketcan" && trialsIn(await journalOf(spec)).some(({ alive }) => !alive);
}

async function journalOf(spec: AdapterSpec): Promise<Journal> {
  return new Journal(spec.name, { folders: journalFolders(), keys: await keysOf(spec) });
}

function otherPages(journal: Journal): OtherPage[] {
  try {
    return journal.others();
  } catch {
    // Whoever needs the journal says what is wrong with it.
    return [];
  }
}

/** The pages of commands that have only tuned the adapter, the newest first. */
function trialsIn(journal: Journal): OtherPage[] {
  return otherPages(journal).filter(({ start, entries }) =>
    start.scope === "loan" && entries.every(({ kind }) => kind === "tune" || kind === "outcome")
  );
}

/** A command that names a rate takes over those that were killed. */
function forget(journal: Journal, trials: OtherPage[]): void {
  try {
    for (const page of trials) if (!page.alive) journal.adopt(page)?.finish();
  } catch { /* They stay for "recover". */ }
}

/** The interface as it was before those commands, unless someone has set it anew since. */
function settingsBefore(trials: OtherPage[], found: Tuning): Tuning {
  return trials.reduce((now: Tuning, { entries }) => {
    const tunes = entries.filter((entry) => entry.kind === "tune");
    const [first] = tunes;
    const theirs = tunes.some(({ old, bitrate }) => [bitrate, old.bitrate].includes(now.bitrate));
    if (!first || now.down || (first.old.bitrate && !theirs)) return now;
    return { ...first.old.bitrate ? {} : now, listenOnly: false, ...first.old };
  }, found);
}

function owesTheSame(theirs: JournalEntry | undefined, ours: JournalEntry | undefined): boolean {
  if (theirs?.kind !== "tune" || ours?.kind !== "tune") return false;
  const [a, b] = [theirs.old, ours.old];
  return (!b.bitrate || a.bitrate === b.bitrate) && !a.listenOnly === !b.listenOnly &&
    !a.down === !b.down;
}

interface LoanTerms {
  settings: LastingSettings;
  journal: Journal;
  before: Tuning;
  asked: Tuning;
  /** Even a rate at which frames are heard goes back, as after mere listening. */
  keepsNothing: boolean;
  warn(text: string): void;
}

/** What opening a kernel interface changes, from before it is set until it is put back. */
class InterfaceLoan {
  readonly #spec: AdapterSpec;
  readonly #terms: LoanTerms;
  #page: Page | undefined;
  /** Whether the rate, and being up, are still to be put back. */
  #owesRate: boolean;

  constructor(spec: AdapterSpec, terms: LoanTerms) {
    const { before, asked } = terms;
    this.#spec = spec;
    this.#terms = terms;
    // A rate that the kernel did not know cannot be put back.
    this.#owesRate = Boolean(before.down || (before.bitrate && before.bitrate !== asked.bitrate));
  }

  get owes(): boolean {
    const { before, asked } = this.#terms;
    return this.#owesRate || asked.listenOnly !== Boolean(before.listenOnly);
  }

  /** Writes down what is owed, in place of what was owed before. */
  begin(): void {
    const { journal, before, asked } = this.#terms;
    const earlier = this.#page;
    this.#page = undefined;
    if (this.owes) {
      const whole = this.#owesRate || asked.listenOnly;
      const what = asked.listenOnly ? "listen-only" : `opening ${this.#spec.name}`;
      this.#page = journal.open({
        what,
        scope: "loan",
        bitrate: whole ? before.bitrate : undefined,
      });
      this.#page.append(
        whole
          ? { kind: "tune", old: before, bitrate: asked.bitrate, opening: true }
          : { kind: "tune", old: { listenOnly: before.listenOnly }, opening: true },
      );
    }
    earlier?.finish();
  }

  /** The first frame at the named rate shows that it is the bus's. */
  awaitTraffic(bus: Bus): void {
    const { asked, keepsNothing, warn } = this.#terms;
    if (!this.#owesRate || keepsNothing) return;
    const stop = bus.subscribe(({ error }) => {
      if (error || bus.link().bitrate !== asked.bitrate) return;
      stop();
      this.#owesRate = false;
      // A search has a later page of its own, and a kill must undo that one first.
      if (asked.listenOnly) return;
      Promise.try(() => this.begin()).catch((error) => warn(messageOf(error)));
    });
  }

  forget(): void {
    this.#page?.finish();
    this.#page = undefined;
  }

  /** Whether another command still needs the interface as it is. */
  #leaveToOthers(): boolean {
    const { journal, warn } = this.#terms;
    const living = otherPages(journal).filter(({ alive }) => alive);
    const [other] = living;
    if (!other) return false;
    if (living.some(({ entries }) => owesTheSame(entries[0], this.#page?.entries[0]))) {
      this.forget();
    } else {
      this.#page?.leave();
      this.#page = undefined;
      warn(`${journal.describe(other)}; afterwards, "cantrip recover" puts the interface back`);
    }
    return true;
  }

  /** For `Deno.exit()`. What lies on top of it must be undone first, which only `recover` can do. */
  endAtExit(): void {
    const { journal, warn } = this.#terms;
    if (journal.own.some((page) => page !== this.#page && page.entries.length)) return;
    try {
      this.end();
    } catch (error) {
      warn(messageOf(error));
    }
  }

  end(): void {
    const { settings, journal, before, asked, keepsNothing, warn } = this.#terms;
    const now = this.#page && settings.read();
    if (!now) return this.forget();
    // Another rate is one that was detected, or set on purpose.
    const back = keepsNothing || (this.#owesRate && now.bitrate === asked.bitrate);
    const disturbs = back || now.listenOnly !== before.listenOnly;
    if (disturbs && journal.exclusively(() => this.#leaveToOthers())) return;
    const wanted = back ? { ...before, down: before.down || now.down } : now;
    settings.restore({ ...wanted, listenOnly: before.listenOnly });
    this.forget();
    if (!back || keepsNothing || !asked.bitrate) return;
    const state = before.down || !before.bitrate
      ? "down again"
      : `back at ${formatBitrate(before.bitrate)}`;
    warn(
      `No frame was heard at ${formatBitrate(asked.bitrate)}, so ${this.#spec.name} is ${state}`,
    );
  }
}
