/** Finds the inputs of a node that has no profile, by asking for the objects of its class. */
import { readUint } from "../base/bytes.ts";
import { isAbort, SdoError, unless } from "../base/errors.ts";
import { range } from "../base/numbers.ts";
import type { Address } from "../canopen/master.ts";
import { ABORT, isAbsent } from "../canopen/sdo/abort_codes.ts";
import {
  COUNTS_PER_TURN,
  ENCODER_CLASS,
  type Inputs,
  isLinear,
  MAX_INPUTS,
  MEASURING_STEP,
  POSITION,
  POSITION_STEP,
  VALUE_ARRAYS,
} from "../profile/classes/inputs.ts";

const DEVICE_TYPE = { index: 0x1000, sub: 0 };

type Upload = (address: Address) => Promise<Uint8Array>;
type Guess = (address: Address) => Promise<Uint8Array | undefined>;

/** Also by what careless devices say of an object that they do not have. */
export function mayBeAbsent(error: unknown): boolean {
  return isAbsent(error) || (isAbort(error) && [ABORT.general, ABORT.command].includes(error.code));
}

/** Nothing if the object is absent, and no bytes if it is there but gives no value at present. */
async function guess(upload: Upload, address: Address): Promise<Uint8Array | undefined> {
  try {
    return await upload(address);
  } catch (error) {
    if (!(error instanceof SdoError) || error.reason === "contended") throw error;
    // Some ignore what they do not have, but only one that still answers can be taken to mean that.
    if (error.reason === "timeout") await unless(isAbort, upload(DEVICE_TYPE));
    const there = error.reason === "aborted" && !mayBeAbsent(error);
    return there ? new Uint8Array() : undefined;
  }
}

async function countOf(read: Guess, index: number): Promise<number> {
  const stated = await read({ index, sub: 0 });
  let count = stated?.length ? Math.min(readUint(stated, 0, 1), MAX_INPUTS) : 0;
  const most = stated?.length === 0 ? MAX_INPUTS : 1;
  while (count < most && await read({ index, sub: count + 1 })) count++;
  return count;
}

export async function probeInputs(upload: Upload, deviceType: number): Promise<Inputs> {
  const read: Guess = (address) => guess(upload, address);
  const number = deviceType & 0xffff;
  let encoder: Omit<Inputs, "values"> = {};
  if (number === ENCODER_CLASS) {
    encoder = await probeEncoder(read, isLinear(deviceType));
    if (await read(POSITION)) return { values: [], ...encoder };
  }
  for (const [index] of VALUE_ARRAYS[number] ?? []) {
    const count = await countOf(read, index);
    if (count) return { values: range(1, count).map((sub) => ({ index, sub })), ...encoder };
  }
  return { values: [], ...encoder };
}

async function probeEncoder(
  read: Guess,
  linear: boolean | undefined,
): Promise<Omit<Inputs, "values">> {
  if (linear === false) return { linear };
  const step = await read(POSITION_STEP);
  if (!linear) return { linear: step?.some(Boolean) || undefined };
  const onlyOwn = !step && await read(MEASURING_STEP) && !await read(COUNTS_PER_TURN);
  return { linear, step: onlyOwn ? MEASURING_STEP : undefined };
}
