/** All that only a change needs. `loadMachinery` brings it in, so that reading starts sooner. */
export { othersOriginals, requireNoConflict, requireSavable } from "./sharing/conflicts.ts";
export { dryMaster, dryTransaction } from "./dry_run.ts";
export { settleLeftovers } from "./sharing/leftovers.ts";
export { NodeLoan } from "./sharing/loan.ts";
export { PlanKeeper } from "./plan_keeper.ts";
export { Recorder } from "./recording/recorder.ts";
export { Undo } from "./undo/undo.ts";
