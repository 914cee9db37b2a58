/** Between an object's raw value and what people read and type. */
import { fromHex, hex, readUint, toHex } from "../base/bytes.ts";
import { UsageError } from "../base/errors.ts";
import { narrow, parseQuantity, tidy } from "../base/numbers.ts";
import { didYouMean } from "../base/suggest.ts";
import { list } from "../base/text.ts";
import { isInteger, isNumeric, limitsOf, TYPES, type Value } from "../canopen/data_types.ts";
import { type Entry, forNode, isRelative, own } from "./model.ts";
import { formatPreset } from "./presets.ts";
import { convertUnit } from "./units.ts";

/** What can be written to an object: a number, text such as `7.5 bar`, names of flags, or bytes. */
export type Input = Value | boolean | readonly string[];

/** The real value is the raw one times `factor`. */
export interface Scale {
  factor: number;
  unit?: string;
}

type LabelledEntry = Pick<
  Entry,
  "name" | "values" | "flags" | "keyword" | "difference" | "channel"
>;

export const RAW: Scale = { factor: 1 };

/** Divides where it can: 1075 / 100 is exact, but 1075 * 0.01 need not be. */
export function scaled(raw: number, factor: number): number {
  if (factor === 1) return raw;
  const divisor = Math.round(1 / factor);
  return Math.abs(divisor * factor - 1) < 1e-12 && Number.isInteger(raw)
    ? raw / divisor
    : tidy(raw * factor);
}

export function keywordValue(keyword: string): number {
  return readUint(new TextEncoder().encode(keyword));
}

export function labelOf(entry: Entry, raw: Value): string | undefined {
  return entry.values && Object.keys(entry.values).find((label) => entry.values?.[label] === raw);
}

function flagNames(flags: Record<string, number>, raw: number): string {
  const names: string[] = [];
  for (let bit = 0; bit < 32; bit++) {
    if (raw >>> bit & 1) {
      names.push(Object.keys(flags).find((name) => flags[name] === bit) ?? `bit${bit}`);
    }
  }
  return names.join(",") || "none";
}

export function present(entry: Entry, raw: Value, scale: Scale): Value {
  const { values, flags, format, keyword } = entry;
  if (typeof raw === "string" && format?.startsWith("reversed")) {
    const text = [...raw].reverse().join("");
    return format === "reversed" ? text : `${text.slice(0, 2)}.${text.slice(2)}`;
  }
  if (typeof raw !== "number") return raw;
  const label = labelOf(entry, raw);
  if (label !== undefined) return Number.isFinite(Number(label)) ? Number(label) : label;
  if (keyword && raw === keywordValue(keyword)) return keyword;
  if (flags) return flagNames(flags, raw);
  if (values) return `unknown (${raw})`;
  if (format !== "date") return scaled(raw, scale.factor);
  const [month, day] = [raw >> 8 & 0xff, raw >> 16 & 0xff].map((n) => String(n).padStart(2, "0"));
  return `${2000 + (raw & 0xff)}-${month}-${day}`;
}

/** A presented value as text, with its unit. */
export function formatValue(
  value: Value,
  { unit, format }: Pick<Entry, "unit" | "format">,
): string {
  if (value instanceof Uint8Array) {
    const head = toHex(value.subarray(0, 24), " ");
    return value.length > 24 ? `${head} … (${value.length} bytes)` : head || "(no bytes)";
  }
  if (typeof value === "string") return value || '""';
  if (format === "hex" && value >= 0) return `0x${hex(value)}`;
  return unit ? `${value}${unit === "°" ? "" : " "}${unit}` : String(value);
}

export function showRaw(entry: Entry, raw: Value, scale: Scale): string {
  return formatValue(present(entry, raw, scale), { unit: scale.unit, format: entry.format });
}

/** The raw value that an input stands for. Without a scale, a number is raw already. */
export function interpret(entry: Entry, input: Input, scale?: Scale): Value {
  const { type, name } = entry;
  if (input instanceof Uint8Array && !TYPES[type].size) return input;
  if (TYPES[type].kind === "bytes") {
    const bytes = fromHex(String(input).replace(/^0x|[\s:]/gi, ""));
    if (bytes) return bytes;
    throw new UsageError(`${name} takes bytes in hex, such as "01 A2 FF", not "${input}"`);
  }
  if (!isNumeric(type)) return String(input);
  const named = byName(entry, input, Boolean(scale));
  if (named !== undefined) return named;
  const real = quantity(entry, input, scale?.unit);
  if (scale && entry.values && Object.keys(entry.values).some((label) => Number(label))) {
    return own(entry.values, String(real)) ?? refuse(entry, input);
  }
  if (typeof real === "bigint" || !scale || scale.factor === 1) return real;
  const raw = tidy(real / scale.factor);
  return isInteger(type) ? Math.sign(raw) * Math.round(Math.abs(raw)) + 0 : raw;
}

function byName(entry: Entry, input: Input, real: boolean): number | undefined {
  const { values, flags, keyword } = entry;
  const text = String(input).trim().toLowerCase();
  if (keyword && (text === keyword.toLowerCase() || input === true)) return keywordValue(keyword);
  const word = own({ true: "on", false: "off", yes: "on", no: "off" }, text) ?? text;
  if (real || Number.isNaN(Number(text))) {
    const label = Object.keys(values ?? {}).find((label) =>
      [text, word].includes(label.toLowerCase())
    );
    if (label !== undefined) return values?.[label];
  }
  if (entry.type === "bool" && (word === "on" || word === "off")) return Number(word === "on");
  if (!flags || /^\d/.test(text) || typeof input === "number") return undefined;
  const named = text.split(/[\s,+|]+/).filter((flag) => flag && flag !== "none");
  return named.reduce((bits, flag) => bits | 1 << bitOf(entry, flag), 0) >>> 0;
}

