/**
 * Plans the run's writes in reverse. Giving each object its first value is right only for objects that
 * are independent. One may select a channel for another, unlock it or reset it, and no EDS says so.
 */
import { addressKey } from "../../canopen/master.ts";
import { pdoOf } from "../../canopen/pdo.ts";
import { Dictionary } from "../../profile/dictionary.ts";
import { isSelector } from "../../profile/scaling.ts";
import type { EntryOf } from "../journal/format.ts";
import type { Step, UnitFindings } from "./steps.ts";
import type { ObjectHistory, UnitHistory } from "./unit_history.ts";

/** Without a sign that it is needed, a machine is not taken back through more old values than this. */
const LONGEST_PRECAUTION = 200;
/** Below this index, CiA 301 gives the order. */
const FIRST_VENDOR_INDEX = 0x2000;

/** A change of mode may replace the mappings, and release 0.1 did not note what they were before it. */
function remapsBesideSwitch({ writes, profile, settings }: UnitHistory): boolean {
  const dictionary = Dictionary.of(profile);
  return writes.some(({ old, unread }) => unread && isSelector(dictionary, old)) &&
    settings.some(({ index, retraced }) => !retraced && pdoOf(index)?.mapping);
}

export function planRetrace(
  unit: UnitHistory,
  seen: UnitFindings,
  { late, refused, textOf }: {
    late: boolean;
    refused: ObjectHistory[];
    textOf(object: ObjectHistory): string;
  },
): Step | undefined {
  if (seen.retraced || !seen.place) return undefined;
  const remapped = remapsBesideSwitch(unit);
  const dependent = refused.length > 0 || remapped;
  const objects = new Map(
    unit.settings.filter((it) =>
      !it.retraced && it.before !== undefined && (dependent || it.index >= FIRST_VENDOR_INDEX)
    )
      .map((it) => [addressKey(it), it]),
  );
  const keyOf = (write: EntryOf<"write"> | undefined): number | undefined =>
    write && addressKey(write.old);
  // Of several writes in a row to one object, the first has the value to go back to.
  const writes = unit.writes.filter(({ old }) => objects.has(addressKey(old)))
    .filter((write, i, all) => keyOf(write) !== keyOf(all[i - 1]));
  const firsts = new Map(writes.toReversed().map(({ old }) => [addressKey(old), old.data]));
  if (writes.length === firsts.size && !remapped) return undefined;
  const odd = [...objects].some(([key, { erratic, ram }]) =>
    erratic || (ram !== undefined && ram !== seen.values.get(key))
  );
  // A profile that ships states what its objects do to each other.
  const needed = dependent ||
    (!unit.profile.builtIn && (odd || writes.length <= LONGEST_PRECAUTION));
  if (!needed) return undefined;
  return {
    kind: "retrace",
    writes: writes.toReversed().map(({ old }) => {
      const known = objects.get(addressKey(old));
      return { slot: old, data: old.data, ours: late && !known?.swept ? known?.seen : undefined };
    }),
    completes: [...objects].flatMap(([key, object]) =>
      firsts.get(key) === object.before && object.before === object.storedBefore
        ? [{ slot: object, text: textOf(object) }]
        : []
    ),
    text: `node ${unit.node}: the run's writes in reverse, as they may depend on each other`,
    means: true,
  };
}
