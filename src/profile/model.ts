/** A device profile as plain data. docs/profiles.md describes each key as YAML has it. */
import type { DataType, Value } from "../canopen/data_types.ts";
import type { Address } from "../canopen/master.ts";
import type { AbortName } from "../canopen/sdo/abort_codes.ts";
import type { Alternative } from "./alternatives.ts";

/** A raw value, or a number to which the node ID is added. */
export type Preset = Value | { plusNode: number };

/** What an object is for. Backups hold settings and calibration. */
export type Role = "setting" | "calibration" | "address" | "command" | "data";

/** The role of the objects from one `addressKey` to another. */
export interface RoleRule {
  role: Role;
  from: number;
  to: number;
}

/** One object. Its numbers are raw, as they are on the wire. */
export interface Entry extends Address {
  /** Unique within the profile. */
  name: string;
  /** What its file calls it, where its device class has renamed it. */
  formerName?: string;
  type: DataType;
  access: "ro" | "wo" | "rw" | "const";
  role: Role;
  /** The role is a guess, on these grounds. */
  doubt?: string;
  /** An EDS's word for an `rw` object that is meant for a TPDO or an RPDO. */
  pdoAccess?: "rwr" | "rww";
  /** Its file says that a configuration must not write it. */
  noDownload?: boolean;
  /** The vendor's name for it in an EDS, and that of the array or record it is in. */
  label?: string;
  group?: string;
  description?: string;
  default?: Preset;
  /** A DCF's ParameterValue. */
  configured?: Preset;
  /** A ParameterValue that is no value of the type. */
  misfit?: string;
  min?: Preset;
  max?: Preset;
  accepts?: [number, number][];
  step?: number;
  values?: Record<string, number>;
  /** Names and their bit numbers. */
  flags?: Record<string, number>;
  unit?: string;
  factor?: number;
  /** It has this channel's scale and unit. */
  channel?: string;
  /** A difference, so that °C becomes K. */
  difference?: boolean;
  format?: "hex" | "date" | "reversed" | "reversed-version";
  keyword?: string;
  /** Writing it reaches EEPROM: always, or while the named object is not zero. */
  stores?: boolean | string;
  /** It takes effect only after a save and a reset. */
  deferred?: boolean;
  /** Bits that read as set whatever was written. */
  forcedBits?: number;
  /** The device confirms a value that it does not take. */
  silentRefusal?: boolean;
  /** The object that should be off while this one is on. */
  excludes?: string;
  mappable?: boolean;
  optional?: boolean;
  /** Its device class has it, but the device's own file does not list it. */
  assumed?: boolean;
  /** A sub-index 0 that only counts the others. */
  implied?: boolean;
}

/** A name that stands for one of several objects, by the value of another. */
export interface Switch {
  by: string;
  cases: Record<string, string>;
  otherwise: string;
}

export interface Channel {
  name: string;
  /** An object or a switch. */
  value: string;
  decimals?: number | string;
  resolution?: string;
  /** What one count of `resolution` is in `unit`. A device that gives no step then reads in counts. */
  perStep?: number;
  unit?: string;
  unitFrom?: string;
  nameFrom?: string;
  /** Good while the masked status is 0, or the code that `okFor` gives for the channel's name. */
  status?: { object: string; mask?: number; okFor?: Record<string, number> };
  /** An object that is 0 while the channel is not being measured. */
  running?: string;
  /** The converter's counts, and the range in which it works. */
  raw?: { object: string; valid?: [number, number] };
  /** The value sticks at the ends of its type when the signal is past them. */
  saturates?: boolean;
  /** The value wraps round at this. */
  turn?: number;
  direction?: string;
  tare?: { command: string; pdo?: TareByPdo };
  offset?: string;
  zeroPoint?: string;
  calibration?: { command: string; points: [CalibrationPoint, CalibrationPoint] };
}

export interface CalibrationPoint {
  raw: string;
  value: string;
}

/** An empty RPDO starts it; a TPDO carries `status`, whose values are busy, done and failed. */
export interface TareByPdo {
  rpdo: number;
  tpdo: number;
  status: string;
}

export type LssService = "activate" | "inquire-node" | "inquire-identity" | "identify" | "fastscan";

export interface LssTraits {
  /** The NMT states in which it listens to LSS. */
  states: "running" | "stopped" | "any";
  /** The second byte with which it confirms a selection. */
  confirms: number;
  /** What it has beyond switching, configuring and storing. */
  services: LssService[];
}

export interface Fault {
  code?: number;
  detail?: number;
  /** The detail of the emergency that announces its end. */
  endDetail?: number;
  register?: number;
  /** Objects that show these values while it lasts. */
  set?: Record<string, number>;
  /** It sets in by itself when this channel's signal passes a bound. */
  channel?: string;
  above?: number;
  below?: number;
}

/** How the simulator plays the device. The master need not know any of it. */
export interface Simulation {
  node: number;
  signals: Record<string, number>;
  noise: Record<string, number>;
  converter: { offset: number; gain: number };
  bootUp: "zero" | "empty" | "remote";
  transfers: "expedited" | "segmented" | "block";
  unsizedReplies: boolean;
  echoWrites: boolean;
  /** Objects whose replies state two bytes, whatever they hold. */
  understated: string[];
  /** Objects whose negative values fill all four bytes of a reply. */
  signExtended: string[];
  aborts: Partial<Record<AbortName | "tare", number>>;
  /** A copy of an object, several joined, or a byte of TPDO 1. */
  mirrors: Record<string, string | string[] | number>;
  /** Objects that change when another takes a value. */
  follows: Record<string, Record<string, Record<string, number>>>;
  faults: Record<string, Fault>;
  alarmPdo: number;
  /** The byte in the unused places of a stated PDO layout and at the end of an emergency. */
  filler: number;
  tareRange?: number;
  /** Other readings of its manual, which a bench can pick by name. */
  alternatives?: Record<string, Alternative>;
}

