/** Carries out the undo plan. Its own steps go into the journal, so it can be interrupted too. */
import { sleep } from "../../base/clock.ts";
import {
  BusError,
  BusyError,
  CantripError,
  FileError,
  isSilence,
  isTimeout,
  messageOf,
  unless,
  VerifyError,
} from "../../base/errors.ts";
import { encodeLss, LSS } from "../../canopen/lss/codec.ts";
import type { NmtState } from "../../canopen/nmt.ts";
import { answers } from "../../device/identify.ts";
import { readState, SETTLE_MS } from "../../device/nmt_state.ts";
import type { NodeClient } from "../../device/objects/node_client.ts";
import type { JournalEntry, Start } from "../journal/format.ts";
import { History } from "./history.ts";
import { planUndo } from "./plan.ts";
import { emptyReport, joinReports, type UndoReport } from "./report.ts";
import {
  BUS,
  failureKey,
  type Section,
  type Situation,
  type Step,
  type UnitFindings,
  unobserved,
} from "./steps.ts";
import { UnitActions, type UnitWork } from "./unit_actions.ts";
import type { UnitHistory } from "./unit_history.ts";

export interface UndoJob extends UnitWork, Pick<Situation, "late" | "valuesOnly"> {
  start: Pick<Start, "scope" | "bitrate">;
  /** They grow with what goes through the context's master, and with `note`. */
  entries: readonly JournalEntry[];
  barred?: Situation["barred"];
  /** For a loan that ends in order: it neither waits to see NMT states nor surveys the bus. */
  unchecked?: boolean;
}

/** A unit that falls silent is looked for once more, as one frame may have been lost. */
const MAX_LOSSES = 2;

export class Undo {
  readonly #job: UndoJob;
  readonly #situation: Situation;
  readonly #report = emptyReport();
  readonly #losses = new Map<UnitFindings, number>();
  /** By unit. They are checked last and side by side, as each can take a second. */
  readonly #states = new Map<number, { client: NodeClient; state: NmtState; text: string }>();

