/** What undo needs of the fleet operations. */
import { messageOf } from "../../base/errors.ts";
import { formatBitrate } from "../../base/numbers.ts";
import { UNCONFIGURED } from "../../canopen/lss/codec.ts";
import type { AddressChange } from "../../change/fleet_services.ts";
import { type FleetJournal, type Member, originOf } from "../../change/journal/fleet_plan.ts";
import type { OpenPlan } from "../../change/journal/format.ts";
import type { Context } from "../../device/context.ts";
import { followWithCobIds } from "./cob_ids.ts";
import { Fleet } from "./fleet.ts";
import { settleMoves } from "./moves.ts";
import { settleRebaud } from "./rebaud_settle.ts";

const nothing = (): Promise<void> => Promise.resolve();
const NO_JOURNAL: FleetJournal = { begin: nothing, step: nothing, end: nothing };

export async function settle(
  context: Context,
  journal: FleetJournal,
  { plan, progress }: OpenPlan,
): Promise<string> {
  const fleet = new Fleet(context, journal);
  if (plan.kind === "rebaud") {
    const rate = formatBitrate(await settleRebaud(fleet, plan, progress));
    const outcome = progress.switching ? "finished" : "undone";
    return `The re-baud is ${outcome}: all ${plan.members.length} nodes answer at ${rate}`;
  }
  const refusal = await settleMoves(fleet, plan, progress);
  for (const [i, move] of refusal ? [] : plan.moves.entries()) {
    // One that went through a spare ID ends where its next move does.
    const onward = plan.moves.slice(i + 1).find((it) => originOf(it) === move.to);
    await followWithCobIds(fleet, { ...move, to: (onward ?? move).to }, { reportOnly: true });
  }
  if (refusal) return `The change of IDs is undone. ${messageOf(refusal)}`;
  const moves = plan.moves.map((move) =>
    `${originOf(move) === UNCONFIGURED ? "none" : originOf(move)} → ${move.to}`
  ).join(", ");
  return `The change of IDs is ${plan.undoing ? "undone" : "finished"}${moves && `: ${moves}`}`;
}

export function readdress(context: Context, member: Member, change: AddressChange): Promise<void> {
  return new Fleet(context, NO_JOURNAL).commit(member, change);
}
