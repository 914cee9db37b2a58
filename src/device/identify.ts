/** Finds out who is on a node ID, and which profile fits. */
import { readUint } from "../base/bytes.ts";
import { type Clock, sleep } from "../base/clock.ts";
import { isSilence, isTimeout, SdoError, unless } from "../base/errors.ts";
import { range } from "../base/numbers.ts";
import { wireTime } from "../can/frame.ts";
import { type Identity, identityOf } from "../canopen/identity.ts";
import type { Address, TransferOptions } from "../canopen/master.ts";
import { isAbsent } from "../canopen/sdo/abort_codes.ts";
import { command, isAbout, SDO_REQUEST, SDO_RESPONSE } from "../canopen/sdo/codec.ts";
import type { Profile } from "../profile/model.ts";
import type { Context } from "./context.ts";
import { probeInputs } from "./probe_inputs.ts";

const DEVICE_TYPE = { index: 0x1000, sub: 0 };
const VENDOR = { index: 0x1018, sub: 1 };
const IDENTITY = range(1, 4).map((sub) => ({ index: 0x1018, sub }));
const PROBE_MS = 250;
/** How long the slower of two nodes on one ID may take. */
const SECOND_NODE_MS = 100;
/** Reading is safe to repeat, and a node that is missed could be left behind at an old bit rate. */
const ATTEMPTS = 2;

type Inquiry = Pick<Context, "master" | "catalog" | "timeout">;

export interface IdentifiedNode {
  node: number;
  identity: Identity;
  profile: Profile;
  /** Where several nodes share the ID: every value seen for each part of the identity. */
  shared?: number[][];
  /** When its identity was read; absent for one that the caller has just seen. */
  time?: number;
}

/** How long to wait for a node that may be absent. Slow buses need longer when many answer at once. */
export function probeOptions({ master, timeout }: Inquiry): TransferOptions {
  const frame = wireTime({ id: 0, data: new Uint8Array(8) }, master.link().bitrate ?? 125_000);
  return { probe: true, timeout: timeout ?? Math.ceil(PROBE_MS + 20 * frame) };
}

/** One lost frame must not make a node absent. A late answer to the first request counts too. */
export function inTwoHalves(options: TransferOptions): TransferOptions & { attempts: number } {
  return { ...options, timeout: options.timeout && Math.ceil(options.timeout / 2), attempts: 2 };
}

/** Whether anything answers SDO on this ID. */
export async function answers(
  context: Inquiry,
  node: number,
  { address = VENDOR, ...channel }: TransferOptions & { address?: Address } = {},
): Promise<boolean> {
  const options = { ...inTwoHalves(probeOptions(context)), ...channel };
  const answered = (error: unknown): boolean => error instanceof SdoError && !isTimeout(error);
  const read = readWord(context, { node, ...address }, options);
  return await unless(isSilence, unless(answered, read).then(() => true)) ?? false;
}

/** Asks until the answer is yes. The last time is after `patience`, however long each takes. */
export async function keepAsking(
  clock: Clock,
  patience: number,
  ask: () => Promise<boolean>,
): Promise<boolean> {
  for (const end = clock.now() + patience;; await sleep(clock, 100)) {
    const last = clock.now() >= end;
    if (await ask()) return true;
    if (last) return false;
  }
}

/** A 32-bit object, read whole because some devices understate its size; 0 where the node says it has none. */
export async function readWord(
  { master }: Inquiry,
  target: Address & { node: number },
  { attempts, ...options }: TransferOptions & { attempts: number },
): Promise<number> {
  for (;;) {
    try {
      return readUint(await master.upload(target, { ...options, whole: true }), 0, 4);
    } catch (error) {
      if (isAbsent(error)) return 0;
      if (!isTimeout(error) || --attempts <= 0) throw error;
    }
  }
}

export interface IdentifyOptions extends TransferOptions {
  /** How often to ask before the node counts as absent. */
  attempts?: number;
}

export async function readIdentity(
  context: Inquiry,
  node: number,
  { attempts = 1, probe, ...options }: IdentifyOptions = {},
): Promise<Identity> {
  const parts: number[] = [];
  for (const address of IDENTITY) {
    const how = parts.length
      ? { ...options, timeout: probe ? undefined : options.timeout, attempts: ATTEMPTS }
      : { ...options, probe, attempts };
    parts.push(await readWord(context, { node, ...address }, how));
  }
  return identityOf(parts);
}

/** Collects every answer to reads of 1018h. One node gives one value, and gives it once. */
class IdentityListener {
  readonly #seen = IDENTITY.map((): number[] => []);
  readonly #asked = IDENTITY.map(() => 0);
  readonly stop: () => void;

  constructor({ master }: Inquiry, node: number) {
    this.stop = master.subscribe(({ id, data }) => {
      const part = IDENTITY.findIndex((address) => isAbout(data, address));
      const values = this.#seen[part];
      if (!values || values.length > 512) return;
      if (id !== SDO_RESPONSE + node) this.#asked[part] = (this.#asked[part] ?? 0) + 1;
      else if ((command(data) & 0xe2) === 0x42) values.push(readUint(data, 4, 4));
    }, [SDO_RESPONSE + node, SDO_REQUEST + node]);
  }

  get answered(): boolean {
    return this.#seen.some((values) => values.length);
  }

  /** How many of the four reads got more answers than requests. */
  get doubled(): number {
    return this.#seen.filter((values, part) => values.length > (this.#asked[part] ?? 0)).length;
  }

  /** CAN may deliver a single frame twice, so a repeat proves nothing unless it keeps happening. */
  get shared(): number[][] | undefined {
    const distinct = this.#seen.map((values) => [...new Set(values)]);
    return distinct.some((values) => values.length > 1) || this.doubled >= 3 ? distinct : undefined;
  }
}

/** Throws an {@link SdoError} if the node is silent. */
export async function identify(
  context: Inquiry,
  node: number,
  options: IdentifyOptions = {},
): Promise<IdentifiedNode> {
  const listener = new IdentityListener(context, node);
  try {
    const identity = await readIdentity(context, node, { attempts: 2, ...options });
    const profile = await chooseProfile(context, { node, identity }, { ids: options.ids });
    if (listener.doubled) await sleep(context.master.clock, SECOND_NODE_MS);
    return { node, identity, profile, shared: listener.shared, time: context.master.clock.now() };
  } catch (error) {
    if (!isTimeout(error) || listener.answered) throw error;
    throw new SdoError(
      `Node ${node} does not answer on ${context.master.link().name}: check its ID with "scan"; ` +
        "it may also be stopped, unpowered or at another bit rate",
      error,
    );
  } finally {
    listener.stop();
  }
}

async function chooseProfile(
  context: Inquiry,
  { node, identity }: Pick<IdentifiedNode, "node" | "identity">,
  options: TransferOptions,
): Promise<Profile> {
  const { catalog } = context;
  const read = (address: Address): Promise<number> =>
    readWord(context, { node, ...address }, { ...options, attempts: ATTEMPTS });
  const deviceType = await read(DEVICE_TYPE);
  const matched = catalog.match({ ...identity, deviceType }, node);
  if (matched) return catalog.classify(matched, deviceType);
  const upload = (address: Address): Promise<Uint8Array> =>
    context.master.upload({ node, ...address }, options).catch((error) =>
      isTimeout(error)
        ? context.master.upload({ node, ...address }, options)
        : Promise.reject(error)
    );
  return catalog.classify(catalog.standard, deviceType, await probeInputs(upload, deviceType));
}