/** For a flag's name in lower case, or `bit0` to `bit31`. */
function bitOf(entry: Entry, flag: string): number {
  const named = Object.entries(entry.flags ?? {}).find(([name]) => name.toLowerCase() === flag);
  const bit = named?.[1] ?? Number(/^bit(\d+)$/.exec(flag)?.[1]);
  return bit < 32 ? bit : refuse(entry, flag);
}

function quantity(entry: LabelledEntry, input: Input, unit: string | undefined): number | bigint {
  if (typeof input === "bigint") return narrow(input);
  if (typeof input === "number" && Number.isFinite(input)) return input;
  const typed = typeof input === "string" ? parseQuantity(input) : undefined;
  if (!typed || (typed.unit && !unit && entry.values)) return refuse(entry, input);
  if (!typed.unit) return typed.value;
  const difference = entry.channel ? Boolean(entry.difference) : entry.difference;
  const converted = unit
    ? convertUnit(Number(typed.value), typed.unit, unit, { difference })
    : undefined;
  if (converted !== undefined) return converted;
  throw new UsageError(
    unit
      ? `${entry.name} is in ${unit}, and "${typed.unit}" cannot be converted to that`
      : `${entry.name} takes a plain number, not "${input}"`,
  );
}

function refuse(entry: LabelledEntry, input: Input): never {
  const names = entry.keyword ? [entry.keyword] : Object.keys(entry.values ?? entry.flags ?? {});
  const expected = names.length ? list(names, "or") : "a number";
  throw new UsageError(
    `${entry.name} takes ${expected}, not "${input}"${didYouMean(String(input), names)}`,
  );
}

export type Refusal = "tooLow" | "tooHigh" | "value";

function bounds(entry: Entry, node: number): [number | bigint, number | bigint] {
  const [least, most] = isInteger(entry.type) ? limitsOf(entry.type) : [-Infinity, Infinity];
  const pick = (limit: Value | undefined, fallback: number | bigint): number | bigint =>
    typeof limit === "number" || typeof limit === "bigint" ? limit : fallback;
  return [pick(forNode(entry.min, node), least), pick(forNode(entry.max, node), most)];
}

/** Whether a number is among an object's ranges, flags or values. Any is, if it lists none. */
function isListed(entry: Entry, number: number): boolean {
  const { accepts, values, flags } = entry;
  if (accepts) return accepts.some(([low, high]) => number >= low && number <= high);
  if (flags) return !(number & ~Object.values(flags).reduce((bits, bit) => bits | 1 << bit, 0));
  return !values || labelOf(entry, number) !== undefined;
}

/** Why the profile's limits rule a raw value out, if they do. */
export function refusalOf(entry: Entry, raw: Value, node: number): Refusal | undefined {
  if (typeof raw !== "number" && typeof raw !== "bigint") return undefined;
  const { keyword, step } = entry;
  const [min, max] = bounds(entry, node);
  if (keyword) return Number(raw) === keywordValue(keyword) ? undefined : "value";
  if (raw < min) return "tooLow";
  if (raw > max) return "tooHigh";
  const number = Number(raw);
  const whole = !isInteger(entry.type) || Number.isInteger(number);
  return isListed(entry, number) && whole && !(step && number % step) ? undefined : "value";
}

/** What an object accepts, such as `0 to 8`. Without a scale, in raw numbers. */
export function describeLimits(entry: Entry, node: number | undefined, scale?: Scale): string {
  const { accepts, values, flags, keyword, step } = entry;
  if (keyword) return `the word "${keyword}"`;
  if (flags) return `any of ${list(Object.keys(flags))}`;
  // Without a node, a limit that goes by its ID rules nothing out, and is shown as it was stated.
  const [min, max] = [entry.min, entry.max].map((it) =>
    node === undefined && isRelative(it) ? formatPreset(entry.type, it) : undefined
  );
  const limited = { ...entry, ...min && { min: undefined }, ...max && { max: undefined } };
  if (values) {
    const allowed = Object.entries(values).filter(([, raw]) => !refusalOf(limited, raw, node ?? 0));
    return list(allowed.map(([label, raw]) => scale ? label : `${raw} (${label})`), "or");
  }
  const show = (raw: number | bigint, unit?: string): string =>
    formatValue(scale && scale.factor !== 1 ? scaled(Number(raw), scale.factor) : raw, {
      unit,
      format: entry.format,
    });
  const span = ([low, high]: readonly [number | bigint, number | bigint]): string =>
    low === high ? show(low) : `${show(low)} to ${show(high, scale?.unit)}`;
  const [least, most] = bounds(limited, node ?? 0);
  const stated = (min ?? max) && `${min ?? show(least)} to ${max ?? show(most, scale?.unit)}`;
  const spans = accepts?.map(span) ?? [stated ?? span([least, most])];
  const whole = isInteger(entry.type) && (scale?.factor ?? 1) === 1 ? 1 : undefined;
  return list(spans, "or") + (step && step !== whole ? ` in steps of ${show(step)}` : "");
}

/** A number, or text such as `"500 mbar"`, in the given unit. */
export function inUnit(
  what: string,
  input: number | string,
  unit: string,
  { difference }: { difference?: boolean } = {},
): number {
  return Number(quantity({ name: what, difference }, input, unit));
}
