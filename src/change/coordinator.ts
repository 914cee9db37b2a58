/** Keeps the transactions and loans of one connection out of each other's way, and others' too. */
import { toHex } from "../base/bytes.ts";
import { messageOf } from "../base/errors.ts";
import { Turns } from "../base/turns.ts";
import { restrainedMaster, restraintError } from "../canopen/guest/passive.ts";
import type { Context } from "../device/context.ts";
import { Directory } from "../device/directory.ts";
import type { Loan, Originals, Transactions } from "../device/transactions.ts";
import type { Backend, FleetServices } from "./fleet_services.ts";
import type { Start } from "./journal/format.ts";
import type { Journal, OtherPage } from "./journal/journal.ts";
import type { Page } from "./journal/page.ts";
import { loadMachinery } from "./load_machinery.ts";
import { directMaster } from "./sharing/direct_master.ts";
import type { NodeLoan } from "./sharing/loan.ts";
import { queuedMaster, queueOf } from "./sharing/queued_master.ts";
import { type Actor, type Intent, type Oversight, type Site, UNSUPERVISED } from "./site.ts";
import { OpenTransaction } from "./transaction.ts";
import { emptyReport, type UndoReport } from "./undo/report.ts";

export class Coordinator implements Site, Transactions, Backend {
  readonly #open = new Set<OpenTransaction>();
  readonly #loans = new Map<number, NodeLoan>();
  readonly journal: Journal;
  readonly fleet: FleetServices;
  readonly turns = new Turns();
  readonly lookout: Context;
  readonly directory: Directory;
  /** With every permission. A request of its own stays as made. */
  readonly context: Context;

  /** The master that it is given is the engine. */
  constructor(
    base: Omit<Context, "transactions">,
    { journal, fleet }: { journal: Journal; fleet: FleetServices },
  ) {
    this.journal = journal;
    this.fleet = fleet;
    this.lookout = { ...base, transactions: this, granted: [], signal: () => undefined };
    const queue = queueOf(this.turns);
    const master = queuedMaster(directMaster(base.master, this), queue);
    this.context = {
      ...base,
      transactions: this,
      master: restrainedMaster(master, base.restraint),
    };
    this.directory = new Directory(this.context);
  }

  begin(
    what: string,
    scope: Start["scope"] = "call",
    oversight?: Oversight,
  ): Promise<OpenTransaction> {
    const page = this.journal.open({ what, scope, bitrate: this.lookout.master.link().bitrate });
    return Promise.resolve(this.#transaction(page, oversight));
  }

  beginFleet(what: string): Promise<OpenTransaction> {
    return this.begin(what, "run");
  }

  borrow(what: string, node: number): Promise<Loan> {
    return this.lend(what, node, UNSUPERVISED);
  }

  async lend(what: string, node: number, oversight: Oversight): Promise<Loan> {
    using _ = await this.turns.take(node);
    await this.clear(
      [{ kind: "state", node, halts: false }],
      { borrowing: true },
      () => Promise.resolve(),
    );
    const { NodeLoan } = await loadMachinery();
    const loan = this.#loans.getOrInsertComputed(node, () => new NodeLoan(this, node, what));
    return loan.share(this.#restrained(oversight), () => this.#loans.delete(node));
  }

  borrowed(node: number): Originals {
    return this.#loans.get(node)?.originals() ?? { values: [] };
  }

  async originals(node: number): Promise<Originals> {
    const others = this.journal.others().length
      ? (await loadMachinery()).othersOriginals(this, node)
      : [];
    const own = this.borrowed(node);
    return { ...own, values: [...own.values, ...others] };
  }

  async requireSavable(node: number): Promise<void> {
    (await loadMachinery()).requireSavable(this, node);
  }

  async clear<T>(intents: readonly Intent[], actor: Actor, task: () => Promise<T>): Promise<T> {
    // Every change passes here, so none is made before all the code that can undo it is there.
    const { requireNoConflict, settleLeftovers } = await loadMachinery();
    await this.fleet.load();
    if (!actor.undoing || intents.some(({ kind }) => kind === "store")) {
      await settleLeftovers(this, intents, {
        borrowing: actor.borrowing,
        undo: (page) => this.#transaction(page).undo({ late: true, inTurn: true }),
      });
    }
    requireNoConflict(this, intents, actor);
    const [handovers, resumptions] = actor.borrowing || !this.#loans.size
      ? [[], []]
      : await this.#makeWay(intents);
    try {
      const result = await task();
      for (const handOver of handovers) handOver();
      return result;
    } finally {
      for (const resume of resumptions) {
        await resume().catch((error) =>
          this.lookout.operator.warn(`A stream has lost its settings: ${messageOf(error)}`)
        );
      }
    }
  }

  /** Undoes an unfinished transaction. Nothing if someone else has taken it over meanwhile. */
  async resume(other: OtherPage): Promise<UndoReport | undefined> {
    const { restraint } = this.lookout;
    if (restraint) throw restraintError(restraint, "undoing an unfinished change");
    const page = this.journal.adopt(other);
    if (!page) return undefined;
    return await this.#transaction(page).undo({ late: true }) ?? emptyReport();
  }

  /**
   * Calls that are still under way are put back, and so is all that is borrowed. `last` then runs
   * while the journal is still open.
   */
  async close(last?: () => Promise<void>): Promise<void> {
    // Of one that is ending already, only `undo` waits for that end.
    await Promise.allSettled(
      [...this.#open].map(async (it) => await it.rollBack().then(() => it.undo())),
    );
    await Promise.allSettled(
      [...this.#loans.values()].flatMap(({ shares }) => shares.map((it) => it.giveBack())),
    );
    await Promise.try(() => last?.()).finally(() => this.journal.close());
  }

  /** The engine would refuse too, but only after the request had been journalled. */
  #restrained(oversight: Oversight): Oversight {
    const { restraint } = this.lookout;
    if (!restraint) return oversight;
    return {
      ...oversight,
      guard: (master) => restrainedMaster(oversight.guard(master), restraint),
    };
  }

  #transaction(page: Page, oversight = UNSUPERVISED): OpenTransaction {
    const transaction: OpenTransaction = new OpenTransaction(this, {
      page,
      oversight: this.#restrained(oversight),
      onEnd: () => this.#open.delete(transaction),
    });
    this.#open.add(transaction);
    return transaction;
  }

  /** Returns what hands things over once the request has gone out, and what lends them again. */
  async #makeWay(intents: readonly Intent[]): Promise<[(() => void)[], (() => Promise<void>)[]]> {
    const [handovers, resumptions]: [(() => void)[], (() => Promise<void>)[]] = [[], []];
    for (const intent of intents) {
      for (const [node, loan] of this.#loans) {
        if (intent.node && intent.node !== node) continue;
        if (intent.kind === "write") {
          handovers.push(() => loan.releaseIfLent(intent.address, toHex(intent.data)));
        } else if (intent.kind === "store") resumptions.push(await loan.suspend());
        else if (intent.kind === "tune") await loan.end();
        else if (intent.kind === "move") {
          handovers.push(await loan.suspend().then(() => () => loan.forget()));
        } else {
          // Nothing may keep a node from being stopped or reset.
          const free = intent.halts && await loan.suspend().then(() => true, () => false);
          handovers.push(() => free ? loan.forget() : loan.releaseState());
        }
      }
    }
    return [handovers, resumptions];
  }
}
