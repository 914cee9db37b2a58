/** A re-baud or a list of moves as the journal holds it, so that it can be finished from any point. */
import type * as v from "../../base/files/valibot.ts";
import { formatBitrate } from "../../base/numbers.ts";
import type { FLEET_PLAN, MEMBER, MOVE, PROGRESS } from "./fleet_schema.ts";

export type Member = v.InferOutput<typeof MEMBER>;
export type Move = v.InferOutput<typeof MOVE>;
export type FleetPlan = v.InferOutput<typeof FLEET_PLAN>;
export type RebaudPlan = Extract<FleetPlan, { kind: "rebaud" }>;
export type MovePlan = Extract<FleetPlan, { kind: "moves" }>;
export type Progress = v.InferOutput<typeof PROGRESS>;

/** What a change of IDs or bit rates tells the journal. A sandbox carries it over messages. */
export interface FleetJournal {
  /** Also replaces a plan that has begun. */
  begin(plan: FleetPlan): Promise<void>;
  step(progress: Progress): Promise<void>;
  /** `settled` is false when the nodes still need `recover`. */
  end(settled: boolean): Promise<void>;
}

export function membersOf(plan: FleetPlan): Member[] {
  return plan.kind === "rebaud" ? plan.members : plan.moves.flatMap(({ candidates }) => candidates);
}

/** What a settled plan has changed for good, in words. */
export function describeSettled(plan: FleetPlan, { switching }: Progress): string[] {
  if (plan.kind === "rebaud") {
    const rates = `${formatBitrate(plan.from)} → ${formatBitrate(plan.to)}`;
    return switching ? [`all nodes: bit rate ${rates}`] : [];
  }
  if (plan.undoing) return [];
  return plan.moves.map((move) =>
    `serial ${move.candidates[0].identity.serial}: node ID ${originOf(move)} → ${move.to}`
  );
}

export function originOf({ candidates: [{ node }] }: Move): number {
  return node;
}
