/** What the streams and diagnoses of one connection have changed in one node for a while. */
import { hexBytes } from "../../base/bytes.ts";
import { BusyError, CancelledError } from "../../base/errors.ts";
import { type Address, addressKey } from "../../canopen/master.ts";
import type { NmtState } from "../../canopen/nmt.ts";
import type { Loan, Originals } from "../../device/transactions.ts";
import type { JournalEntry } from "../journal/format.ts";
import type { Log, Page } from "../journal/page.ts";
import { Recorder } from "../recording/recorder.ts";
import { type Oversight, type Site, UNSUPERVISED } from "../site.ts";
import { History } from "../undo/history.ts";
import { emptyReport, type UndoReport } from "../undo/report.ts";
import { Undo } from "../undo/undo.ts";
import { queuedMaster, queueOf } from "./queued_master.ts";

/** Every method but {@link NodeLoan.share} and {@link NodeLoan.end} is called within the node's turn. */
export class NodeLoan implements Log {
  readonly #site: Site;
  readonly #node: number;
  readonly #what: string;
  readonly #shares = new Set<Loan>();
  #page: Page;
  #known: { state?: NmtState } | undefined;

  constructor(site: Site, node: number, what: string) {
    this.#site = site;
    this.#node = node;
    this.#what = what;
    this.#page = this.#newPage();
  }

  get entries(): readonly JournalEntry[] {
    return this.#page.entries;
  }

  get shares(): Loan[] {
    return [...this.#shares];
  }

  append(...entries: JournalEntry[]): void {
    this.#page.append(...entries);
  }

  nextNumber(): number {
    return this.#page.nextNumber();
  }

  originals(): Originals {
    const history = new History(this.#page, this.#site.lookout.catalog);
    const state = history.units.find(({ state }) => state?.commanded)?.state?.old;
    return { values: history.originals(this.#node, "own loan"), state };
  }

  /** One borrower's part in it. `onEnd` is called when the last has given its part back. */
  share(oversight: Oversight, onEnd: () => void): Loan {
    const queue = queueOf(this.#site.turns);
    let ending: Promise<void> | undefined;
    const master = queuedMaster(
      oversight.guard(this.#recorder(oversight)),
      (turn, task) =>
        queue(
          turn,
          () => ending ? Promise.reject(new CancelledError("The loan has ended")) : task(),
        ),
    );
    const share: Loan = {
      master,
      noteState: (state) => Promise.resolve(void (this.#known = { state })),
      keepState: () => Promise.try(() => this.releaseState()),
      giveBack: () =>
        ending ??= queue(this.#node, async () => {
          this.#shares.delete(share);
          if (this.#shares.size) return;
          try {
            await this.end(oversight);
          } finally {
            if (!this.#shares.size) {
              this.#page.leave();
              onEnd();
            }
          }
        }),
    };
    this.#shares.add(share);
    return share;
  }

  /** Puts values and state back, and starts afresh. What cannot be put back is left for `recover`. */
  async end(oversight = UNSUPERVISED): Promise<void> {
    if (!this.entries.length) return;
    const { pending } = await this.#undo(oversight, { valuesOnly: false });
    if (pending.length) {
      this.#site.lookout.operator.warn(
        `Not put back yet; run "cantrip recover" when node ${this.#node} answers again:\n` +
          pending.map((line) => `  ${line}`).join("\n"),
      );
      this.#page.leave();
    }
    this.forget();
  }

  /** Puts the values back, and returns what lends them again. Throws if they are not all back. */
  async suspend(): Promise<() => Promise<void>> {
    const from = this.entries.length;
    const { pending: [cause] } = from
      ? await this.#undo(UNSUPERVISED, { valuesOnly: true })
      : emptyReport();
    if (cause) {
      throw new BusyError(`Refused: a stream's settings could not be taken out first: ${cause}`);
    }
    const writes = this.entries.slice(from).flatMap((entry) =>
      entry.kind === "write" ? [entry] : []
    );
    return async () => {
      const master = this.#recorder(UNSUPERVISED);
      for (const { old: { index, sub, data, unsized } } of writes.reverse()) {
        await master.download({ node: this.#node, index, sub }, hexBytes(data), { unsized });
      }
    };
  }

  /** Nothing is owed any more. */
  forget(): void {
    this.#page.finish();
    this.#page = this.#newPage();
    this.#known = undefined;
  }

  /** Someone has written one of the loan's own values, and means it to stay. */
  releaseIfLent(address: Address, data: string): void {
    const lent = this.originals().values.find((it) => addressKey(it) === addressKey(address));
    if (lent && [lent.own, ...lent.temporary].includes(data)) {
      this.append({ kind: "released", address: { index: address.index, sub: address.sub } });
    }
  }

  releaseState(): void {
    this.#known = undefined;
    if (this.entries.some(({ kind }) => kind === "state")) this.append({ kind: "released" });
  }

  #newPage(): Page {
    const { journal, lookout: { master } } = this.#site;
    return journal.open({ what: this.#what, scope: "loan", bitrate: master.link().bitrate });
  }

  #recorder({ list, evidence }: Oversight, undoing?: boolean): Recorder {
    return new Recorder(this.#site, {
      log: this,
      list: (change) => list(Object.assign(change, { borrowed: true })),
      evidence,
      actor: () => ({ page: this.#page, borrowing: true, undoing }),
      knownState: () => this.#known,
    });
  }

  #undo(oversight: Oversight, { valuesOnly }: { valuesOnly: boolean }): Promise<UndoReport> {
    const { lookout, fleet } = this.#site;
    const page = this.#page;
    return new Undo({
      start: page.start,
      entries: page.entries,
      note: (entry) => page.append(entry),
      context: { ...lookout, master: this.#recorder(oversight, true) },
      readdress: fleet.readdress,
      late: true,
      unchecked: true,
      valuesOnly,
    }).run();
  }
}
