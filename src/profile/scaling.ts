/** Works out scales from the settings that they depend on. Master, simulator and trace share it. */
import { CantripError } from "../base/errors.ts";
import { tidy } from "../base/numbers.ts";
import { slug } from "../base/text.ts";
import type { Address } from "../canopen/master.ts";
import type { Dictionary } from "./dictionary.ts";
import { type Channel, type Entry, own } from "./model.ts";
import { decodeUnit } from "./units.ts";
import { labelOf, present, RAW, type Scale } from "./values.ts";

/** Gives an object's raw value by name; nothing where the device lacks it. */
export type Settings = (name: string) => number | undefined;

/** The objects whose values decide a channel's name, object and scale. */
export function channelSettings(dictionary: Dictionary, channel: Channel): string[] {
  const { decimals, resolution, unitFrom, nameFrom, value } = channel;
  const names = [
    own(dictionary.profile.switches, value)?.by,
    decimals,
    resolution,
    unitFrom,
    nameFrom,
  ];
  return [...new Set(names.filter((name) => typeof name === "string"))];
}

/** The objects that a name can stand for. */
export function switchedObjects(dictionary: Dictionary, name: string): string[] {
  const choice = own(dictionary.profile.switches, name);
  return choice ? [...new Set([choice.otherwise, ...Object.values(choice.cases)])] : [name];
}

/** The channel whose value an object holds. */
export function channelOf(dictionary: Dictionary, entry: Entry): Channel | undefined {
  return dictionary.profile.channels.find(({ value }) =>
    switchedObjects(dictionary, value).includes(entry.name)
  );
}

/** The channel whose scale an object has. */
export function scaleSource(dictionary: Dictionary, entry: Entry): Channel | undefined {
  return entry.channel ? dictionary.channel(entry.channel) : channelOf(dictionary, entry);
}

function fixedScale({ factor = 1, unit }: Entry): Scale {
  return { factor, unit };
}

/** The object that a name stands for at present. */
export function select(dictionary: Dictionary, name: string, settings: Settings): Entry {
  const choice = own(dictionary.profile.switches, name);
  if (!choice) return dictionary.get(name);
  const raw = settings(choice.by);
  const by = dictionary.named(choice.by);
  const chosen = by && raw !== undefined &&
    own(choice.cases, String(present(by, raw, fixedScale(by))));
  // A simulated unit has only the objects that its file lists.
  const listed = [chosen || choice.otherwise, ...switchedObjects(dictionary, name)]
    .find((it) => dictionary.named(it));
  return dictionary.get(listed ?? choice.otherwise);
}

export function channelName(dictionary: Dictionary, channel: Channel, settings: Settings): string {
  const { nameFrom, name } = channel;
  const entry = nameFrom ? dictionary.named(nameFrom) : undefined;
  const label = entry && labelOf(entry, settings(entry.name) ?? NaN);
  return label ? slug(label) : name;
}

/** The channel's value object, where the channel leaves the scale to that object's own factor. */
function selfScaled(
  dictionary: Dictionary,
  channel: Channel,
  settings: Settings,
): Entry | undefined {
  if (channel.decimals !== undefined || channel.resolution) return undefined;
  const isSwitch = own(dictionary.profile.switches, channel.value);
  return isSwitch ? select(dictionary, channel.value, settings) : dictionary.named(channel.value);
}

export function channelScale(dictionary: Dictionary, channel: Channel, settings: Settings): Scale {
  const { decimals = 0, resolution, perStep, unitFrom } = channel;
  const value = selfScaled(dictionary, channel, settings);
  const stated = value?.factor ? value.unit ?? channel.unit : channel.unit ?? value?.unit;
  const code = unitFrom ? settings(unitFrom) : undefined;
  const unit = code === undefined ? stated ?? "" : decodeUnit(code, dictionary.profile.units);
  if (value?.factor) return { factor: value.factor, unit };
  if (resolution && perStep) {
    const step = settings(resolution);
    return step ? { factor: tidy(step * perStep), unit } : { factor: 1, unit: "counts" };
  }
  if (resolution) {
    const entry = dictionary.get(resolution);
    const factor = Number(present(entry, settings(resolution) ?? NaN, fixedScale(entry)));
    if (factor > 0) return { factor, unit };
    throw new CantripError(
      `${channel.name} cannot be scaled: ${resolution} holds ${settings(resolution)}`,
    );
  }
  const digits = typeof decimals === "number" ? decimals : settings(decimals);
  // Without the place of the decimal point, the number is not in the unit.
  if (digits === undefined) return { factor: 1, unit: unit && "counts" };
  return { factor: Number(`1e${-digits}`), unit };
}

export function scaleOf(dictionary: Dictionary, entry: Entry, settings: Settings): Scale {
  const channel = scaleSource(dictionary, entry);
  if (!channel) return entry.factor || entry.unit ? fixedScale(entry) : RAW;
  const { factor, unit } = channelScale(dictionary, channel, settings);
  // Decimals and resolutions are for integers.
  const inUnits = entry.type.startsWith("f") && !selfScaled(dictionary, channel, settings);
  return {
    factor: inUnits ? 1 : factor,
    unit: entry.difference && unit === "°C" ? "K" : unit,
  };
}

/** Where a line through two calibration points puts a converter reading; NaN without them. */
export function interpolate(raw: number, points: readonly [number, number][]): number {
  const [first, second] = points;
  if (!first || !second) return NaN;
  const [[raw1, value1], [raw2, value2]] = [first, second];
  return value1 + (raw - raw1) * (value2 - value1) / (raw2 - raw1);
}

/** Whether the object chooses among others, as a mode does. Writing it may remap PDOs too. */
export function isSelector(dictionary: Dictionary, address: Address): boolean {
  const name = dictionary.at(address)?.name;
  return Object.values(dictionary.profile.switches).some(({ by }) => by === name);
}
