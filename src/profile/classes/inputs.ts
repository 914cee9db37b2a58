/** The channels of the device classes whose members differ in how many inputs they have. */
import { range } from "../../base/numbers.ts";
import type { DataType } from "../../canopen/data_types.ts";
import type { Address } from "../../canopen/master.ts";
import { Dictionary } from "../dictionary.ts";
import type { Channel, Entry, Profile } from "../model.ts";
import { makeEntry } from "../standard.ts";

export const [IO_CLASS, ANALOG_CLASS, ENCODER_CLASS, SLOPE_CLASS] = [401, 404, 406, 410];
export const MAX_INPUTS = 199;

/** What one device of a class measures. */
export interface Inputs {
  /** The objects with its values. */
  values: Address[];
  /** An encoder that measures a length; absent where that is not known. */
  linear?: boolean;
  /** Where a linear encoder gives its step; 6005h by default. */
  step?: Address;
}

/** By class: the arrays that may hold the values, the preferred one first. */
export const VALUE_ARRAYS: Record<number, [number, DataType][]> = {
  [IO_CLASS]: [[0x6401, "i16"], [0x6402, "i32"], [0x6403, "f32"], [0x6400, "i8"]],
  [ANALOG_CLASS]: [[0x6130, "f32"], [0x9130, "i32"], [0x8130, "i24"], [0x7130, "i16"]],
  [ENCODER_CLASS]: [[0x6020, "i32"]],
};

export const POSITION = { index: 0x6004, sub: 0 };
export const POSITION_STEP = { index: 0x6005, sub: 1 };
/** A linear encoder's own step. It does not allow for a scaling by counts per turn. */
export const MEASURING_STEP = { index: 0x6501, sub: 0 };
export const COUNTS_PER_TURN = { index: 0x6001, sub: 0 };

const SENSOR_TYPES = {
  voltage: 40,
  current: 50,
  frequency: 60,
  strain: 70,
  pressure: 90,
  temperature: 100,
};

/** By the upper half of an encoder's 1000h; nothing where that does not say. */
export function isLinear(deviceType: number): boolean | undefined {
  const kind = deviceType >>> 16;
  return kind >= 1 && kind <= 9 ? kind >= 6 : undefined;
}

/** The inputs that a file lists. */
export function listedInputs(profile: Profile, kind: Profile, deviceType: number): Inputs {
  const dictionary = Dictionary.of(profile);
  const arrays = VALUE_ARRAYS[Number(kind.match.deviceProfile)] ?? [];
  const values = range(1, MAX_INPUTS).flatMap((sub) =>
    arrays.map(([index]) => ({ index, sub })).find((at) => dictionary.at(at)) ?? []
  );
  if (kind.match.deviceProfile !== ENCODER_CLASS) return { values };
  const has = (address: Address): boolean => Boolean(dictionary.at(address));
  return {
    values: has(POSITION) ? [] : values,
    linear: isLinear(deviceType) ?? (has(POSITION_STEP) || undefined),
    step: has(MEASURING_STEP) && !has(POSITION_STEP) && !has(COUNTS_PER_TURN)
      ? MEASURING_STEP
      : undefined,
  };
}

/** A device of the class with one input, for the simulator. One of CiA 404 measures pressure. */
export function typicalDevice(kind: Profile): Profile {
  const [[index] = []] = VALUE_ARRAYS[Number(kind.match.deviceProfile)] ?? [];
  const device = withInputs(kind, { values: index ? [{ index, sub: 1 }] : [] });
  if (kind.match.deviceProfile !== ANALOG_CLASS) return device;
  const calibration = (name: string, at: number, initial = 0): Entry =>
    makeEntry(`input.${name}`, [at, 1, "f32", "rw"], { role: "calibration", default: initial });
  const defaults: Record<number, number> = { 0x6110: SENSOR_TYPES.pressure, 0x6131: 0x4e0000 };
  return {
    ...device,
    entries: [
      ...device.entries.map((entry) => ({
        ...entry,
        default: defaults[entry.index] ?? entry.default,
      })),
      makeEntry("input.field", [0x6100, 1, "f32", "ro"]),
      calibration("field1", 0x6120),
      calibration("value1", 0x6121),
      calibration("field2", 0x6122, 10),
      calibration("value2", 0x6123, 10),
      calibration("offset", 0x6124),
      makeEntry("input.autozero", [0x6125, 1, "u32", "wo"], { role: "command", keyword: "zero" }),
    ],
    simulation: { ...device.simulation, signals: { input: 2.5 } },
  };
}

