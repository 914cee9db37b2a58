/** What a killed watch or a failed call has left is nobody's, so it is put back once it is in the way. */
import type { JournalEntry } from "../journal/format.ts";
import type { Page } from "../journal/page.ts";
import { Recorder } from "../recording/recorder.ts";
import type { Intent, Site } from "../site.ts";
import { History } from "../undo/history.ts";
import { describeRecovery, type UndoReport } from "../undo/report.ts";
import { Undo } from "../undo/undo.ts";
import { conflictOf, isLeftover, type Neighbour, neighboursOf } from "./conflicts.ts";

/** `undo` takes back all that a page holds, within the turn that the caller has. */
export async function settleLeftovers(
  site: Site,
  intents: readonly Intent[],
  { borrowing = false, undo }: {
    borrowing?: boolean;
    undo(page: Page): Promise<UndoReport | undefined>;
  },
): Promise<void> {
  const stateIsTaken = !borrowing &&
    intents.some(({ kind }) => kind !== "write" && kind !== "store");
  for (const leftover of neighboursOf(site).filter(isLeftover)) {
    const page = isInTheWay(leftover, intents, borrowing) && site.journal.adopt(leftover.page);
    if (!page) continue;
    const report = leftover.scope === "loan" && leftover.history.units.length
      ? await returnValues(site, page, { stateIsTaken })
      : await undo(page);
    const text = report && !report.pending.length && describeRecovery(report);
    if (text) site.lookout.operator.say(`"${page.start.what}" had been interrupted. ${text}`);
  }
}

function isInTheWay(leftover: Neighbour, intents: readonly Intent[], borrowing: boolean): boolean {
  const strict = borrowing || leftover.scope === "call";
  const takesNode = ({ kind, node }: Intent): boolean =>
    (kind === "state" || kind === "move") && leftover.history.on(node).length > 0;
  return [undefined, ...intents].some((intent) => conflictOf(leftover, intent, strict)) ||
    (!borrowing && intents.some(takesNode));
}

/**
 * Puts back the values of a loan whose borrower has died. A machine may have come to need the node
 * since, so its NMT state is left for `recover`, unless someone is about to set that anyway.
 */
async function returnValues(
  site: Site,
  page: Page,
  { stateIsTaken }: { stateIsTaken: boolean },
): Promise<UndoReport> {
  const { lookout, fleet } = site;
  const actor = { page, borrowing: true, undoing: true };
  try {
    const report = await new Undo({
      start: page.start,
      entries: page.entries,
      note: (entry) => page.append(entry),
      context: {
        ...lookout,
        master: new Recorder(site, { log: page, list: () => {}, actor: () => actor }),
      },
      readdress: fleet.readdress,
      late: true,
      valuesOnly: true,
    }).run();
    if (report.pending.length) return report;
    const { units } = new History(page, lookout.catalog);
    const objects = units.flatMap(({ settings }) => settings);
    // With nothing left to put back, the node has rebooted, and its state is not ours any more.
    const rebooted = objects.length > 0 && !report.undone.length && !report.kept.length;
    if (stateIsTaken || rebooted || !units.some(({ state }) => state?.commanded)) page.finish();
    else {
      const addresses = objects.map(({ index, sub }) => ({ index, sub }));
      page.append(...addresses.map((address): JournalEntry => ({ kind: "released", address })));
    }
    return report;
  } finally {
    page.leave();
  }
}
