/** The data types of CiA 301, and their bytes. All are little-endian. */
import { readUint } from "../base/bytes.ts";
import { CantripError } from "../base/errors.ts";
import { narrow } from "../base/numbers.ts";

/** The name of a CiA 301 data type. */
export type DataType =
  | "bool"
  | `${"i" | "u"}${8 | 16 | 24 | 32 | 40 | 48 | 56 | 64}`
  | "f32"
  | "f64"
  | "string"
  | "octets"
  | "unicode"
  | "time-of-day"
  | "time-difference"
  | "domain";

/**
 * A decoded object. Integers are numbers while that is exact, else bigints; a `bool` is 0 or 1, a
 * `time-of-day` ISO text and a `time-difference` milliseconds.
 */
export type Value = number | bigint | string | Uint8Array;

interface TypeInfo {
  /** The type's number in an object dictionary. */
  code: number;
  kind: "signed" | "unsigned" | "real" | "text" | "bytes" | "time";
  /** Bytes; absent where the length varies. */
  size?: number;
}

export const TYPES: Record<DataType, TypeInfo> = {
  "bool": { code: 0x01, kind: "unsigned", size: 1 },
  "i8": { code: 0x02, kind: "signed", size: 1 },
  "i16": { code: 0x03, kind: "signed", size: 2 },
  "i24": { code: 0x10, kind: "signed", size: 3 },
  "i32": { code: 0x04, kind: "signed", size: 4 },
  "i40": { code: 0x12, kind: "signed", size: 5 },
  "i48": { code: 0x13, kind: "signed", size: 6 },
  "i56": { code: 0x14, kind: "signed", size: 7 },
  "i64": { code: 0x15, kind: "signed", size: 8 },
  "u8": { code: 0x05, kind: "unsigned", size: 1 },
  "u16": { code: 0x06, kind: "unsigned", size: 2 },
  "u24": { code: 0x16, kind: "unsigned", size: 3 },
  "u32": { code: 0x07, kind: "unsigned", size: 4 },
  "u40": { code: 0x18, kind: "unsigned", size: 5 },
  "u48": { code: 0x19, kind: "unsigned", size: 6 },
  "u56": { code: 0x1a, kind: "unsigned", size: 7 },
  "u64": { code: 0x1b, kind: "unsigned", size: 8 },
  "f32": { code: 0x08, kind: "real", size: 4 },
  "f64": { code: 0x11, kind: "real", size: 8 },
  "string": { code: 0x09, kind: "text" },
  "octets": { code: 0x0a, kind: "bytes" },
  "unicode": { code: 0x0b, kind: "text" },
  "time-of-day": { code: 0x0c, kind: "time", size: 6 },
  "time-difference": { code: 0x0d, kind: "time", size: 6 },
  "domain": { code: 0x0f, kind: "bytes" },
};

export const TYPE_NAMES = Object.keys(TYPES) as DataType[];

export const DAY = 86_400_000;
/** CANopen counts days from 1984. */
export const EPOCH = Date.UTC(1984, 0, 1);
const scratch = new DataView(new ArrayBuffer(8));
const scratchBytes = new Uint8Array(scratch.buffer);

export function isInteger(type: DataType): boolean {
  return TYPES[type].kind === "signed" || TYPES[type].kind === "unsigned";
}

export function isNumeric(type: DataType): boolean {
  return isInteger(type) || TYPES[type].kind === "real" || type === "time-difference";
}

/** The least and greatest value of an integer type. */
export function limitsOf(type: DataType): [bigint, bigint] {
  const { kind, size = 0 } = TYPES[type];
  const span = type === "bool" ? 2n : 1n << BigInt(8 * size);
  return kind === "signed" ? [-span / 2n, span / 2n - 1n] : [0n, span - 1n];
}

/** The shortest decimal that means the same 32-bit float: 8.00377, not 8.003769874572754. */
export function shortestFloat(value: number): number {
  const exponent = Math.floor(Math.log10(Math.abs(value)));
  if (!Number.isFinite(exponent)) return value;
  for (let digits = 6; digits <= 9; digits++) {
    const shift = digits - 1 - exponent;
    const rounded = shift >= 0 && shift <= 22
      ? Math.round(value * 10 ** shift) / 10 ** shift
      : Number(value.toPrecision(digits));
    if (Math.fround(rounded) === value) return rounded;
  }
  return value;
}

