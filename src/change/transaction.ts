/** A change that happens whole or not at all. One within another shares its page of the journal. */
import { CancelledError, CantripError, messageOf } from "../base/errors.ts";
import type { Master } from "../canopen/master.ts";
import { type Context, PERMISSION_NAMES } from "../device/context.ts";
import type { Loan, Originals } from "../device/transactions.ts";
import type { FleetTransaction } from "./fleet_services.ts";
import type { FleetJournal } from "./journal/fleet_plan.ts";
import { openPlan } from "./journal/format.ts";
import { logOn, logWithin, type OwnLog } from "./journal/log.ts";
import type { Log, Page } from "./journal/page.ts";
import { loadMachinery } from "./load_machinery.ts";
import type { PlanKeeper } from "./plan_keeper.ts";
import type { Recording } from "./recording/announcer.ts";
import { recordedMaster } from "./recording/recorded_master.ts";
import { type Queue, queuedMaster, queueOf } from "./sharing/queued_master.ts";
import { type Actor, type Oversight, type Site, UNSUPERVISED } from "./site.ts";
import { describeRecovery, emptyReport, type UndoReport } from "./undo/report.ts";

/** A run that goes on for days must not fill the memory with what its calls have put back. */
const MAX_REMEMBERED = 1000;

export interface TransactionOptions {
  page: Page;
  oversight?: Oversight;
  parent?: OpenTransaction;
  onEnd?(): void;
}

export class OpenTransaction implements FleetTransaction {
  readonly #site: Site;
  readonly #page: Page;
  readonly #oversight: Oversight;
  readonly #parent: OpenTransaction | undefined;
  readonly #root: OpenTransaction;
  readonly #onEnd: (() => void) | undefined;
  readonly #log: OwnLog;
  readonly #children = new Set<OpenTransaction>();
  readonly #loans = new Set<Promise<Loan>>();
  readonly #inFlight = new Set<Promise<unknown>>();
  /** Of the outermost: what those within have put back, and the logs of those that could not. */
  readonly #undone: string[] = [];
  readonly #unfinished: Log[] = [];
  /** Of the outermost: a plan has tried to settle, and may have asked the operator already. */
  #abandoned = false;
  readonly #begunAt: number;
  #plan: PlanKeeper | undefined;
  #sealed = false;
  #ending: Promise<UndoReport | undefined> | undefined;
  readonly master: Master;
  readonly fleet: FleetJournal;