export interface Profile {
  id: string;
  name: string;
  vendorName?: string;
  /** Where it was read from. */
  file?: string;
  /** It ships with cantrip. */
  builtIn?: boolean;
  /** Every given part must be equal; `deviceProfile` is the low half of 1000h. */
  match: { vendor?: number; product?: number; deviceProfile?: number };
  /** The CiA device profile that has given it roles and channels. */
  deviceClass?: number;
  /** The vendor's file that it adds to. */
  extends?: string;
  /** Roles by address: its own, then those of its device class. The first that fits counts. */
  roles?: RoleRule[];
  /** For a device class: a file that states no class is of this one if it has any of these. */
  signs?: Record<string, DataType>;
  /** Breaks a tie between files for one product. */
  revision?: number;
  /** The node ID that a DCF is for. */
  node?: number;
  bitrates?: number[];
  sdo: {
    gap: number;
    write: "sized" | "unsized" | "either";
    /** Its replies may state too small a size. */
    wrongSizes: boolean;
    aborts: Record<number, string>;
  };
  supervision: { guarding: boolean; dropsOut: boolean };
  pdo: {
    timedType: number;
    minPeriod: number;
    /** TPDO 1's bytes, where its mapping objects do not tell. */
    layout?: Record<string, number>;
    byteOrder?: string;
  };
  /** Absent where the device has no LSS. */
  lss?: LssTraits;
  /** The vendor's way to change node ID and bit rate by SDO. */
  sdoRoute?: { node: string; bitrate: string; store: string; preferred: boolean };
  storage: {
    /** Restored defaults are live at once, or are stored and come with the next reset. */
    restore: "ram" | "reset";
    restoresAddress: boolean;
    /** The bits of the error register that mean a save has failed. */
    faultMask?: number;
  };
  emergencies: { code: number; detail?: number; text: string }[];
  units: Record<number, string>;
  entries: Entry[];
  switches: Record<string, Switch>;
  channels: Channel[];
  /** Two channels that measure one shaft. */
  redundant?: [string, string];
  simulation: Simulation;
  /** Flaws in the file that did not stop it from loading. */
  warnings: string[];
}

/** A device that does everything as the standards say, and has no objects yet. */
export function blankProfile(id: string, name: string): Profile {
  return {
    id,
    name,
    match: {},
    sdo: { gap: 0, write: "either", wrongSizes: false, aborts: {} },
    supervision: { guarding: true, dropsOut: false },
    pdo: { timedType: 254, minPeriod: 1 },
    storage: { restore: "reset", restoresAddress: false },
    emergencies: [],
    units: {},
    entries: [],
    switches: {},
    channels: [],
    simulation: {
      node: 5,
      signals: {},
      noise: {},
      converter: { offset: 0, gain: 1 },
      bootUp: "zero",
      transfers: "block",
      unsizedReplies: false,
      echoWrites: false,
      understated: [],
      signExtended: [],
      aborts: {},
      mirrors: {},
      follows: {},
      faults: {},
      alarmPdo: 1,
      filler: 0,
    },
    warnings: [],
  };
}

export function standardLss(): LssTraits {
  const services: LssService[] = [
    "activate",
    "inquire-node",
    "inquire-identity",
    "identify",
    "fastscan",
  ];
  return { states: "any", confirms: 0, services };
}

/** The CiA device profile that its channels come from, unless they are its own. */
export function deviceClassOf({ deviceClass, match }: Profile): number | undefined {
  return deviceClass ?? (match.vendor === undefined ? match.deviceProfile : undefined);
}

export function isRelative(preset: Preset | undefined): preset is { plusNode: number } {
  return typeof preset === "object" && "plusNode" in preset;
}

export function forNode(preset: Preset | undefined, node: number): Value | undefined {
  return isRelative(preset) ? preset.plusNode + node : preset;
}

/** A COB-ID that is left at its default goes on following the node ID, whatever its flag bits. */
export function asRelative(
  entry: Entry,
  value: Preset,
  node: number,
): { plusNode: number } | undefined {
  const usual = entry.default;
  if (!isRelative(usual) || typeof value !== "number") return undefined;
  const plusNode = value - node;
  return (plusNode & 0x7ff) === (usual.plusNode & 0x7ff) ? { plusNode } : undefined;
}

/** What the object holds once the value has been written. */
export function withForcedBits({ forcedBits }: Entry, value: Value): Value {
  return forcedBits ? (Number(value) | forcedBits) >>> 0 : value;
}

export function isReadable(entry: Entry): boolean {
  return entry.access !== "wo";
}

export function isWritable(entry: Entry): boolean {
  return entry.access === "rw" || entry.access === "wo";
}

/** Looks a key up in a table that came from a file, and never in its prototype. */
export function own<T>(table: Record<string, T> | undefined, key: string): T | undefined {
  return table && Object.hasOwn(table, key) ? table[key] : undefined;
}