/** Bytes beyond the type's size are ignored; an integer that comes short is extended. */
export function decodeValue(type: DataType, bytes: Uint8Array): Value {
  const { kind, size = bytes.length } = TYPES[type];
  if (kind === "bytes") return bytes;
  if (kind === "text") return decodeString(type, bytes);
  if (bytes.length < (isInteger(type) ? 1 : size)) {
    throw new CantripError(`${bytes.length} bytes are too few for ${type}`);
  }
  if (kind === "time") {
    // Milliseconds in 28 bits, then days in 16.
    const ms = readUint(bytes, 0, 4) % 2 ** 28 + readUint(bytes, 4, 2) * DAY;
    return type === "time-of-day" ? new Date(EPOCH + ms).toISOString() : ms;
  }
  const length = Math.min(size, bytes.length);
  if (kind !== "real" && length <= 6) {
    const value = readUint(bytes, 0, length);
    if (type === "bool") return value ? 1 : 0;
    return kind === "signed" && value >= 2 ** (8 * length - 1) ? value - 2 ** (8 * length) : value;
  }
  scratchBytes.fill(0).set(bytes.subarray(0, length));
  if (type === "f32") return shortestFloat(scratch.getFloat32(0, true));
  if (type === "f64") return scratch.getFloat64(0, true);
  const wide = scratch.getBigUint64(0, true);
  return narrow(kind === "signed" ? BigInt.asIntN(8 * length, wide) : wide);
}

function decodeString(type: DataType, bytes: Uint8Array): string {
  let text: string;
  try {
    const encoding = type === "unicode" ? "utf-16le" : "utf-8";
    text = new TextDecoder(encoding, { fatal: type === "string", ignoreBOM: true }).decode(bytes);
  } catch {
    text = new TextDecoder("windows-1252").decode(bytes);
  }
  const end = text.indexOf("\0");
  return end < 0 ? text : text.slice(0, end);
}

/** Throws where the type cannot hold the value. */
export function encodeValue(type: DataType, value: Value): Uint8Array {
  const { kind, size } = TYPES[type];
  const refuse = (what: string): CantripError =>
    new CantripError(`${type} holds ${what}, not ${value}`);
  if (kind === "bytes" || kind === "text") {
    if (value instanceof Uint8Array) return value;
    if (type !== "unicode") return new TextEncoder().encode(String(value));
    const units = String(value).split("").map((unit) => unit.charCodeAt(0));
    return new Uint8Array(Uint16Array.from(units).buffer);
  }
  if (kind === "time") {
    const ms = type === "time-of-day" ? Date.parse(String(value)) - EPOCH : Number(value);
    if (!(ms >= 0 && ms < 65536 * DAY)) throw refuse("a time of up to 65535 days, from 1984");
    scratch.setUint32(0, ms % DAY, true);
    scratch.setUint16(4, Math.floor(ms / DAY), true);
  } else if (typeof value !== "number" && typeof value !== "bigint") throw refuse("a number");
  else if (kind === "real") {
    const real = Number(value);
    if (Number.isFinite(real) && type === "f32" && !Number.isFinite(Math.fround(real))) {
      throw refuse("up to 3.4e38");
    }
    if (type === "f32") scratch.setFloat32(0, real, true);
    else scratch.setFloat64(0, real, true);
  } else {
    const [min, max] = limitsOf(type);
    const whole = typeof value === "bigint" || Number.isSafeInteger(value);
    if (!whole || value < min || value > max) throw refuse(`whole numbers from ${min} to ${max}`);
    scratch.setBigUint64(0, BigInt.asUintN(64, BigInt(value)), true);
  }
  return scratchBytes.slice(0, size);
}

/** The best reading of bytes whose type nobody knows. It never drops any of them. */
export function guessValue(bytes: Uint8Array): Value {
  if (bytes.length && bytes.length <= 4) return readUint(bytes);
  const end = bytes.findLastIndex((byte) => byte !== 0) + 1;
  const text = bytes.subarray(0, end).every((byte) => byte >= 0x20 && byte < 0x7f);
  if (text && (end > 4 || !bytes.length)) return decodeValue("string", bytes);
  return bytes.length <= 8 ? decodeValue("u64", bytes) : bytes;
}
