/** Gives channels to a profile that has none, from the CiA device profile that it follows. */
import { range } from "../base/numbers.ts";
import type { DataType } from "../canopen/data_types.ts";
import { type Address, addressKey } from "../canopen/master.ts";
import { Dictionary } from "./dictionary.ts";
import { blankProfile, type Channel, type Entry, type Profile } from "./model.ts";
import { alternatives } from "./scaling.ts";
import { completed, makeEntry } from "./standard.ts";

export const ANALOG_CLASS = 404;

/** The process value of CiA 404 in each of its types, the most exact first. */
export const PROCESS_VALUES: [number, DataType][] = [
  [0x6130, "f32"],
  [0x9130, "i32"],
  [0x8130, "i24"],
  [0x7130, "i16"],
];

const SENSOR_TYPES = {
  voltage: 40,
  current: 50,
  frequency: 60,
  strain: 70,
  pressure: 90,
  temperature: 100,
};

/** CiA 404 with the given inputs, as the value's index and sub-index. */
export function analogClass(inputs: Address[]): Profile {
  const profile = blankProfile("cia404", "CiA 404 measuring device");
  for (const { index, sub } of inputs) {
    const name = inputs.length > 1 ? `input${sub}` : "input";
    const type = PROCESS_VALUES.find(([at]) => at === index)?.[1] ?? "i16";
    const optional = true;
    profile.entries.push(
      makeEntry(name, [index, sub, type, "ro"]),
      makeEntry(`${name}.type`, [0x6110, sub, "u16", "ro"], { optional, values: SENSOR_TYPES }),
      makeEntry(`${name}.unit`, [0x6131, sub, "u32", "ro"], { optional, format: "hex" }),
      makeEntry(`${name}.decimals`, [0x6132, sub, "u8", "rw"], { optional }),
      makeEntry(`${name}.status`, [0x6150, sub, "u8", "ro"], {
        optional,
        flags: { "not-valid": 0, "overload": 1, "underload": 2 },
      }),
    );
    profile.channels.push({
      name,
      value: name,
      decimals: type === "f32" ? undefined : `${name}.decimals`,
      unitFrom: `${name}.unit`,
      // With several inputs, two could get one name.
      nameFrom: inputs.length > 1 ? undefined : `${name}.type`,
      status: { object: `${name}.status`, mask: 0x07 },
    });
  }
  return profile;
}

/** The CiA 404 inputs that a dictionary lists. */
export function listedInputs(profile: Profile): Address[] {
  const dictionary = Dictionary.of(profile);
  return range(1, 199).flatMap((sub) =>
    PROCESS_VALUES.map(([index]) => ({ index, sub })).find((at) => dictionary.at(at)) ?? []
  );
}

/**
 * The base with a class's names, scaling and channels. Where both have an object, the base's type,
 * access, limits and default stand: it describes the device, and the class only its kind.
 */
export function withClass(base: Profile, kind: Profile): Profile {
  const listed = Dictionary.of(base);
  const entries = new Map(base.entries.map((entry) => [addressKey(entry), entry]));
  const hasOwnObjects = base.entries.some(({ index }) => index >= 0x2000);
  for (const entry of kind.entries.filter(({ index, implied }) => index >= 0x2000 && !implied)) {
    const { name, unit, factor, channel, flags, values, format, role } = entry;
    const own = listed.at(entry);
    const clash = listed.named(name);
    if (clash && clash !== own) {
      entries.set(addressKey(clash), { ...clash, name: `${name}.vendor` });
    }
    // The class's lists of values are not complete, so they must not limit what can be written.
    const meaning = own?.access === "rw"
      ? { role: role === "data" ? own.role : role }
      : { flags, values };
    const merged: Entry = { ...own ?? entry, ...meaning, name, unit, factor, channel, format };
    entries.set(
      addressKey(entry),
      own ? merged : { ...entry, optional: true, assumed: hasOwnObjects },
    );
  }
  const classObjects = Dictionary.of(kind);
  const isListed = (channel: Channel): boolean =>
    alternatives(classObjects, channel.value).some((name) => listed.at(classObjects.get(name)));
  return {
    ...base,
    ...base.file ? {} : { id: kind.id, name: kind.name },
    entries: completed([...entries.values()]),
    switches: { ...base.switches, ...kind.switches },
    channels: kind.channels.filter((channel) => !hasOwnObjects || isListed(channel)),
    simulation: {
      ...base.simulation,
      signals: { ...kind.simulation.signals, ...base.simulation.signals },
    },
  };
}
