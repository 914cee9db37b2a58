/** The lines of a journal, format 2. docs/recovery.md describes them. Bytes are in hex. */
import * as v from "../../base/files/valibot.ts";
import { NMT_COMMANDS } from "../../canopen/nmt.ts";
import type { FleetPlan, Progress } from "./fleet_plan.ts";
import { bitrate, FLEET_PLAN, IDENTITY, node, PROGRESS, state, whole } from "./fleet_schema.ts";

const { array, boolean, literal, number, object, optional, picklist, string } = v;
const flag = optional(boolean());

/** One device, which keeps its identity wherever it moves. */
const UNIT = object({
  node,
  identity: IDENTITY,
  profile: optional(string()),
  ids: optional(object({ request: number(), response: number() })),
});

const quanta = whole(0, 0xffff);
const BIT_TIMING = object({
  quantum: whole(1, 1e9),
  propagation: quanta,
  phase1: quanta,
  phase2: quanta,
  sjw: quanta,
});

const address = { index: whole(0, 0xffff), sub: whole(0, 0xff) };

/** An object and the value that it held. */
const HELD = object({
  ...address,
  data: string(),
  /** The object's name, and the value in real units. */
  label: string(),
  words: string(),
  /** How many bytes of a reply count, where that is fixed. */
  size: optional(number()),
  unsized: boolean(),
  deferred: flag,
});

/** Lines that announce one request share `n`, by which an `outcome` refers to them. */
const step = { n: optional(number()), undoing: flag };

export const START = object({
  kind: literal("start"),
  format: literal(2),
  bus: string(),
  /** Two spellings are of one bus if they share one of these. */
  keys: array(string()),
  bitrate: optional(bitrate),
  what: string(),
  /** A recipe or another long job; one command or call; or what is only borrowed. */
  scope: picklist(["run", "call", "loan"]),
  time: string(),
});

export const ENTRY = v.variant("kind", [
  object({
    kind: literal("write"),
    ...step,
    unit: UNIT,
    old: HELD,
    data: string(),
    words: string(),
    /** What the object really held, where `old` is its value from before a loan. */
    borrowed: optional(string()),
    /** No outcome was to be expected. */
    unread: flag,
  }),
  /** Objects that the request may change without naming them. */
  object({ kind: literal("held"), ...step, unit: UNIT, values: array(HELD) }),
  object({
    kind: literal("command"),
    ...step,
    unit: UNIT,
    effect: picklist(["store", "restore", "calibrate"]),
    ...address,
    data: string(),
    unsized: boolean(),
    text: string(),
  }),
  /** A unit that LSS may reach. */
  object({ kind: literal("unit"), ...step, unit: UNIT }),
  object({ kind: literal("state"), ...step, unit: UNIT, old: optional(state) }),
  object({ kind: literal("nmt"), ...step, node: whole(0, 127), command: picklist(NMT_COMMANDS) }),
  object({ kind: literal("lss"), ...step, data: string() }),
  object({
    kind: literal("tune"),
    ...step,
    old: object({
      bitrate: optional(bitrate),
      listenOnly: flag,
      timing: optional(BIT_TIMING),
      down: flag,
    }),
    bitrate: optional(bitrate),
    /** It was set once, to open the bus, and is no trial of rates. */
    opening: flag,
  }),
  /** A change that cannot be undone. If it `lingers` in the node's RAM, a save would make it last. */
  object({
    kind: literal("final"),
    ...step,
    node: optional(node),
    text: string(),
    lingers: flag,
    stores: flag,
  }),
  /** Without one, the request may or may not have had its effect. `holds` is what was read back. */
  object({ kind: literal("outcome"), of: number(), refused: flag, holds: optional(string()) }),
  object({
    kind: literal("plan"),
    plan: FLEET_PLAN,
    bitrate: optional(bitrate),
    timing: optional(BIT_TIMING),
  }),
  object({ kind: literal("progress"), ...PROGRESS.entries }),
  object({ kind: literal("settled") }),
  /** A pressure controller that is to be vented. It has a page to itself, apart from the bus's. */
  object({ kind: literal("controller"), address: string(), bus: string() }),
  /** A setting that the controller's front panel is to get back. */
  object({ kind: literal("panel"), name: string(), value: string() }),
  /** Someone has made a borrowed object, or without an address the NMT state, their own. */
  object({ kind: literal("released"), address: optional(object(address)) }),
  /** Undo has put back a part of the unit that cannot be read. */
  object({
    kind: literal("undone"),
    unit: UNIT,
    part: picklist(["writes", "calibration", "eeprom", "restart", "address"]),
    objects: optional(array(object(address))),
  }),
]);

export type Start = v.InferOutput<typeof START>;
export type Unit = v.InferOutput<typeof UNIT>;
export type Held = v.InferOutput<typeof HELD>;
export type JournalEntry = v.InferOutput<typeof ENTRY>;
export type EntryOf<K extends JournalEntry["kind"]> = Extract<JournalEntry, { kind: K }>;
/** The entries that announce a request. */
export type Announcement = Extract<
  JournalEntry,
  { kind: "write" | "held" | "command" | "unit" | "state" | "nmt" | "lss" | "tune" | "final" }
>;

export interface OpenPlan {
  plan: FleetPlan;
  progress: Progress;
  /** The adapter's rate and bit timing when it began. */
  bitrate?: number;
  timing?: EntryOf<"plan">["timing"];
}

/** The plan that has begun and not settled, with its last progress. */
export function openPlan(entries: readonly JournalEntry[]): OpenPlan | undefined {
  let open: OpenPlan | undefined;
  for (const entry of entries) {
    if (entry.kind === "plan") open = { ...entry, progress: { count: 0 } };
    else if (entry.kind === "progress" && open) open.progress = entry;
    else if (entry.kind === "settled") open = undefined;
  }
  return open;
}
