/** Checks a fleet plan that comes from a journal or a sandbox. Making one needs none of this. */
import * as v from "../../base/files/valibot.ts";
import { UNCONFIGURED } from "../../canopen/lss/codec.ts";

const { array, boolean, literal, object, optional, picklist, string } = v;

export function whole(min: number, max: number): v.GenericSchema<number> {
  return v.pipe(v.number(), v.integer(), v.minValue(min), v.maxValue(max));
}

const u32 = whole(0, 0xffffffff);
export const node = whole(1, 127);
export const bitrate = whole(5000, 1e6);
export const state = picklist(["operational", "pre-operational", "stopped"]);
export const IDENTITY = object({ vendor: u32, product: u32, revision: u32, serial: u32 });

export const MEMBER = object({
  node: v.union([node, literal(UNCONFIGURED)]),
  identity: IDENTITY,
  /** Absent for a node that is known only to follow the standards. */
  profile: optional(string()),
  /** The NMT state to return it to. */
  state: optional(state),
  /** Another node has the same LSS address. */
  twin: optional(boolean()),
  /** Another node has the same ID. */
  shared: optional(boolean()),
});

/** Of a node on a shared ID, the identity is one of several until LSS has told which. */
export const MOVE = object({ candidates: v.tupleWithRest([MEMBER], MEMBER), to: node });

export const FLEET_PLAN = v.variant("kind", [
  object({ kind: literal("rebaud"), from: bitrate, to: bitrate, members: array(MEMBER) }),
  object({ kind: literal("moves"), moves: array(MOVE), undoing: optional(boolean()) }),
]);

/** Of a re-baud, the members that may hold the new rate; of moves, those that are done. */
export const PROGRESS = object({ count: whole(0, 1000), switching: optional(boolean()) });
