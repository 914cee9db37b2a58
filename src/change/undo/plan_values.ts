/** Plans what puts a unit's objects back, in RAM and in EEPROM. */
import { hexBytes, toHex } from "../../base/bytes.ts";
import { addressKey, formatAddress } from "../../canopen/master.ts";
import { pdoOf } from "../../canopen/pdo.ts";
import { companionsOf, orderWrites } from "../../canopen/write_order.ts";
import { Dictionary } from "../../profile/dictionary.ts";
import { isSelector } from "../../profile/scaling.ts";
import { planRetrace } from "./plan_retrace.ts";
import {
  attempt,
  emptySection,
  failureKey,
  type Section,
  type Slot,
  type Step,
  type UnitFindings,
} from "./steps.ts";
import type { ObjectHistory, UnitHistory } from "./unit_history.ts";

export interface ValuePlan extends Section {
  /** What follows depends on what the steps do to other objects. */
  lookAgain?: boolean;
}

/** An object that is to be put back, with what RAM and EEPROM are to hold. */
interface Goal {
  object: ObjectHistory;
  ram: string;
  stored: string;
}

/** The objects whose present values a plan needs. */
export function slotsOf(unit: UnitHistory): Slot[] {
  const unsized = unit.profile.sdo.write === "unsized";
  const companions = unit.settings.flatMap(companionsOf).map((address): Slot => {
    const isCount = pdoOf(address.index)?.mapping;
    return { ...address, size: isCount ? 1 : 4, unsized };
  });
  return [...new Map([...companions, ...unit.settings].map((it) => [addressKey(it), it])).values()];
}

/** `sound` is false if something else in the unit's RAM is still wrong, so that it must not be saved. */
export function planValues(
  unit: UnitHistory,
  seen: UnitFindings,
  { late, sound }: { late: boolean; sound: boolean },
): ValuePlan {
  const plan: ValuePlan = emptySection();
  const { goals, refused, spoiled } = judge(unit, seen, { late, plan });
  const backFromLast = (object: ObjectHistory): string =>
    textOf(unit, object, { to: String(object.before), from: object.ram });
  const retrace = planRetrace(unit, seen, { late, refused, textOf: backFromLast });
  if (retrace) plan.steps.push(retrace);

  // A device that confirmed a value without showing it may have stored it all the same.
  const isKnown = ([key, value]: [number, string]): boolean => {
    const object = unit.objects.get(key);
    return value !== UNKNOWN && !(object?.unshown && object.saved);
  };
  const held = new Map(
    [...seen.values].filter(isKnown).map((
      [key, value],
    ) => [key, hexBytes(value)]),
  );
  const write = (chosen: Goal[], which: "ram" | "stored"): void =>
    void plan.steps.push(...writesFor(unit, seen, { goals: chosen, which, held }));
  const dictionary = Dictionary.of(unit.profile);
  const needsSave = unit.calibrationSaved || unit.settings.some(({ saved }) => saved);
  const saving = needsSave && sound && !spoiled && !unit.lingering && unit.saves.size > 0;
  const first = saving ? "stored" : "ram";
  write(goals.filter(({ object }) => isSelector(dictionary, object)), first);
  if (plan.steps.length && !retrace) plan.lookAgain = true;
  write(goals, first);

  let ready = !spoiled;
  if (unit.calibration) {
    const { text } = unit.calibration;
    if (spoiled) plan.kept.push(`${text}: the calibration, as not all values are back`);
    else {
      ready = attempt(plan, seen, {
        kind: "command",
        command: unit.calibration,
        text: `${text}: the old calibration is made to count again`,
        settles: "calibration",
      });
    }
  }
  const saved = saving && ready && planSave(unit, seen, plan);
  if (needsSave && !saved) nameStored(unit, seen, plan);
  if (!needsSave && !unit.savedOver) {
    for (const { text, confirmed } of unit.saves.values()) {
      plan.kept.push(
        `${text}: settings that were unsaved before the run ${
          confirmed ? "are" : "may be"
        } stored now`,
      );
    }
  }
  if (unit.deferred) {
    planRestart(unit, plan, { node: seen.place?.node ?? unit.node, stored: saved || !needsSave });
  }
  if (saving) write(goals, "ram");
  return plan;
}

function textOf(
  unit: UnitHistory,
  object: ObjectHistory,
  { to, from }: { to: string; from?: string },
): string {
  const [was, is] = [to, from].map((value) => value === undefined ? value : object.seen.get(value));
  const origin = is === undefined || from === to ? "" : `, from ${is}`;
  return `node ${unit.node} ${object.label}: back to ${was ?? `the bytes ${to}`}${origin}`;
}

