/** The order in which CiA 301 lets communication objects be written. Maps are by `addressKey`. */
import { readUint, sameBytes, uintBytes } from "../base/bytes.ts";
import { type Address, addressKey, addressOfKey } from "./master.ts";
import { canIdOf, COB_DISABLED, MAPPING_OFFSET, pdoOf } from "./pdo.ts";

type BytesByAddress = ReadonlyMap<number, Uint8Array>;

export interface OrderedWrite extends Address {
  data: Uint8Array;
  /** It only lets a later write through, and is itself written over. */
  passing: boolean;
}

/** An object that must be off while another changes. Those of higher rank go on again later. */
interface Interlock extends Address {
  off(value: number): number;
  rank: number;
}

const PRODUCER = 0x40000000;
const SYNC_ID = 0x1005;
export const SYNC_PERIOD = 0x1006;
const TIME_ID = 0x1012;
const EMERGENCY_ID = 0x1014;
const CONSUMERS = 0x1016;
const SYNC_OVERFLOW = 0x1019;
const EMERGENCY_CONSUMERS = 0x1028;

function zeroed(index: number, sub: number): Interlock {
  return { index, sub, off: () => 0, rank: 0 };
}

function disabled(index: number, sub: number): Interlock {
  return { index, sub, off: (id) => (id | COB_DISABLED) >>> 0, rank: 1 };
}

function interlocksOf({ index, sub }: Address): Interlock[] {
  const pdo = pdoOf(index);
  if (pdo?.mapping) return [disabled(index - MAPPING_OFFSET, 1), zeroed(index, 0)];
  // Beside the COB-ID itself, the inhibit time and the SYNC start value.
  if (pdo) return [1, 3, 6].includes(sub) ? [disabled(index, 1)] : [];
  const isSdoId = index > 0x1200 && index <= 0x12ff && (sub === 1 || sub === 2);
  if (index === EMERGENCY_ID || isSdoId || (index === EMERGENCY_CONSUMERS && sub)) {
    return [disabled(index, sub)];
  }
  // The two top bits say that the node consumes and produces TIME.
  if (index === TIME_ID) return [{ index, sub, off: (id) => id & 0x3fffffff, rank: 1 }];
  if (index === SYNC_ID) return [{ index, sub, off: (id) => (id & ~PRODUCER) >>> 0, rank: 1 }];
  if (index === SYNC_OVERFLOW) return [zeroed(SYNC_PERIOD, 0)];
  // No two entries may watch one node, not even on the way.
  return index === CONSUMERS && sub ? [zeroed(index, sub)] : [];
}

/** The objects whose present values {@link orderWrites} needs, to write this one. */
export function companionsOf(address: Address): Address[] {
  return interlocksOf(address).map(({ index, sub }) => ({ index, sub }));
}

/**
 * The writes that lead from `now` to `wanted`, otherwise in the order of `wanted`. An interlock that
 * `now` lacks is left alone.
 */
export function orderWrites(now: BytesByAddress, wanted: BytesByAddress): OrderedWrite[] {
  const held = new Map(now);
  const writes: OrderedWrite[] = [];
  const differs = (key: number, data: Uint8Array): boolean => {
    const present = held.get(key);
    return !present || !sameBytes(present, data);
  };
  const put = (key: number, data: Uint8Array): void => {
    if (!differs(key, data)) return;
    for (const earlier of writes) earlier.passing ||= addressKey(earlier) === key;
    writes.push({ ...addressOfKey(key), data, passing: false });
    held.set(key, data);
  };
  const changing = [...wanted].filter(([key, data]) => differs(key, data));
  const interlocks = new Map<number, Interlock & { value: Uint8Array }>();
  for (const [key, data] of changing) {
    for (const interlock of interlocksOf(addressOfKey(key))) {
      const value = now.get(addressKey(interlock));
      const onlyFlags = value && addressKey(interlock) === key && interlock.rank > 0 &&
        canIdOf(readUint(value)) === canIdOf(readUint(data));
      if (value && !onlyFlags) interlocks.set(addressKey(interlock), { ...interlock, value });
    }
  }
  const ranked = [...interlocks].sort(([, a], [, b]) => a.rank - b.rank);
  for (const [key, { off, value }] of ranked.toReversed()) {
    put(key, uintBytes(off(readUint(value)), value.length));
  }
  for (const [key, data] of changing) if (!interlocks.has(key)) put(key, data);
  for (const [key, { value }] of ranked) put(key, wanted.get(key) ?? value);
  return writes;
}
