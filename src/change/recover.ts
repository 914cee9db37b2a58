/** Finishes or undoes what the journal says was left open. */
import { CantripError } from "../base/errors.ts";
import { formatBitrate } from "../base/numbers.ts";
import type { Coordinator } from "./coordinator.ts";
import { originOf } from "./journal/fleet_plan.ts";
import { type OpenPlan, openPlan } from "./journal/format.ts";
import type { OtherPage } from "./journal/journal.ts";
import { loadMachinery } from "./load_machinery.ts";
import { describeRecovery, joinReports, type UndoReport } from "./undo/report.ts";

/** The pages whose processes have ended. Throws if there are none, but a run is still going. */
function unfinished({ journal }: Coordinator): OtherPage[] {
  const pages = journal.others();
  const dead = pages.filter(({ alive }) => !alive);
  const living = pages.find(({ alive, start }) => alive && start.scope !== "loan");
  if (living && !dead.length) {
    throw new CantripError(`${journal.describe(living)}; there is nothing to recover yet`);
  }
  return dead;
}

/** Nothing if nothing is unfinished. It throws the report if something is still left. */
export async function recover(
  { coordinator }: { coordinator: Coordinator },
): Promise<UndoReport | undefined> {
  const pass = async (pages: OtherPage[]): Promise<UndoReport[]> => {
    const reports: UndoReport[] = [];
    for (const page of pages) {
      const report = await coordinator.resume(page);
      if (report) reports.push(report);
    }
    return reports;
  };
  let reports = await pass(unfinished(coordinator));
  if (!reports.length) return undefined;
  // One may have waited for another, as a loan does for the run that changed the bit rate.
  if (reports.length > 1 && reports.some(({ pending }) => pending.length)) {
    const again = await pass(coordinator.journal.others().filter(({ alive }) => !alive));
    reports = [
      ...reports.map((it) => it.pending.length ? { ...it, kept: [], pending: [] } : it),
      ...again,
    ];
  }
  const report = joinReports(reports);
  if (report.pending.length) throw new CantripError(describeRecovery(report));
  return report;
}

export interface RecoveryPlan {
  steps: string[];
  kept: string[];
  pending: string[];
}

/** What {@link recover} would do, from what the nodes hold now. It only reads. */
export async function previewRecovery(
  { coordinator }: { coordinator: Coordinator },
): Promise<RecoveryPlan | undefined> {
  const pages = unfinished(coordinator);
  if (!pages.length) return undefined;
  const { Undo } = await loadMachinery();
  const plan: RecoveryPlan = { steps: [], kept: [], pending: [] };
  for (const { start, entries } of pages) {
    const open = openPlan(entries);
    const sections = await new Undo({
      start,
      entries: open ? [...entries, { kind: "settled" }] : entries,
      note: () => {},
      context: coordinator.lookout,
      readdress: coordinator.fleet.readdress,
      late: true,
    }).preview({ blind: Boolean(open) });
    const steps = sections.flatMap(({ steps }) => steps).filter(({ kind }) =>
      kind !== "look" && kind !== "survey"
    );
    plan.steps.push(...open ? describePlan(open) : [], ...steps.map(({ text }) => text));
    plan.kept.push(...sections.flatMap(({ kept }) => kept));
    plan.pending.push(...sections.flatMap(({ pending }) => pending));
  }
  return plan;
}

/** Forgets what is unfinished, and leaves the nodes as they are. */
export function discard({ coordinator }: { coordinator: Coordinator }): void {
  for (const page of unfinished(coordinator)) coordinator.journal.adopt(page)?.finish();
}

function describePlan({ plan, progress }: OpenPlan): string[] {
  if (plan.kind === "moves") {
    return plan.moves.slice(progress.count).map((move) => `node ID ${originOf(move)} → ${move.to}`);
  }
  const rate = formatBitrate(progress.switching ? plan.to : plan.from);
  return plan.members.map(({ node }) => `node ${node}: bring to ${rate}`);
}