interface InputChannel {
  entries: Entry[];
  channel: Channel;
}

const optional = true;

function analogInput(value: Entry, alone: boolean): InputChannel {
  const { name, sub, type } = value;
  return {
    entries: [
      value,
      makeEntry(`${name}.type`, [0x6110, sub, "u16", "ro"], { optional, values: SENSOR_TYPES }),
      makeEntry(`${name}.unit`, [0x6131, sub, "u32", "ro"], { optional, format: "hex" }),
      makeEntry(`${name}.decimals`, [0x6132, sub, "u8", "rw"], { optional }),
      makeEntry(`${name}.status`, [0x6150, sub, "u8", "ro"], {
        optional,
        flags: { "not-valid": 0, "overload": 1, "underload": 2 },
      }),
    ],
    channel: {
      name,
      value: name,
      decimals: type === "f32" ? undefined : `${name}.decimals`,
      unitFrom: `${name}.unit`,
      // With several inputs, two could get one name.
      nameFrom: alone ? `${name}.type` : undefined,
      status: { object: `${name}.status`, mask: 0x07 },
    },
  };
}

/** A modular device's file lists more inputs than most units have. Only a float is in real units. */
function moduleInput(value: Entry): InputChannel {
  const { name, sub, type } = value;
  const entries: Entry[] = [{ ...value, optional }];
  if (type !== "f32") return { entries, channel: { name, value: name, unit: "counts" } };
  entries.push(makeEntry(`${name}.unit`, [0x6430, sub, "u32", "ro"], { optional, format: "hex" }));
  return { entries, channel: { name, value: name, unitFrom: `${name}.unit` } };
}

/** A length has a sign and a step in nanometres. 6020h has a sign unless it is known to be an angle. */
function encoder(kind: Profile, values: Entry[], inputs: Inputs): Profile {
  const { linear } = inputs;
  const own = inputs.step && Dictionary.of(kind).at(inputs.step);
  const step = makeEntry("position.step", [POSITION_STEP.index, POSITION_STEP.sub, "u32", "rw"], {
    optional,
    unit: "nm",
  });
  const scale = linear && { resolution: (own ?? step).name, perStep: 1e-6, unit: "mm" };
  const entries = kind.entries.flatMap((entry): Entry[] => {
    if (entry.index === POSITION.index && values.length) return [];
    const signed = linear && (entry.name === "position" || entry.name === "preset");
    return [signed ? { ...entry, type: "i32" } : entry];
  });
  const names = values.length ? values.map(({ name }) => name) : ["position"];
  return {
    ...kind,
    entries: [
      ...entries,
      ...values.map((value): Entry => ({
        ...value,
        optional,
        type: linear === false ? "u32" : "i32",
      })),
      ...linear ? [step] : [],
    ],
    channels: names.map((name) => ({ ...kind.channels[0], name, value: name, ...scale })),
  };
}

/** The class with a channel for each of the inputs. */
export function withInputs(kind: Profile, found: Inputs): Profile {
  const { values } = found;
  const number = Number(kind.match.deviceProfile);
  const stem = number === ENCODER_CLASS ? "position" : "input";
  const alone = values.length === 1;
  const entries = values.map(({ index, sub }) => {
    const type = VALUE_ARRAYS[number]?.find(([at]) => at === index)?.[1] ?? "i16";
    return makeEntry(alone ? stem : `${stem}${sub}`, [index, sub, type, "ro"], { mappable: true });
  });
  if (number === ENCODER_CLASS) return encoder(kind, entries, found);
  if (!entries.length) return kind;
  const inputs = entries.map((value) =>
    number === IO_CLASS ? moduleInput(value) : analogInput(value, alone)
  );
  return {
    ...kind,
    entries: [...kind.entries, ...inputs.flatMap(({ entries }) => entries)],
    channels: inputs.map(({ channel }) => channel),
  };
}
