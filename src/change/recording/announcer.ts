/** The steps that every recorded request shares: make way, journal, list, and note the outcome. */
import { CantripError } from "../../base/errors.ts";
import { formatIdentity, sameIdentity } from "../../canopen/identity.ts";
import type { TransferOptions } from "../../canopen/master.ts";
import type { NmtState } from "../../canopen/nmt.ts";
import { NodeClient } from "../../device/objects/node_client.ts";
import { type Change, keyOf } from "../changes.ts";
import type { Announcement } from "../journal/format.ts";
import type { Log } from "../journal/page.ts";
import { requireNoConflict } from "../sharing/conflicts.ts";
import type { Actor, Intent, Oversight, Site } from "../site.ts";
import type { RecordedWrite } from "./writes.ts";

export interface Recording extends Pick<Oversight, "list" | "evidence"> {
  log: Log;
  actor(): Actor;
  /** While a fleet plan is open, its own recovery answers for addresses, states and the adapter. */
  planned?(): boolean;
  /** The NMT state of a loan's node, where its borrower has found that out. */
  knownState?(): { state?: NmtState } | undefined;
}

export type Draft = Omit<Change, "outcome">;

export class Announcer {
  readonly #site: Site;
  readonly #recording: Recording;
  /** By node: whether its stored points described its calibration before the transaction. */
  readonly #pointsCurrent = new Map<number, boolean>();
  /** The last write to each field value of a calibration point. */
  readonly #fields = new Map<string, Change>();
  /** What needs only one entry, however often it happens. */
  readonly #noted = new Set<string>();

  constructor(site: Site, recording: Recording) {
    this.#site = site;
    this.#recording = recording;
  }

  planned(): boolean {
    return Boolean(this.#recording.planned?.());
  }

  isFirst(key: string): boolean {
    return !this.#noted.has(key) && Boolean(this.#noted.add(key));
  }

  cleared<T>(intents: Intent[], task: () => Promise<T>): Promise<T> {
    return this.planned() ? task() : this.#site.clear(intents, this.#recording.actor(), task);
  }

  /** Journals and lists a request that is about to go out. Without a draft, it is not listed. */
  announce(
    draft: Draft | undefined,
    intents: Intent[],
    entries: Announcement[],
  ): { change: Change; n?: number } {
    const { log, list, actor } = this.#recording;
    const n = entries.length ? log.nextNumber() : undefined;
    if (n) {
      this.#site.journal.exclusively(() => {
        if (!this.planned()) requireNoConflict(this.#site, intents, actor());
        log.append(...entries.map((entry) => ({ ...entry, n, undoing: actor().undoing })));
      });
    }
    const change: Change = { kind: "lss", text: "", ...draft, outcome: "unknown" };
    if (draft) list(change);
    return { change, n };
  }

  conclude(
    change: Change,
    n: number | undefined,
    { outcome, holds }: { outcome: Change["outcome"]; holds?: string },
  ): void {
    change.outcome = outcome;
    if (!n || (outcome === "unknown" && holds === undefined)) return;
    this.#recording.log.append({
      kind: "outcome",
      of: n,
      refused: outcome === "refused" || undefined,
      holds,
    });
  }

  /** It goes by what is on the wire, and refuses a write that was meant for another unit. */
  async open(node: number, { ids, unit }: TransferOptions): Promise<NodeClient> {
    const { lookout, directory } = this.#site;
    const found = await directory.find(node, { ids }, unit?.identity);
    if (unit && !sameIdentity(found.identity, unit.identity)) {
      const [now, before] = [formatIdentity(found.identity), formatIdentity(unit.identity)];
      throw new CantripError(
        `Node ${node} is now ${now}; it was ${before}. Open it again with device(${node})`,
      );
    }
    const chosen = unit && !found.profile.file ? lookout.catalog.find(unit.profile) : undefined;
    const profile = chosen?.file && chosen.id !== found.profile.id
      ? lookout.catalog.classify(chosen, found.profile.deviceClass)
      : found.profile;
    return new NodeClient(lookout, { ...found, profile }, { ids });
  }

  async announceWrite(
    write: RecordedWrite,
    draft?: Draft,
  ): Promise<{ change: Change; n?: number }> {
    const { intent } = write;
    const { borrowing, undoing } = this.#recording.actor();
    if (write.concernsCalibration && !undoing && !this.#pointsCurrent.has(intent.node)) {
      this.#pointsCurrent.set(intent.node, await write.pointsAreCurrent());
    }
    const { change, entries } = await write.announce({
      borrowed: borrowing ? [] : this.#site.borrowed(intent.node).values,
      // Undo calibrates only from points that it knows to be right.
      pointsCurrent: undoing || this.#pointsCurrent.get(intent.node),
      tookWrite: (address) =>
        Boolean(undoing) ||
        this.#fields.get(keyOf({ ...address, node: intent.node }))?.outcome === "done",
    });
    const listed = draft ? { ...change, ...draft, text: `${draft.text}, ${change.text}` } : change;
    const announced = this.announce(
      listed,
      [intent],
      this.planned() && write.concernsAddress
        ? []
        : entries.map((it) => draft && it.kind === "write" ? { ...it, unread: true } : it),
    );
    if (write.isPointField) this.#fields.set(write.key, announced.change);
    return announced;
  }
}
