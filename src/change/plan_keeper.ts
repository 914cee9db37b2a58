/** Keeps the journal of a re-baud or a change of IDs, and the bus to it while it is open. */
import { CantripError } from "../base/errors.ts";
import { type Master, passThrough } from "../canopen/master.ts";
import { type Context, PERMISSION_NAMES } from "../device/context.ts";
import {
  describeSettled,
  type FleetPlan,
  type Member,
  membersOf,
  type Progress,
} from "./journal/fleet_plan.ts";
import { type JournalEntry, openPlan } from "./journal/format.ts";
import type { OwnLog } from "./journal/log.ts";
import type { Page } from "./journal/page.ts";
import type { Recording } from "./recording/announcer.ts";
import { Recorder } from "./recording/recorder.ts";
import { requireNoConflict } from "./sharing/conflicts.ts";
import { type Intent, type Oversight, type Site, UNSUPERVISED } from "./site.ts";
import { History } from "./undo/history.ts";

/** The transaction that the plan is part of. */
export interface PlanOwner {
  page: Page;
  /** How many entries the page had when the transaction began. */
  begunAt: number;
  log: OwnLog;
  oversight: Oversight;
  whileOpen<T>(task: () => T | Promise<T>): Promise<T>;
  /** The plan has tried to settle, and the nodes still need `recover`. */
  abandon(): void;
}

export class PlanKeeper {
  readonly #site: Site;
  readonly #owner: PlanOwner;
  readonly #page: Page;
  readonly #log: OwnLog;
  readonly #oversight: Oversight;
  #turn: Disposable | undefined;

  constructor(site: Site, owner: PlanOwner) {
    this.#site = site;
    this.#owner = owner;
    this.#page = owner.page;
    this.#log = owner.log;
    this.#oversight = owner.oversight;
  }

  get holdsBus(): boolean {
    return this.#turn !== undefined;
  }

  step(progress: Progress): void {
    if (this.#turn) this.#log.append({ kind: "progress", ...progress });
  }

  async begin(plan: FleetPlan): Promise<void> {
    const site = this.#site;
    const { bitrate, timing } = site.lookout.master.link();
    const entry: JournalEntry = { kind: "plan", plan, bitrate, ...timing && { timing } };
    if (this.#turn) return await this.#owner.whileOpen(() => this.#log.append(entry));
    const intents: Intent[] = plan.kind === "rebaud"
      ? [{ kind: "move", node: 0 }, { kind: "tune", node: 0 }]
      : membersOf(plan).map(({ node }) => ({ kind: "move", node }));
    const actor = { page: this.#page };
    const enter = (): void =>
      site.journal.exclusively(() => {
        requireNoConflict(site, intents, actor);
        this.#log.append(entry);
      });
    const turn = await site.turns.take();
    try {
      if (openPlan(this.#page.entries)) {
        throw new CantripError("An earlier change of IDs or bit rate is unfinished");
      }
      await this.#owner.whileOpen(() => this.#prepareFor(plan));
      await this.#owner.whileOpen(() =>
        site.clear(intents, actor, () => this.#owner.whileOpen(enter))
      );
      this.#turn = turn;
    } catch (error) {
      turn[Symbol.dispose]();
      throw error;
    }
  }

  /** A plan counts on its members being where its survey found them, after a power cut too. */
  async #prepareFor(plan: FleetPlan): Promise<void> {
    const { lookout, fleet } = this.#site;
    const members = membersOf(plan);
    const own = new Set(this.#log.entries);
    const since = this.#page.entries.slice(this.#owner.begunAt);
    if (since.some((it) => !own.has(it) && upsets(it, members))) {
      throw new CantripError(
        "Refused: the run changed these nodes or the adapter while this was being planned",
      );
    }
    const history = new History(this.#page, lookout.catalog);
    const recorder = this.#recorder({ list: this.#oversight.list });
    const context = {
      ...lookout,
      master: this.#oversight.guard(recorder),
      granted: PERMISSION_NAMES,
    };
    for (const member of members) {
      const { node, shared } = member;
      if (shared || !history.on(node).some(({ address }) => address.stored)) continue;
      const { bitrate, fixedRate } = recorder.link();
      const change = {
        at: node,
        node,
        bitrate: fixedRate ? undefined : bitrate,
        what: "node",
        store: true,
      } as const;
      await fleet.readdress(context, member, change);
    }
  }

  end(settled: boolean): void {
    const open = this.#turn && openPlan(this.#log.entries);
    if (!open) return;
    this.release();
    if (!settled) return this.#owner.abandon();
    this.#log.append({ kind: "settled" });
    for (const text of describeSettled(open.plan, open.progress)) {
      this.#oversight.list({ kind: "address", text, outcome: "done" });
    }
  }

  release(): void {
    if (!this.#turn) return;
    this.#turn[Symbol.dispose]();
    this.#turn = undefined;
    this.#site.directory.forget();
  }

  /** A run that has just failed settles its plan within its grants. */
  async settle(context: Context): Promise<string | undefined> {
    const open = openPlan(this.#log.entries);
    if (!open) return undefined;
    using _ = await this.#site.turns.take();
    const recorder = this.#recorder({ list: UNSUPERVISED.list, planned: () => true });
    const guarded = this.#oversight.guard(recorder);
    // After a kill, only the journal knows how the interface divided its bits at the old rate.
    const exact = open.timing && { timing: open.timing };
    const master: Master = {
      ...passThrough(guarded),
      tune: (tuning) => guarded.tune({ ...tuning.bitrate === open.bitrate && exact, ...tuning }),
    };
    const note = (entry: JournalEntry): Promise<void> => Promise.try(() => this.#log.append(entry));
    const { bitrate, listenOnly } = master.link();
    const retuned = this.#log.entries.some((it) =>
      it.kind === "tune" || (it.kind === "plan" && it.plan.kind === "rebaud")
    );
    if (listenOnly || (retuned && open.bitrate && (open.bitrate !== bitrate || exact))) {
      await master.tune({ bitrate: open.bitrate });
    }
    const settled = await this.#site.fleet.settle({ ...context, master }, {
      begin: (plan) => note({ kind: "plan", plan, bitrate: open.bitrate, ...exact }),
      step: (progress) => note({ kind: "progress", ...progress }),
      end: () => Promise.resolve(),
    }, open);
    await note({ kind: "settled" });
    this.#site.directory.forget();
    return settled;
  }

  #recorder(how: Pick<Recording, "list" | "planned">): Recorder {
    const actor = { page: this.#page, undoing: true };
    return new Recorder(this.#site, { ...how, log: this.#log, actor: () => actor });
  }
}

function upsets(entry: JournalEntry, members: readonly Member[]): boolean {
  if (entry.kind === "nmt") return !entry.node || members.some(({ node }) => node === entry.node);
  return entry.kind === "tune" || entry.kind === "lss" ||
    (entry.kind === "command" && entry.effect === "restore");
}