  constructor(site: Site, { page, oversight = UNSUPERVISED, parent, onEnd }: TransactionOptions) {
    this.#site = site;
    this.#page = page;
    this.#oversight = oversight;
    this.#parent = parent;
    this.#root = parent ? parent.#root : this;
    this.#onEnd = onEnd;
    this.#log = parent ? logWithin(parent.#log) : logOn(page);
    this.#begunAt = page.entries.length;
    const planned = (): boolean => Boolean(this.#plan?.holdsBus);
    const { list, evidence } = oversight;
    const recorder = this.#recorder({ list, evidence, planned }, { page });
    const queue: Queue = (turn, task) =>
      this.#track(
        queueOf(site.turns)(planned() ? "none" : turn, () => this.#whileOpen(task)),
      );
    this.master = queuedMaster(oversight.guard(recorder), queue);
    this.fleet = oversight.guardFleet({
      begin: (plan) => this.#track(this.#planKeeper().then((it) => it.begin(plan))),
      step: (progress) => this.#whileOpen(() => this.#plan?.step(progress)),
      end: (settled) => this.#whileOpen(() => this.#plan?.end(settled)),
    });
  }

  begin(): Promise<OpenTransaction> {
    return this.#whileOpen(() => {
      const child: OpenTransaction = new OpenTransaction(this.#site, {
        page: this.#page,
        oversight: this.#oversight,
        parent: this,
        onEnd: () => this.#children.delete(child),
      });
      this.#children.add(child);
      return child;
    });
  }

  async borrow(what: string, node: number): Promise<Loan> {
    const lending = this.#whileOpen(() => this.#site.lend(what, node, this.#oversight));
    this.#loans.add(lending);
    const forget = (): void => void this.#loans.delete(lending);
    const loan = await lending.catch((error) => (forget(), Promise.reject(error)));
    return { ...loan, giveBack: () => loan.giveBack().finally(forget) };
  }

  requireSavable(node: number): Promise<void> {
    return this.#site.requireSavable(node);
  }

  originals(node: number): Promise<Originals> {
    return this.#site.originals(node);
  }

  /** Waits for the requests that nobody has waited for, and throws if one fails. */
  async idle(): Promise<void> {
    while (this.#inFlight.size) await Promise.all(this.#inFlight);
  }

  /** Throws where a plan is still open; the transaction must then be rolled back. */
  async commit(): Promise<void> {
    if (!this.#ending && !this.#parent && openPlan(this.#page.entries)) {
      throw new CantripError("A change of IDs or bit rate was left unfinished");
    }
    await this.#end(async () => {
      await this.#seal();
      for (const child of this.#children) await child.#abort();
      await this.#giveBack();
      if (this.#parent) return undefined;
      for (const { entries } of this.#unfinished) {
        const page = this.#site.journal.open({ ...this.#page.start, scope: "call" });
        this.#site.journal.exclusively(() => page.append(...entries));
        page.leave();
      }
      this.#page.finish();
      return undefined;
    });
  }

  async rollBack(): Promise<void> {
    const report = this.#ending ? undefined : await this.undo();
    const { operator } = this.#site.lookout;
    const text = report && !this.#parent && describeRecovery(report);
    if (text) operator[report.kept.length || report.pending.length ? "warn" : "say"](text);
  }

  /**
   * Nothing if there was nothing to put back, or if it is left to `recover`. `late` is for one that
   * ended some time ago. With `inTurn`, the caller has the turn of every node concerned.
   */
  undo({ late = false, inTurn = false } = {}): Promise<UndoReport | undefined> {
    return this.#end(async () => {
      await this.#seal();
      await this.#giveBack();
      for (const child of this.#children) await child.#end(() => Promise.resolve(undefined));
      const root = this.#root;
      const mustWait = root.#abandoned || (this.#parent && openPlan(this.#log.entries));
      if (!this.#log.entries.length || mustWait) return void (this.#parent || this.#page.leave());
      const report = await this.#putBack({ late, inTurn }).catch((error): UndoReport => ({
        ...emptyReport(),
        pending: [messageOf(error)],
      }));
      if (this.#parent) {
        root.#undone.push(...report.undone.slice(0, MAX_REMEMBERED - root.#undone.length));
        if (report.pending.length) root.#unfinished.push(this.#log);
        return report;
      }
      if (report.pending.length) this.#page.leave();
      else this.#page.finish();
      return { ...report, undone: [...new Set([...this.#undone, ...report.undone])] };
    });
  }

  /** A call that nobody waited for is cut off by the end of the run, and must not stay half done. */
  async #abort(): Promise<void> {
    const report = await this.undo();
    if (!report?.undone.length && !report?.pending.length) return;
    this.#site.lookout.operator.warn(
      `A call had not finished; is an "await" missing?\n${describeRecovery(report)}`,
    );
  }

  #end(task: () => Promise<UndoReport | undefined>): Promise<UndoReport | undefined> {
    return this.#ending ??= task().finally(this.#onEnd);
  }

  #whileOpen<T>(task: () => T | Promise<T>): Promise<T> {
    return this.#sealed
      ? Promise.reject(new CancelledError("The run has ended"))
      : Promise.try(task);
  }

  #track<T>(request: Promise<T>): Promise<T> {
    const forget = (): boolean => this.#inFlight.delete(request);
    this.#inFlight.add(request);
    request.then(forget, forget);
    return request;
  }

  #family(): OpenTransaction[] {
    return [this, ...[...this.#children].flatMap((child) => child.#family())];
  }

  /** What has not gone out never will; what has is waited for. */
  async #seal(): Promise<void> {
    const family = this.#family();
    for (const it of family) it.#sealed = true;
    // A plan's turn holds up the others, which must be refused only after its own requests are done.
    await Promise.all(family.map(async (it) => {
      while (it.#inFlight.size) await Promise.allSettled(it.#inFlight);
      it.#plan?.release();
    }));
    await Promise.allSettled(family.slice(1).map((it) => it.#ending));
  }

  async #giveBack(): Promise<void> {
    const loans = this.#family().flatMap((it) => [...it.#loans]);
    await Promise.allSettled(loans.map(async (loan) => await (await loan).giveBack()));
  }

  #recorder(how: Pick<Recording, "list" | "evidence" | "planned">, actor: Actor): Master {
    return recordedMaster(this.#site, { ...how, log: this.#log, actor: () => actor });
  }

  async #planKeeper(): Promise<PlanKeeper> {
    const { PlanKeeper } = await loadMachinery();
    return this.#plan ??= new PlanKeeper(this.#site, {
      page: this.#page,
      begunAt: this.#begunAt,
      log: this.#log,
      oversight: this.#oversight,
      whileOpen: (task) => this.#whileOpen(task),
      abandon: () => this.#root.#abandoned = true,
    });
  }

  async #putBack({ late, inTurn }: { late: boolean; inTurn: boolean }): Promise<UndoReport> {
    const { lookout, turns, fleet } = this.#site;
    const { list, barred } = this.#oversight;
    // What a call puts back while its run goes on is among the run's changes.
    const recorder = this.#recorder({ list: this.#parent ? list : UNSUPERVISED.list }, {
      page: this.#page,
      undoing: true,
    });
    const master = inTurn ? recorder : queuedMaster(recorder, queueOf(turns));
    const context: Context = { ...lookout, master, granted: PERMISSION_NAMES };
    const settled = await (await this.#planKeeper()).settle(context);
    const { Undo } = await loadMachinery();
    const report = await new Undo({
      start: this.#page.start,
      entries: this.#log.entries,
      note: (entry) => this.#log.note(entry),
      context,
      readdress: fleet.readdress,
      barred,
      late,
    }).run();
    return { ...report, settled };
  }
}
