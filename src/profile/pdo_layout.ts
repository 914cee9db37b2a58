import { TYPES } from "../canopen/data_types.ts";
import type { Field } from "../canopen/pdo.ts";
import type { Dictionary } from "./dictionary.ts";
import type { Settings } from "./scaling.ts";
import { labelOf } from "./values.ts";

/** The fields of a TPDO whose layout the profile states. */
export function statedLayout(
  dictionary: Dictionary,
  number: number,
  settings: Settings,
): Field[] | undefined {
  const { layout, byteOrder } = dictionary.profile.pdo;
  if (!layout || number !== 1) return undefined;
  const order = byteOrder && labelOf(dictionary.get(byteOrder), settings(byteOrder) ?? NaN);
  return Object.entries(layout).map(([name, byte]) => {
    const { index, sub, type } = dictionary.get(name);
    const room = Math.min(8, ...Object.values(layout).filter((other) => other > byte)) - byte;
    const bits = 8 * Math.min(TYPES[type].size ?? room, room);
    return { index, sub, bits, offset: 8 * byte, bigEndian: order === "big" };
  });
}
