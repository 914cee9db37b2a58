/**
 * The controllers that may be under pressure. They have a journal of their own, which is on disk
 * even for a simulated bus, and which `recover` can act on although the bus cannot be opened.
 */
import { type Clock, systemClock } from "../../base/clock.ts";
import { BusyError, messageOf } from "../../base/errors.ts";
import { journalFolders } from "../../base/files/paths.ts";
import { spellingsOf } from "../../can/bus_identity.ts";
import { parseBusSpec } from "../../can/open.ts";
import { Journal, type OtherPage } from "../../change/journal/journal.ts";
import type { Page } from "../../change/journal/page.ts";
import { emptyReport, type UndoReport } from "../../change/undo/report.ts";

interface TakenController {
  page: OtherPage;
  address: string;
  bus: string;
}

/** One simulated bench is as good as another, since none outlasts its command. */
function keysOf(bus: string): string[] {
  const { kind, name } = parseBusSpec(bus);
  return kind === "sim" ? [kind] : [name, ...spellingsOf(name)];
}

export class ControllerJournal {
  readonly #bus: string;
  readonly #journal: Journal;

  constructor(bus: string, folders = journalFolders()) {
    this.#bus = bus;
    this.#journal = new Journal("pressure controllers", { folders });
  }

  /** Throws if another run has the controller, or has left it under pressure. */
  requireFree(address: string): void {
    const other = this.#taken().find((it) => it.address === address);
    if (!other) return;
    throw new BusyError(
      other.page.alive
        ? `The controller ${address} is in use by a run on ${other.bus}`
        : describe(other),
    );
  }

  enter(address: string): Page {
    return this.#journal.exclusively(() => {
      this.requireFree(address);
      const page = this.#journal.open({ what: address, scope: "run" });
      page.append({ kind: "controller", address, bus: this.#bus });
      return page;
    });
  }

  /** A sentence for each controller that a run on any bus has left unvented. */
  notice(): string | undefined {
    return this.#taken().filter(({ page }) => !page.alive).map(describe).join("\n") || undefined;
  }

  /** What {@link ControllerJournal.vent} would do. */
  steps(): string[] {
    return this.#left().map(({ address }) => `controller ${address}: vent`);
  }

  /** Vents those that runs on this bus have left; nothing if there are none. */
  async vent(clock: Clock = systemClock): Promise<UndoReport | undefined> {
    let report: UndoReport | undefined;
    for (const { page: left, address } of this.#left()) {
      const page = this.#journal.adopt(left);
      if (!page) continue;
      report ??= emptyReport();
      const owed = left.entries.filter((entry) => entry.kind === "panel");
      const driver = (await import("./address.ts")).openController(address, clock, { owed });
      try {
        await driver.vent();
        const { kept } = report;
        await driver.handBack?.().catch((error) => kept.push(messageOf(error)));
        page.finish();
        report.undone.push(`controller ${address}: vented`);
      } catch (error) {
        page.leave();
        report.pending.push(
          `The controller ${address} may still be under pressure! ${messageOf(error)}`,
        );
      } finally {
        driver.close();
      }
    }
    return report;
  }

  discard(): void {
    for (const { page } of this.#left()) this.#journal.adopt(page)?.finish();
  }

  #taken(): TakenController[] {
    return this.#journal.others().flatMap((page) =>
      page.entries.flatMap((entry) => entry.kind === "controller" ? [{ ...entry, page }] : [])
    );
  }

  #left(): TakenController[] {
    return this.#taken().filter(({ page, bus }) =>
      !page.alive && keysOf(bus).some((key) => keysOf(this.#bus).includes(key))
    );
  }
}

function describe({ address, bus }: TakenController): string {
  return `An unfinished run may have left the controller ${address} under pressure; ` +
    `"cantrip recover --bus ${bus}" vents it`;
}
