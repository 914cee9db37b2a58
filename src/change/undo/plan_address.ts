/**
 * Plans what finds a unit and keeps it reachable. An old node ID or bit rate is never simply written
 * back: a unit gets the ID that it belongs on, if that is free, and the rate of its bus.
 */
import { toHex, uintBytes } from "../../base/bytes.ts";
import { formatBitrate } from "../../base/numbers.ts";
import { TYPES } from "../../canopen/data_types.ts";
import { addressKey, formatAddress } from "../../canopen/master.ts";
import { codeOfRate } from "../../profile/address_objects.ts";
import type { Entry } from "../../profile/model.ts";
import { keywordCommand } from "../changes.ts";
import {
  attempt,
  emptySection,
  type Place,
  type Section,
  type Situation,
  type Slot,
  type UnitFindings,
} from "./steps.ts";
import type { UnitHistory } from "./unit_history.ts";

export function samePlace(a: Place, b: Place): boolean {
  return a.node === b.node && a.bitrate === b.bitrate;
}

export function describePlace({ node, bitrate }: Place): string {
  return `ID ${node}${bitrate ? ` at ${formatBitrate(bitrate)}` : ""}`;
}

/** Its own place first, and then every other that the run may have sent it to. */
export function placesOf({ address: { nodes, rates } }: UnitHistory, home: Place): Place[] {
  const ids = [...new Set([home.node, ...[...nodes].reverse()])];
  const bitrates = home.bitrate
    ? [...new Set([home.bitrate, ...[...rates].reverse()])]
    : [undefined];
  return bitrates.flatMap((bitrate) => ids.map((node) => ({ node, bitrate })));
}

function slotOf(unit: UnitHistory, { index, sub, type }: Entry): Slot {
  return { index, sub, size: TYPES[type].size, unsized: unit.profile.sdo.write === "unsized" };
}

export function addressSlots(unit: UnitHistory): Slot[] {
  const { route, address } = unit;
  const involved = route && (address.bySdo || address.nodes.size || address.rates.size);
  return involved ? [route.node, route.bitrate].map((entry) => slotOf(unit, entry)) : [];
}

export interface AddressPlan extends Section {
  /** Where it will answer after the steps. */
  goal: Place;
  /** No other address is left waiting in it. */
  sound: boolean;
  /** Its old values may hold its address, so that a reset after them brings it here. */
  restartsTo?: Place;
}

export function planAddress(
  unit: UnitHistory,
  seen: UnitFindings,
  { at, home, barred, twin }: {
    at: Place;
    home: Place;
    barred: Situation["barred"];
    twin: boolean;
  },
): AddressPlan {
  const { address, route } = unit;
  const goal = { node: seen.displaced ? at.node : home.node, bitrate: home.bitrate };
  const plan: AddressPlan = { ...emptySection(), goal, sound: true };
  const away = !samePlace(at, goal);
  if (goal.node !== home.node) {
    plan.kept.push(
      `node ${home.node}: it stays on ID ${goal.node}, as another device has its old ID`,
    );
  }
  if (away && seen.moved) {
    plan.pending.push(
      `node ${home.node}: it has stored ${describePlace(goal)} and still answers on ` +
        `${describePlace(at)}; switch it off and on`,
    );
    return { ...plan, goal: at };
  }
  if (!route && !address.byLss.size && at.node !== home.node) {
    // Which of its objects is its ID is not known, so none may be saved while that ID is taken.
    if (seen.displaced) return { ...plan, sound: false };
    if (!seen.restarted) return { ...plan, goal: at, restartsTo: goal };
    if (!unit.profile.lss) {
      plan.kept.push(
        `node ${home.node}: it stays on ID ${at.node}, as no way to change that is known`,
      );
      return { ...plan, goal: at };
    }
  }
  const store = address.stored || away;
  const byLss = address.byLss.size > 0 || (away && !route);
  const text = `node ${home.node}: ${describePlace(goal)} is ${store ? "stored" : "set"} again`;
  if (route && (address.bySdo || (away && !byLss))) {
    plan.sound = planWrites(unit, seen, { plan, goal }) && (!store || attempt(plan, seen, {
      kind: "command",
      command: keywordCommand(unit, route.store),
      text,
      settles: byLss ? undefined : "address",
    }));
  }
  if (byLss) {
    const parts = away ? ["node", "bitrate"] as const : [...address.byLss];
    const known = parts.filter((part) => part === "node" || goal.bitrate);
    if (address.byLss.has("bitrate") && !goal.bitrate) {
      plan.kept.push(
        `node ${home.node}: the bit rate that LSS gave it, as the bus's rate is not known`,
      );
    }
    if (barred.lss) plan.pending.push(`${text} (${barred.lss})`);
    plan.sound &&= !barred.lss && (!known.length ||
      attempt(plan, seen, {
        kind: "lss",
        to: goal,
        parts: known,
        store,
        twin,
        text,
        settles: "address",
      }));
  }
  if (!away) return plan;
  if (!plan.sound) {
    plan[plan.pending.length ? "pending" : "kept"].push(
      `node ${home.node}: it answers on ${describePlace(at)}`,
    );
    return { ...plan, goal: at };
  }
  const back = `node ${home.node}: reset, to come back from ${describePlace(at)}`;
  plan.steps.push({ kind: "nmt", command: "reset", node: at.node, tries: "moved", text: back });
  return plan;
}

/** False if an address that is not the goal may stay in the objects. */
function planWrites(
  unit: UnitHistory,
  seen: UnitFindings,
  { plan, goal }: { plan: Section; goal: Place },
): boolean {
  const { route } = unit;
  if (!route) return true;
  const bytes = (entry: Entry, value: number | undefined): string | undefined =>
    value === undefined ? value : toHex(uintBytes(value, TYPES[entry.type].size ?? 4));
  const rateObject = unit.objects.get(addressKey(route.bitrate));
  // Behind a gateway the rate is not known, but the node was answering with what it first held.
  // Release 0.1 did not note that before a restore, and wrote it back itself straight after.
  const code = goal.bitrate
    ? bytes(route.bitrate, codeOfRate(route.bitrate, goal.bitrate))
    : rateObject?.before ??
      unit.writes.find(({ old }) => addressKey(old) === addressKey(route.bitrate))?.data;
  if (code === undefined && unit.address.rates.size) {
    plan.kept.push(
      `node ${unit.node}: its bit rate, as the bus's is not known; set it before a reset`,
    );
  }
  const wanted: [Entry, string | undefined, string][] = [
    [route.bitrate, code, goal.bitrate ? formatBitrate(goal.bitrate) : "the bus's rate"],
    [route.node, bytes(route.node, goal.node), String(goal.node)],
  ];
  return wanted.map(([entry, data, words]) => {
    if (data === undefined || data === seen.values.get(addressKey(entry))) return true;
    const text = `node ${unit.node} ${entry.name} (${formatAddress(entry)}): back to ${words}`;
    return attempt(plan, seen, { kind: "write", slot: slotOf(unit, entry), data, text });
  }).every(Boolean);
}
