/** What the transactions and loans of one connection share. `Coordinator` provides it. */
import type { Turns } from "../base/turns.ts";
import type { Address, Master } from "../canopen/master.ts";
import { type NmtCommand, stateAfter } from "../canopen/nmt.ts";
import type { Context } from "../device/context.ts";
import type { Directory } from "../device/directory.ts";
import type { Loan, Originals } from "../device/transactions.ts";
import type { Change } from "./changes.ts";
import type { FleetServices } from "./fleet_services.ts";
import type { FleetJournal } from "./journal/fleet_plan.ts";
import type { Journal } from "./journal/journal.ts";
import type { Page } from "./journal/page.ts";
import type { NmtEvidence } from "./recording/nmt_evidence.ts";
import type { Situation } from "./undo/steps.ts";

/** What a request is about to do. Node 0 means all. */
export type Intent =
  | { kind: "write"; node: number; address: Address; data: Uint8Array }
  /** It saves, or restores defaults. */
  | { kind: "store"; node: number }
  /** With `halts`, the node stops answering or restarts. */
  | { kind: "state"; node: number; halts: boolean }
  /** It gets another ID or bit rate. */
  | { kind: "move"; node: number }
  | { kind: "tune"; node: 0 };

export function stateIntent(command: NmtCommand, node: number): Intent {
  return { kind: "state", node, halts: command === "stop" || !stateAfter(command) };
}

/** On whose behalf a request goes out. */
export interface Actor {
  /** Absent for a person's own single request, which stays as made. */
  page?: Page;
  /** A stream's or a diagnosis's loan of a node. */
  borrowing?: boolean;
  undoing?: boolean;
}

/** What a run imposes on every transaction and loan within it. */
export interface Oversight {
  guard(master: Master): Master;
  guardFleet(journal: FleetJournal): FleetJournal;
  barred: Situation["barred"];
  list(change: Change): void;
  evidence?: NmtEvidence;
}

export const UNSUPERVISED: Oversight = {
  guard: (master) => master,
  guardFleet: (journal) => journal,
  barred: {},
  list: () => {},
};

export interface Site {
  /** For looking only: its master is the engine itself, and it is granted nothing. */
  readonly lookout: Context;
  readonly directory: Directory;
  readonly journal: Journal;
  readonly fleet: FleetServices;
  /** Changes go one at a time per node, so that none slips between another's check and its effect. */
  readonly turns: Turns;
  /**
   * Runs a task with this connection's loans out of its way, and those that a dead process left.
   * Throws a `BusyError` if another transaction stands in the way.
   */
  clear<T>(intents: readonly Intent[], actor: Actor, task: () => Promise<T>): Promise<T>;
  /** What this connection has borrowed from a node. */
  borrowed(node: number): Originals;
  originals(node: number): Promise<Originals>;
  requireSavable(node: number): Promise<void>;
  lend(what: string, node: number, oversight: Oversight): Promise<Loan>;
}
