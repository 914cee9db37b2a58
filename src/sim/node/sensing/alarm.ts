import { labelOf } from "../../../profile/values.ts";
import type { Core } from "../core.ts";

/** Bits of `alarm.action`, as in CiA 404. */
export const ALARM_ACTION = { emergency: 0x01, pdoOnStart: 0x04, pdoOnEnd: 0x08 };

/** Whether the alarm of CiA 404 is due. The value is in the same counts as `alarm.level`. */
export function alarmIsDue(
  { dictionary, memory, habits }: Core,
  value: number,
  faulty: boolean,
): boolean {
  const type = dictionary.named("alarm.type");
  const level = memory.settingOrZero("alarm.level");
  const width = memory.settingOrZero("alarm.hysteresis");
  const inside = value >= level && value <= level + width;
  const due: Record<string, boolean> = {
    "above": value >= level,
    "below": value < level,
    "inside": habits.quirks.has("centred-window") ? Math.abs(value - level) <= width : inside,
    "outside": !inside,
    "sensor-error": faulty,
  };
  return due[(type && labelOf(type, memory.get(type))) ?? "off"] === true;
}
