/** What undo is planned from, and what a plan is made of. Values are in hex. */
import type { Tuning } from "../../can/link.ts";
import type { NmtCommand, NmtState } from "../../canopen/nmt.ts";
import type { Command } from "../changes.ts";
import type { EntryOf, Held } from "../journal/format.ts";

/** Where a unit answers. The rate is absent where the adapter does not know its own. */
export interface Place {
  node: number;
  bitrate: number | undefined;
}

/** An object, and how to read and write it. */
export type Slot = Pick<Held, "index" | "sub" | "size" | "unsized">;

/** Milliseconds, or as long as a device may take over a command or a boot. */
export type LookPatience = number | "command" | "boot";

export type Action =
  | { kind: "tune"; tuning: Tuning }
  | { kind: "end-lss" }
  /** Asks who is there, and reads these objects. What follows it is planned anew. */
  | { kind: "look"; place: Place; woken: boolean; patience: LookPatience; objects: Slot[] }
  /** Asks every ID for it. What follows is planned anew. */
  | { kind: "survey" }
  | { kind: "nmt"; command: NmtCommand; node: number; tries?: "moved" | "restarted" }
  /** Like `nmt`, but the state is checked afterwards. */
  | { kind: "state"; state: NmtState }
  | { kind: "write"; slot: Slot; data: string }
  /** A write is left out unless its object holds one of `ours`. What follows is planned anew. */
  | {
    kind: "retrace";
    writes: { slot: Slot; data: string; ours?: ReadonlyMap<string, string> }[];
    /** The objects that are back once their writes have all gone through. */
    completes: { slot: Slot; text: string }[];
  }
  | { kind: "command"; command: Command }
  | { kind: "lss"; to: Place; parts: ("node" | "bitrate")[]; store: boolean; twin: boolean };

export type Step = Action & {
  text: string;
  /** It puts nothing back itself, so the report leaves it out. */
  means?: boolean;
  /** The part of the unit that is as before once it has been done. */
  settles?: EntryOf<"undone">["part"];
};

/** The steps for the adapter or for one unit, and what they will leave. */
export interface Section {
  /** The unit's position in the history. */
  unit?: number;
  steps: Step[];
  /** What stays as the run left it, and why. */
  kept: string[];
  /** What could be put back another time. */
  pending: string[];
}

export interface Failure {
  cause: string;
  /** Another try may succeed. */
  passing: boolean;
}

/** What is known of a unit at this moment. */
export interface UnitFindings {
  /** Absent until it has answered as itself. */
  place?: Place;
  /** By `addressKey`. An object that cannot be read is absent. */
  values: Map<number, string>;
  /** The looks that have not found it, and why. */
  misses: (Place & { woken: boolean; stranger?: "another" | "several"; cause: string })[];
  /** By {@link failureKey}. */
  failures: Map<string, Failure>;
  /** It has had the time that a slow save or boot takes. */
  waited?: boolean;
  /** It stopped answering, more than once. */
  lost?: string;
  /** Another device has the ID that it belongs on. */
  displaced?: boolean;
  /** The IDs on which a survey has found its identity. */
  surveyed?: number[];
  /** What has been tried, and is not tried twice. */
  moved?: boolean;
  restarted?: boolean;
  retraced?: boolean;
}

export interface Situation {
  /** The run ended some time ago, so that others may have been at the nodes since. */
  late: boolean;
  /** The adapter as it is, and as it was when undo began. */
  adapter: Tuning;
  firstRate: number | undefined;
  /** Why the adapter may not be retuned, or LSS not be used, to fetch a unit back. */
  barred: { tune?: string; lss?: string };
  /** A unit that is not where it should be may be sought on every ID. */
  surveys: boolean;
  /** Only values are put back, as for a loan that a save must not take in. */
  valuesOnly?: boolean;
  /** By position in the history; the adapter's and LSS's failures are under -1. */
  observations: Map<number, UnitFindings>;
  finished: Set<number>;
  lssEnded?: boolean;
}

export const BUS = -1;

export function unobserved(): UnitFindings {
  return { values: new Map(), misses: [], failures: new Map() };
}

export function failureKey(action: Action): string {
  if (action.kind === "write") return `write ${action.slot.index}:${action.slot.sub}`;
  if (action.kind === "command") return `command ${action.command.index}:${action.command.sub}`;
  return action.kind === "tune" ? `tune ${action.tuning.bitrate}` : action.kind;
}

export function emptySection(): Section {
  return { steps: [], kept: [], pending: [] };
}

/** Adds a step and returns true; or, if it has failed before, says so and returns false. */
export function attempt(section: Section, { failures }: UnitFindings, step: Step): boolean {
  const failure = failures.get(failureKey(step));
  if (!failure) section.steps.push(step);
  else section[failure.passing ? "pending" : "kept"].push(`${step.text} (${failure.cause})`);
  return !failure;
}