/** Judges each object once, against all that the run met in it or wrote to it. */
function judge(
  unit: UnitHistory,
  seen: UnitFindings,
  { late, plan }: { late: boolean; plan: Section },
): { goals: Goal[]; refused: ObjectHistory[]; spoiled: boolean } {
  const [goals, refused] = [[] as Goal[], [] as ObjectHistory[]];
  const isForeign = (object: ObjectHistory): boolean => {
    const now = seen.values.get(addressKey(object));
    return late && now !== undefined && !object.swept && !object.seen.has(now);
  };
  // Half of one mapping and half of another would be a third.
  const foreignMappings = unit.settings.filter((it) => pdoOf(it.index)?.mapping && isForeign(it));
  let spoiled = false;
  for (const object of unit.settings.filter(({ retraced }) => !retraced).reverse()) {
    const { first: before, storedBefore = before, reloaded } = object;
    const now = seen.values.get(addressKey(object));
    if (object.before === undefined) {
      plan.kept.push(
        `node ${unit.node} ${object.label}: its value from before the restore is not known`,
      );
    }
    const text = textOf(unit, object, { to: before, from: now });
    const failure = seen.failures.get(failureKey({ kind: "write", slot: object, data: before }));
    if (now === undefined) plan.kept.push(`${text} (it cannot be read now)`);
    else if (failure && (now !== before || object.erratic)) {
      plan[failure.passing ? "pending" : "kept"].push(`${text} (${failure.cause})`);
      if (!failure.passing) refused.push(object);
    } else if (
      isForeign(object) ||
      (now !== before && foreignMappings.some(({ index }) => index === object.index))
    ) {
      const cause = object.unanswered
        ? "the run's last write or someone else has changed it"
        : "it has been changed since";
      plan.kept.push(`${text} (${cause}, and ${object.unanswered ? "it " : ""}is left alone)`);
    } else {
      const shown = reloaded && !object.seen.has(now) && now !== UNKNOWN;
      goals.push({ object, ram: before, stored: shown ? now : storedBefore });
      continue;
    }
    spoiled = true;
  }
  return { goals, refused, spoiled };
}

/** Stands for the value of an object that has not been read. No object can hold it. */
export const UNKNOWN = "unknown";

/** It brings `held` up to date with the writes that it returns. */
function writesFor(
  unit: UnitHistory,
  seen: UnitFindings,
  { goals, which, held }: { goals: Goal[]; which: "ram" | "stored"; held: Map<number, Uint8Array> },
): Step[] {
  const slots = new Map(slotsOf(unit).map((slot) => [addressKey(slot), slot]));
  const byKey = new Map(goals.map((goal) => [addressKey(goal.object), goal]));
  const wanted = new Map([...byKey].map(([key, goal]) => [key, hexBytes(goal[which])]));
  // An interlock that has refused a write is none on this device.
  const usable = [...held].filter(([key]) => {
    const slot = slots.get(key);
    return slot &&
      (wanted.has(key) || !seen.failures.has(failureKey({ kind: "write", slot, data: "" })));
  });
  return orderWrites(new Map(usable), wanted).flatMap(
    ({ data: bytes, passing, ...address }): Step[] => {
      const [key, data] = [addressKey(address), toHex(bytes)];
      const [slot, goal, from] = [slots.get(key), byKey.get(key), seen.values.get(key)];
      if (!slot || (passing && seen.failures.has(failureKey({ kind: "write", slot, data })))) {
        return [];
      }
      held.set(key, bytes);
      if (goal && !passing && (from !== data || goal.object.unshown)) {
        const place = data === goal.ram ? "" : ", in the EEPROM";
        return [{
          kind: "write",
          slot,
          data,
          text: textOf(unit, goal.object, { to: data, from }) + place,
        }];
      }
      const text = `node ${unit.node} ${goal?.object.label ?? formatAddress(slot)}: ` +
        (passing ? "off while other objects change" : "as it is now");
      return [{ kind: "write", slot, data, text, means: true }];
    },
  );
}

function planSave(unit: UnitHistory, seen: UnitFindings, plan: Section): boolean {
  const remark =
    "a save cannot be undone, so the old values are saved over it, with any that were unsaved before";
  return [...unit.saves.values()].every((command, i) =>
    attempt(plan, seen, {
      kind: "command",
      command,
      text: `${command.text}: ${remark}`,
      settles: i === unit.saves.size - 1 ? "eeprom" : undefined,
    })
  );
}

function nameStored(unit: UnitHistory, seen: UnitFindings, plan: Section): void {
  // Where saving fails now, the run's own save may have failed too.
  const certain = [...unit.saves.values()].every((command) =>
    command.confirmed && !seen.failures.has(failureKey({ kind: "command", command }))
  );
  const labels = unit.settings.filter(({ saved }) => saved).map(({ label }) => label);
  const cause = unit.lingering
    ? "saving would also store what cannot be undone; reset the node, set it and save"
    : "save once the node is as it should be";
  plan[plan.pending.length ? "pending" : "kept"].push(
    ...[...labels, ...unit.calibrationSaved ? ["calibration"] : []].map((label) =>
      `node ${unit.node} ${label}: the EEPROM ${
        certain ? "holds" : "may hold"
      } what the run saved (${cause})`
    ),
  );
}

/** Where a value of the run has come to count through a reset, the old one needs a reset as well. */
function planRestart(
  unit: UnitHistory,
  plan: ValuePlan,
  { node, stored }: { node: number; stored: boolean },
): void {
  const cycled =
    "if it was switched off during the run, it keeps the run's values until that is done again";
  if (unit.deferred === "stored") return void plan.kept.push(`node ${unit.node}: ${cycled}`);
  if (!stored) return;
  const text = `node ${unit.node}: reset, for the old values; ${cycled}`;
  plan.steps.push({ kind: "nmt", command: "reset", node, text, settles: "restart" });
}
