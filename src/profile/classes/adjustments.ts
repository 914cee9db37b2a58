/** Where CiA 404, 406 and 410 have the objects that move a value. Master, recorder and simulator share it. */
import type { DataType } from "../../canopen/data_types.ts";
import { type Address, addressKey } from "../../canopen/master.ts";
import { Dictionary } from "../dictionary.ts";
import { type Channel, deviceClassOf, type Entry, type Profile } from "../model.ts";
import { switchedObjects } from "../scaling.ts";
import { ANALOG_CLASS, ENCODER_CLASS, POSITION, SLOPE_CLASS } from "./inputs.ts";

/**
 * `field` is the converter's value, and each point pairs one of those with a process value. The result
 * is multiplied by `factor`, and `shift` and `offset` are added. `net` is that less the `tare`.
 */
export type AdjustingPart =
  | "field"
  | `${"field" | "value"}${1 | 2}`
  | "offset"
  | "factor"
  | "shift"
  | "autozero"
  | "net"
  | "tare"
  | "autotare"
  | "calibrate"
  | "preset"
  | "mode";

export interface AdjustingObject extends Address {
  part: AdjustingPart;
  type: DataType;
}

/** CiA 404 has its values in each of these types, at 6xxxh to 9xxxh. */
const FORMS: [number, DataType][] = [[0x6000, "f32"], [0x9000, "i32"], [0x8000, "i24"], [
  0x7000,
  "i16",
]];
const IN_EACH_FORM: [AdjustingPart, number][] = [
  ["field", 0x100],
  ["field1", 0x120],
  ["value1", 0x121],
  ["field2", 0x122],
  ["value2", 0x123],
  ["offset", 0x124],
  ["tare", 0x138],
  ["net", 0x140],
];
/** In a CiA 410 operating parameter: presets and offsets count. */
export const SCALING_ON = 0x02;

function analogPlaces({ index, sub }: Address): AdjustingObject[] {
  const forms = FORMS.toSorted(([a], [b]) =>
    Number(b + 0x130 === index) - Number(a + 0x130 === index)
  );
  return [
    ...IN_EACH_FORM.flatMap(([part, low]) =>
      forms.map(([base, type]) => ({ part, index: base + low, sub, type }))
    ),
    { part: "calibrate", index: 0x6111, sub, type: "u32" },
    { part: "autozero", index: 0x6125, sub, type: "u32" },
    { part: "autotare", index: 0x6139, sub, type: "u32" },
    { part: "factor", index: 0x6126, sub, type: "f32" },
    { part: "shift", index: 0x6127, sub, type: "f32" },
  ];
}

function slopePlaces({ index }: Address): AdjustingObject[] {
  return [index, index ^ 0x100].flatMap((base): AdjustingObject[] => {
    const type = base & 0x100 ? "i32" : "i16";
    return [
      { part: "mode", index: base + 1, sub: 0, type: "u8" },
      { part: "preset", index: base + 2, sub: 0, type },
      { part: "offset", index: base + 3, sub: 0, type },
    ];
  });
}

/** The objects that may adjust a value, the likeliest of each part first. A device has only some. */
export function placesOf(profile: Profile, value: Entry): AdjustingObject[] {
  const { index, sub, type } = value;
  switch (deviceClassOf(profile)) {
    case ANALOG_CLASS:
      return FORMS.some(([base]) => base + 0x130 === index) ? analogPlaces(value) : [];
    case ENCODER_CLASS:
      if (index === POSITION.index) return [{ part: "preset", index: 0x6003, sub, type }];
      return index === 0x6020 ? [{ part: "preset", index: 0x6010, sub, type }] : [];
    case SLOPE_CLASS:
      return [0x6010, 0x6020].includes(index & ~0x100) ? slopePlaces(value) : [];
    default:
      return [];
  }
}

export interface Adjusting {
  part: AdjustingPart;
  channel: Channel;
  /** All that may adjust that channel. */
  places: AdjustingObject[];
}

/** What an object does to a channel, if its device class says so. */
export function adjustingAt(profile: Profile, address: Address): Adjusting | undefined {
  if (address.index < 0x6000 || !deviceClassOf(profile)) return undefined;
  const dictionary = Dictionary.of(profile);
  for (const channel of profile.channels) {
    const [value] = switchedObjects(dictionary, channel.value).flatMap((it) =>
      dictionary.named(it) ?? []
    );
    const places = value?.sub === address.sub ? placesOf(profile, value) : [];
    const place = places.find((it) => addressKey(it) === addressKey(address));
    if (place) return { part: place.part, channel, places };
  }
  return undefined;
}

/** For a point's process value: where its field value may be. Writing the one may capture the other. */
export function fieldOfPoint({ part, places }: Adjusting): AdjustingObject[] {
  return /^value/.test(part)
    ? places.filter((it) => it.part === part.replace("value", "field"))
    : [];
}