  constructor(job: UndoJob) {
    const { late, valuesOnly, barred = {}, context: { master } } = job;
    const { bitrate, listenOnly, fixedRate } = master.link();
    this.#job = job;
    this.#situation = {
      late,
      valuesOnly,
      surveys: !job.unchecked,
      adapter: { bitrate, listenOnly },
      firstRate: bitrate,
      barred: { ...barred, tune: fixedRate ?? barred.tune },
      observations: new Map(),
      finished: new Set(),
    };
  }

  async run(): Promise<UndoReport> {
    for (;;) {
      const { history, sections: [section] } = this.#plan();
      if (!section) break;
      if (!await this.#carryOut(section, history)) continue;
      // The section of the bus is the last once it has nothing left to do.
      if (section.unit === undefined && section.steps.length) continue;
      this.#report.kept.push(...section.kept);
      this.#report.pending.push(...section.pending);
      if (section.unit === undefined) break;
      // The adapter is about to leave this unit's rate.
      if (history.units[section.unit]?.bitrate) await this.#checkStates(section.unit);
      this.#situation.finished.add(section.unit);
    }
    await this.#checkStates();
    const { undone, kept, pending } = joinReports([this.#report]);
    return { undone, kept, pending };
  }

  /** The plan, after every look that needs no change first. It sends nothing but reads; if `blind`, nothing at all. */
  async preview({ blind }: { blind: boolean }): Promise<Section[]> {
    for (;;) {
      const { history, sections } = this.#plan();
      const { bitrate } = this.#situation.adapter;
      const section = sections.find(({ steps: [step] }) =>
        step?.kind === "survey" || (step?.kind === "look" && step.place.bitrate === bitrate)
      );
      if (!section || blind) return sections;
      await this.#carryOut({ ...section, steps: section.steps.slice(0, 1) }, history);
    }
  }

  #plan(): { history: History; sections: Section[] } {
    const { catalog, master } = this.#job.context;
    const { bitrate, listenOnly, state } = master.link();
    const history = new History(this.#job, catalog);
    this.#situation.adapter = { bitrate, listenOnly, down: state === "down" };
    // An adapter that someone has set to yet another rate since is theirs.
    const rates = [history.adapter?.bitrate, ...history.adapter?.tried ?? []].filter(Boolean);
    if (this.#job.start.scope === "loan" && rates.length && !rates.includes(bitrate)) {
      history.adapter = undefined;
    }
    return { history, sections: planUndo(history, this.#situation) };
  }

  /** False if it must be planned again. */
  async #carryOut({ unit: position = BUS, steps }: Section, history: History): Promise<boolean> {
    const unit = history.units[position];
    const seen = this.#situation.observations.getOrInsertComputed(position, unobserved);
    for (const step of steps) {
      try {
        await this.#perform(step, { unit, seen });
      } catch (error) {
        if (!(error instanceof CantripError) || error instanceof FileError) throw error;
        this.#fail(step, seen, error);
        return false;
      }
      if (step.kind === "look" || step.kind === "survey" || step.kind === "retrace") return false;
      if (unit && step.kind === "state" && !step.means) {
        this.#states.set(position, {
          client: this.#actions(unit, seen).client(),
          state: step.state,
          text: step.text,
        });
      } else if (!step.means) this.#report.undone.push(step.text);
    }
    return true;
  }

  #fail(step: Step, seen: UnitFindings, error: CantripError): void {
    const [cause, silent] = [messageOf(error), isTimeout(error) || error instanceof BusError];
    if (
      step.kind === "tune" || step.kind === "end-lss" ||
      (!silent && step.kind !== "nmt" && step.kind !== "look")
    ) {
      return void seen.failures.set(failureKey(step), {
        cause,
        passing: silent || error instanceof BusyError,
      });
    }
    const losses = (this.#losses.get(seen) ?? 0) + 1;
    this.#losses.set(seen, losses);
    seen.place = undefined;
    if (losses >= MAX_LOSSES) seen.lost = cause;
  }

  async #perform(
    step: Step,
    { unit, seen }: { unit?: UnitHistory; seen: UnitFindings },
  ): Promise<void> {
    const { master } = this.#job.context;
    if (step.kind === "tune") {
      const { bitrate = master.link().bitrate, listenOnly } = step.tuning;
      await master.tune(step.tuning);
      const now = master.link();
      if (now.bitrate === bitrate && Boolean(now.listenOnly) === Boolean(listenOnly)) return;
      throw new VerifyError("the adapter did not take the setting");
    }
    if (step.kind === "end-lss" || !unit) {
      await unless(isSilence, master.lss(encodeLss(LSS.switchGlobal, 0)));
      return void (this.#situation.lssEnded = true);
    }
    this.#report.undone.push(...await this.#actions(unit, seen).perform(step));
  }

  #actions(unit: UnitHistory, seen: UnitFindings): UnitActions {
    return new UnitActions(unit, seen, this.#job);
  }

  async #checkStates(only?: number): Promise<void> {
    const due = [...this.#states].filter(([position]) => (only ?? position) === position);
    for (const [position] of due) this.#states.delete(position);
    await Promise.all(due.map(async ([, { client, state, text }]) => {
      const found = this.#job.unchecked
        ? state
        : await stateOf(client, state).catch(() => undefined);
      if (found === "silent") {
        this.#report.pending.push(`${text} (it does not answer after the command)`);
      } else if (found === state) this.#report.undone.push(text);
      else if (found) this.#report.kept.push(`${text} (it is ${found} after the command)`);
      else this.#report.undone.push(`${text} (sent; the node does not show its state)`);
    }));
  }
}

async function stateOf(client: NodeClient, expected: NmtState): Promise<string | undefined> {
  const { context, node } = client;
  await sleep(context.master.clock, SETTLE_MS);
  if (expected === "stopped") return await answers(context, node) ? "not stopped" : expected;
  if (context.master.link().listenOnly) return undefined;
  if (!await answers(context, node) && !await answers(context, node)) return "silent";
  return await readState(client.within({ ...context, granted: [] }));
}
