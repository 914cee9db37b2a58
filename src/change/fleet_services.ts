/** Where transactions and the fleet operations in network/ meet. */
import type { Context } from "../device/context.ts";
import type { Transaction } from "../device/transactions.ts";
import type { FleetJournal, Member } from "./journal/fleet_plan.ts";
import type { OpenPlan } from "./journal/format.ts";

export interface AddressChange {
  /** Where the member answers now. */
  at: number;
  node: number;
  /** Absent where the adapter's rate is not known for certain. */
  bitrate?: number;
  /** The part that is being changed. The other is only pinned, in case something else was pending. */
  what: "node" | "bitrate";
  store: boolean;
}

/** What undo needs of them. */
export interface FleetServices {
  /** Brings in their code, so that undo does not have to. */
  load(): Promise<unknown>;
  /** Finishes or takes back an open plan, and says which. */
  settle(context: Context, journal: FleetJournal, open: OpenPlan): Promise<string>;
  readdress(context: Context, member: Member, change: AddressChange): Promise<void>;
}

/** While its plan is open, it has the bus to itself, and the plan answers for IDs, rates and states. */
export interface FleetTransaction extends Transaction {
  readonly fleet: FleetJournal;
  begin(what: string): Promise<FleetTransaction>;
}

/**
 * What a run, or a whole connection, works with.
 * @internal
 */
export interface Backend {
  context: Context;
  beginFleet(what: string): Promise<FleetTransaction>;
}
