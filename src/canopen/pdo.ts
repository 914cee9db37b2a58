/** Process data: COB-ID flags, mapping entries, and fields at any bit position. */
import { type DataType, shortestFloat, TYPES } from "./data_types.ts";
import type { Address } from "./master.ts";

/** Bit 31 of a PDO's or an emergency's COB-ID. */
export const COB_DISABLED = 0x80000000;
/** Bit 29: the identifier has 29 bits. */
export const COB_EXTENDED = 0x20000000;

/** Transmit or receive, as the device sees it. */
export type PdoKind = "tpdo" | "rpdo";

/** One object in a PDO. */
export interface Mapped extends Address {
  /** Its length in bits. */
  bits: number;
}

/** A mapped object and where it starts. */
export interface Field extends Mapped {
  /** Bits from the start of the frame. */
  offset: number;
  bigEndian?: boolean;
}

/** The index of a PDO's communication parameters; its mapping is 200h further on. */
export function pdoIndex(kind: PdoKind, number: number): number {
  return (kind === "tpdo" ? 0x1800 : 0x1400) + number - 1;
}

export const MAPPING_OFFSET = 0x200;

/** Which PDO an index belongs to, if any. */
export function pdoOf(
  index: number,
): { kind: PdoKind; number: number; mapping: boolean } | undefined {
  if (index < 0x1400 || index > 0x1bff) return undefined;
  const kind = index < 0x1800 ? "rpdo" : "tpdo";
  return { kind, number: index % MAPPING_OFFSET + 1, mapping: Boolean(index & MAPPING_OFFSET) };
}

/** The identifier that CiA 301 gives PDOs 1 to 4, before the node ID is added. */
export function defaultPdoId(kind: PdoKind, number: number): number {
  return (kind === "tpdo" ? 0x80 : 0x100) + 0x100 * number;
}

export function canIdOf(cobId: number): number {
  return cobId & (cobId & COB_EXTENDED ? 0x1fffffff : 0x7ff);
}

/** Sets or clears the disabled flag and keeps every other. */
export function withEnabled(cobId: number, enabled: boolean): number {
  return (enabled ? cobId & ~COB_DISABLED : cobId | COB_DISABLED) >>> 0;
}

/** `iiii ss bb`: index, sub-index, bits. */
export function decodeMapped(entry: number): Mapped {
  return { index: entry >>> 16, sub: entry >> 8 & 0xff, bits: entry & 0xff };
}

export function encodeMapped({ index, sub, bits }: Mapped): number {
  return (index << 16 | sub << 8 | bits) >>> 0;
}

export function layOut(mapping: readonly Mapped[]): Field[] {
  let offset = 0;
  return mapping.map((mapped) => ({ ...mapped, offset: (offset += mapped.bits) - mapped.bits }));
}

/** The bytes that a frame needs to hold all its fields. */
export function lengthOf(fields: readonly Field[]): number {
  return Math.ceil(Math.max(0, ...fields.map(({ offset, bits }) => offset + bits)) / 8);
}

/** Where bit `i` of a field lies in the frame. Big-endian fields are whole bytes. */
function position({ offset, bits, bigEndian }: Field, i: number): number {
  return offset + (bigEndian ? bits - 8 - (i & ~7) + (i & 7) : i);
}

/** A field's bits as little-endian bytes, sign-extended to `type`. */
export function extractField(data: Uint8Array, field: Field, type?: DataType): Uint8Array {
  const { kind, size = 0 } = type ? TYPES[type] : { kind: "unsigned" };
  const bytes = new Uint8Array(Math.max(size, Math.ceil(field.bits / 8)));
  for (let i = 0; i < 8 * bytes.length && (i < field.bits || kind === "signed"); i++) {
    const at = position(field, Math.min(i, field.bits - 1));
    bytes[i >> 3] = (bytes[i >> 3] ?? 0) | ((data[at >> 3] ?? 0) >> (at & 7) & 1) << (i & 7);
  }
  return bytes;
}

/** Puts the low bits of a little-endian value into a frame whose field is still zero. */
export function insertField(data: Uint8Array, field: Field, value: Uint8Array): void {
  for (let i = 0; i < field.bits; i++) {
    const at = position(field, i);
    data[at >> 3] = (data[at >> 3] ?? 0) | ((value[i >> 3] ?? 0) >> (i & 7) & 1) << (at & 7);
  }
}

const scratch = new DataView(new ArrayBuffer(8));

/** A function that reads one numeric field; built once, for streams of many frames. */
export function fieldReader(field: Field, type: DataType): (data: Uint8Array) => number {
  const { offset, bits, bigEndian } = field;
  const signed = TYPES[type].kind === "signed";
  if (bits > 32 || offset % 8 || bits % 8) {
    return (data) => {
      const bytes = extractField(data, field, type);
      for (let i = 0; i < 8; i++) {
        scratch.setUint8(i, bytes[i] ?? (signed && (bytes.at(-1) ?? 0) > 127 ? 255 : 0));
      }
      if (type === "f32") return shortestFloat(scratch.getFloat32(0, true));
      if (type === "f64") return scratch.getFloat64(0, true);
      return Number(signed ? scratch.getBigInt64(0, true) : scratch.getBigUint64(0, true));
    };
  }
  const size = bits / 8;
  const [first, stride] = bigEndian ? [offset / 8, 1] : [offset / 8 + size - 1, -1];
  return (data) => {
    let word = 0;
    for (let i = 0; i < size; i++) word = word << 8 | (data[first + i * stride] ?? 0);
    if (type !== "f32") return signed ? word << 32 - bits >> 32 - bits : word >>> 0;
    scratch.setInt32(0, word);
    return shortestFloat(scratch.getFloat32(0));
  };
}
