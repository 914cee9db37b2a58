/** The changes of a run, in words and numbers, for the dry run and the record. */
import { hexBytes, toHex, uintBytes } from "../base/bytes.ts";
import { unless } from "../base/errors.ts";
import { formatBitrate } from "../base/numbers.ts";
import type { Tuning } from "../can/link.ts";
import { decodeValue, guessValue, TYPES, type Value } from "../canopen/data_types.ts";
import { type Address, addressKey, formatAddress, type Target } from "../canopen/master.ts";
import { hasNoValue, isRefusal } from "../canopen/sdo/abort_codes.ts";
import { nameOf, type NodeClient } from "../device/objects/node_client.ts";
import type { Original } from "../device/transactions.ts";
import { type Entry, isReadable, type Profile } from "../profile/model.ts";
import { makeEntry } from "../profile/standard.ts";
import { formatValue, keywordValue, present, type Scale } from "../profile/values.ts";
import { evidentNeed } from "./grants/needs.ts";
import type { Held } from "./journal/format.ts";

export interface Change extends Partial<Target> {
  kind: "write" | "command" | "nmt" | "lss" | "frame" | "adapter" | "address";
  /** The object's name. */
  name?: string;
  /** In real units. */
  old?: Value;
  new?: Value;
  unit?: string;
  /** The bytes on the wire, in hex. */
  oldData?: string;
  newData?: string;
  text: string;
  /** A stream or a diagnosis made it, or took it back. */
  borrowed?: boolean;
  /** `done` was seen on the wire; of `unknown`, neither the effect nor a refusal was. */
  outcome: "planned" | "done" | "refused" | "unknown";
}

export interface PlannedWrite {
  change: Change;
  /** The new value in words. */
  words: string;
  /** Absent where the old value cannot be read, or the write is a command. */
  old?: Held;
  /** What the object holds now, in hex. It differs from `old` while that is on loan. */
  found?: string;
}

/** A keyword that can be sent again. */
export interface Command extends Address {
  data: string;
  unsized: boolean;
  text: string;
}

const LONGEST_RECORDED = 64;

/** Tells the objects of all nodes apart. */
export function keyOf(target: Target): string {
  return `${target.node}/${addressKey(target)}`;
}

/** What an object gives back after it has taken these bytes. */
export function readsAs(entry: Entry | undefined, data: Uint8Array): Uint8Array {
  return data.map((byte, i) => byte | (entry?.forcedBits ?? 0) >>> 8 * i);
}

function entryAt({ dictionary }: NodeClient, { index, sub }: Address): Entry {
  return dictionary.at({ index, sub }) ?? makeEntry("", [index, sub, "domain", "rw"]);
}

/** An object's bytes in hex, as the journal compares them. */
export async function readHeld(
  client: NodeClient,
  slot: Address & { size?: number },
): Promise<string> {
  const { size = Infinity } = slot;
  const bytes = await client.bytes(entryAt(client, slot), size <= 4 ? { whole: true } : {});
  return toHex(bytes.subarray(0, size));
}

function valueOf(entry: Entry, bytes: Uint8Array, scale: Scale): Value {
  const typed = entry.name && bytes.length >= (TYPES[entry.type].size ?? 0);
  return typed ? present(entry, decodeValue(entry.type, bytes), scale) : guessValue(bytes);
}

function wordsOf(entry: Entry, bytes: Uint8Array, scale: Scale): string {
  return formatValue(valueOf(entry, bytes, scale), { unit: scale.unit, format: entry.format });
}

/** `length` is that of the value that will replace it, which is a hint where no type is known. */
export async function heldValue(client: NodeClient, entry: Entry, length?: number): Promise<Held> {
  const { index, sub, deferred, type } = entry;
  let { size } = TYPES[type];
  let data = await readHeld(client, { index, sub, size });
  // A reply that states no size has four bytes, and writing all four back might be refused.
  if (!entry.name && length && data.length === 8 && /^0*$/.test(data.slice(2 * length))) {
    [size, data] = [Math.min(length, 4), data.slice(0, 2 * length)];
  }
  const words = wordsOf(entry, hexBytes(data), await client.scale(entry));
  const unsized = client.profile.sdo.write === "unsized";
  return { index, sub, data, label: nameOf(entry), words, size, unsized, deferred };
}

export async function describeWrite(
  client: NodeClient,
  target: Target,
  { data, loan }: { data: Uint8Array; loan?: Original },
): Promise<PlannedWrite> {
  const { node, index, sub } = target;
  const entry = entryAt(client, target);
  const isCommand = entry.name ? entry.role === "command" : evidentNeed(target, data) === "store";
  const readable = isReadable(entry) && !isCommand && !(entry.name && entry.type === "domain");
  // Without the old value there is no undo. Only an object that no profile describes may be a command.
  const valueless = entry.name ? hasNoValue : isRefusal;
  const held = readable
    ? await unless(valueless, heldValue(client, entry, data.length))
    : undefined;
  const scale = await client.scale(entry);
  const old = held && loan?.temporary.includes(held.data)
    ? { ...held, data: loan.own, words: wordsOf(entry, hexBytes(loan.own), scale) }
    : held;
  const kept = (bytes: Uint8Array | undefined): Uint8Array | undefined =>
    bytes && bytes.length <= LONGEST_RECORDED ? bytes : undefined;
  const [before, after] = [kept(old && hexBytes(old.data)), kept(data)];
  const words = wordsOf(entry, data, scale);
  const effect = entry.keyword ? `command "${words}"` : `${old?.words ?? "(unknown)"} → ${words}`;
  const change: Change = {
    kind: isCommand ? "command" : "write",
    node,
    index,
    sub,
    name: entry.name || formatAddress(target),
    old: before && valueOf(entry, before, scale),
    new: after && valueOf(entry, after, scale),
    unit: scale.unit,
    oldData: before && toHex(before),
    newData: after && toHex(after),
    text: `node ${node} ${nameOf(entry)}: ${effect}`,
    outcome: "planned",
  };
  return { change, words, old, found: held?.data };
}

/** The request that writes an object's keyword. */
export function keywordCommand(
  { node, profile }: { node: number; profile: Profile },
  entry: Entry,
): Command {
  const { index, sub, keyword = "save" } = entry;
  const data = toHex(uintBytes(keywordValue(keyword), 4));
  const text = `node ${node} ${nameOf(entry)}: command "${keyword}"`;
  return { index, sub, data, text, unsized: profile.sdo.write === "unsized" };
}

export function nmtText(command: string, node: number): string {
  return `${node ? `node ${node}` : "all nodes"}: NMT ${command}`;
}

export function tuningText({ bitrate, listenOnly }: Tuning, old?: number): string {
  const before = old ? formatBitrate(old) : "(unknown)";
  const rate = bitrate ? `bit rate ${before} → ${formatBitrate(bitrate)}` : "same bit rate";
  return `adapter: ${rate}${listenOnly ? ", listen-only" : ""}`;
}
