/** Whether a request may go out beside a transaction of another process, or an unfinished one. */
import { BusyError } from "../../base/errors.ts";
import { addressKey } from "../../canopen/master.ts";
import type { Original } from "../../device/transactions.ts";
import type { Start } from "../journal/format.ts";
import type { OtherPage } from "../journal/journal.ts";
import type { Actor, Intent, Site } from "../site.ts";
import { History } from "../undo/history.ts";

/** A transaction that is not this connection's, or no longer. */
export interface Neighbour {
  page: OtherPage;
  scope: Start["scope"];
  alive: boolean;
  history: History;
}

export function neighboursOf({ journal, lookout }: Site): Neighbour[] {
  return journal.others().map((page) => ({
    page,
    scope: page.start.scope,
    alive: page.alive,
    history: new History(page, lookout.catalog),
  }));
}

/** Throws a `BusyError` if another transaction stands in the way. */
export function requireNoConflict(
  site: Site,
  intents: readonly Intent[],
  { page, borrowing = false, undoing }: Actor,
): void {
  if (page?.start.scope === "run" && !page.entries.length) site.journal.requireIdle(page);
  // An old value can always go back into RAM.
  const judged = undoing
    ? intents.filter(({ kind }) => kind === "store" || kind === "tune")
    : intents;
  if (undoing && !judged.length) return;
  for (const neighbour of neighboursOf(site)) {
    // What a killed command set in order to open the bus lies beneath all else, and goes back last.
    if (undoing && !neighbour.alive && neighbour.history.adapter?.opening) continue;
    for (const intent of judged.length ? judged : [undefined]) {
      const cause = conflictOf(neighbour, intent, borrowing);
      if (cause) throw refusalFor(site, neighbour, cause);
    }
  }
}

/** A leftover does not count, as the save itself will have it put back. */
export function requireSavable(site: Site, node: number): void {
  for (const neighbour of neighboursOf(site).filter((it) => !isLeftover(it))) {
    const cause = conflictOf(neighbour, { kind: "store", node }, false);
    if (cause) throw refusalFor(site, neighbour, cause);
  }
}

function refusalFor({ journal }: Site, { page }: Neighbour, cause: string): BusyError {
  return new BusyError(`Refused: another command ${cause}. ${journal.describe(page)}`);
}

/** What the neighbours have changed in a node, with the values from before. */
export function othersOriginals(site: Site, node: number): Original[] {
  return neighboursOf(site).flatMap(({ history, scope, alive }) =>
    history.originals(node, scope === "loan" && alive ? "live loan" : "other")
  );
}

/** Whether it is dead, and so small that it can be put back on the way: within the node that is being changed. */
export function isLeftover(
  { scope, alive, history: { units, adapter, open, usedLss } }: Neighbour,
): boolean {
  if (alive || scope === "run") return false;
  const [unit, another] = units;
  const onlyValues = unit && !another && !unit.state && !unit.restored && !unit.address.bySdo;
  return scope === "loan" || Boolean(onlyValues && !adapter && !open && !usedLss);
}

/** Why the request must wait, as what the other does; nothing if it need not. `borrowing` is for a loan's. */
export function conflictOf(
  { scope, alive, history }: Neighbour,
  intent: Intent | undefined,
  borrowing: boolean,
): string | undefined {
  const { open, adapter } = history;
  const steady = alive && adapter?.opening;
  const ownsBus = open || (adapter?.tried.length && !steady);
  if (ownsBus && (alive || scope === "loan")) {
    return "has changed the adapter or the nodes' addresses";
  }
  if (!intent) return undefined;
  if (intent.kind === "tune") return alive ? "needs the adapter as it is" : undefined;
  const units = history.on(intent.node);
  const [unit] = units;
  if (!unit) return undefined;
  const holder = units.find(({ objects, restored }) => objects.size || restored);
  const holding = holder && `has temporary values in node ${holder.node}`;
  const using = holding ?? `is changing node ${unit.node}`;
  if (borrowing || intent.kind === "move") return scope === "loan" && !alive ? holding : using;
  if (intent.kind === "store") return alive && scope !== "loan" ? using : holding;
  // Whoever is at the machine must be able to stop a node.
  if (intent.kind === "state") return undefined;
  if (scope !== "loan") return alive ? using : undefined;
  return units.some(({ objects }) => objects.has(addressKey(intent.address))) ? holding : undefined;
}
