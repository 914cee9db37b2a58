/** Which of a file's values may be written without more ado. */
import { pdoOf } from "../../canopen/pdo.ts";
import { adjustingAt, fieldOfPoint } from "../../profile/classes/adjustments.ts";
import { describeRole } from "../../profile/classes/roles.ts";
import { Dictionary } from "../../profile/dictionary.ts";
import { type Entry, isWritable, type Profile } from "../../profile/model.ts";
import type { LeftOut } from "./left_out.ts";
import type { StatedValue } from "./stated.ts";

/** How to compare or apply a backup. */
export interface ApplyOptions {
  /** Give the calibration to another unit than the one it was taken from. */
  withCalibration?: boolean;
  /** Include process data, such as outputs, targets and control words. This can move a machine. */
  withOutputs?: boolean;
  /** Send commands, such as presets. They take effect at once, and cannot be verified or undone. */
  withCommands?: boolean;
  /** Include objects that hold the node ID or bit rate. */
  withAddress?: boolean;
  /** Is given the file's values that are passed over, once every node has been read. */
  onLeftOut?(values: LeftOut[]): void;
}

export interface ApplyTerms extends ApplyOptions {
  writing: boolean;
  /** Why the file's calibration may not be this unit's. */
  foreign?: string;
}

/** A point of CiA 404 whose field value is read-only. */
function capturesSignal(profile: Profile, entry: Entry): boolean {
  const adjusting = adjustingAt(profile, entry);
  const fields = (adjusting ? fieldOfPoint(adjusting) : [])
    .flatMap((place) => Dictionary.of(profile).at(place) ?? []);
  return fields.length > 0 && !fields.some(isWritable);
}

/** Says for each of the values why it is held back, if it is. */
export function holdingBack(
  profile: Profile,
  values: StatedValue[],
  terms: ApplyTerms,
): (value: StatedValue) => string | undefined {
  const counts = new Map(
    values.filter(({ entry, input }) => !entry.sub && input !== undefined)
      .map(({ entry, input }) => [entry.index, Number(input)]),
  );
  return ({ entry, input }) => {
    const { index, sub, role } = entry;
    const unless = (given: boolean | undefined, flag: string): string | undefined =>
      given ? undefined : `${describeRole(entry)}; only "apply ${flag}" writes it`;
    if (input === undefined) return `the file's value does not fit ${entry.type}`;
    if (!isWritable(entry)) return "read-only";
    if (entry.noDownload) return "marked in its file as not to be configured";
    if (entry.keyword || index === 0x1003) return "a command that is no part of a configuration";
    if (pdoOf(index)?.mapping && sub > Number(counts.get(index))) {
      return "past the PDO's count, so not in use";
    }
    if (role === "address") return unless(terms.withAddress, "--with-address");
    if (role === "command" || entry.access === "wo") {
      return unless(terms.withCommands && terms.writing, "--with-commands");
    }
    if (capturesSignal(profile, entry)) {
      return "a calibration point that takes the present signal, so it cannot be copied";
    }
    if (role === "data") return unless(terms.withOutputs, "--with-outputs");
    if (role !== "calibration" || terms.withCalibration || !terms.foreign) return undefined;
    return `${terms.foreign}, so it keeps its own calibration; --with-calibration takes the backup's`;
  };
}
