/** What a request would do to a node, whichever way it is made. */
import { readUint } from "../../base/bytes.ts";
import type { Frame } from "../../can/frame.ts";
import { LSS, LSS_REQUEST } from "../../canopen/lss/codec.ts";
import type { Address, Target } from "../../canopen/master.ts";
import { decodeNmt, type NmtCommand } from "../../canopen/nmt.ts";
import { defaultPdoId } from "../../canopen/pdo.ts";
import { addressOf, CLIENT, decodeInitiate, SDO_REQUEST, step } from "../../canopen/sdo/codec.ts";
import type { Permission } from "../../device/context.ts";
import type { Opener } from "../../device/directory.ts";
import type { NodeClient } from "../../device/objects/node_client.ts";
import type { Channel, Entry, Profile } from "../../profile/model.ts";
import { keywordValue } from "../../profile/values.ts";

function isStorage({ index }: Address): boolean {
  return index === 0x1010 || index === 0x1011;
}

/** What can be told of a write without knowing the node. */
export function evidentNeed(target: Address, data: Uint8Array): "write" | "store" {
  const signed = data.length === 4 &&
    ["save", "load"].some((word) => keywordValue(word) === readUint(data));
  return isStorage(target) || signed ? "store" : "write";
}

async function reachesEeprom(client: NodeClient, { stores }: Entry): Promise<boolean> {
  return typeof stores === "string" ? await client.number(stores) !== 0 : Boolean(stores);
}

export async function writeNeeds(
  open: Opener,
  target: Target,
  data: Uint8Array,
): Promise<Permission[]> {
  if (isStorage(target)) return ["store"];
  const client = await open(target.node);
  const entry = client.dictionary.at(target);
  if (entry?.keyword && entry.stores === true && evidentNeed(target, data) === "store") {
    return ["store"];
  }
  const stores = evidentNeed(target, data) === "store" ||
    (entry && await reachesEeprom(client, entry));
  return stores ? ["write", "store"] : ["write"];
}

export function lssNeeds([specifier]: Uint8Array): Permission[] {
  return specifier === LSS.store ? ["lss", "store"] : ["lss"];
}

/** The node that takes a frame as an SDO request or as one of its four default RPDOs. */
export function addressee({ id, extended }: Frame): number | undefined {
  const bases = [SDO_REQUEST, ...[1, 2, 3, 4].map((number) => defaultPdoId("rpdo", number))];
  return !extended && id & 0x7f && bases.includes(id & ~0x7f) ? id & 0x7f : undefined;
}

/** What a raw frame is to a CANopen node. */
export type RawRequest =
  | { kind: "nmt"; command: NmtCommand; node: number }
  | { kind: "write"; target: Target; data: Uint8Array; unsized: boolean }
  /** Of a segment or a block, it cannot be told what it completes. */
  | { kind: "read" | "segment" | "rpdo" | "guard"; node: number }
  | { kind: "lss" | "other" };

export function decodeRequest(frame: Frame): RawRequest {
  const { id, data, extended, remote } = frame;
  if (extended) return { kind: "other" };
  if (remote) {
    return id > 0x700 && id <= 0x77f ? { kind: "guard", node: id - 0x700 } : { kind: "other" };
  }
  const nmt = id === 0 ? decodeNmt(frame) : undefined;
  if (nmt && nmt.node <= 127) return { kind: "nmt", ...nmt };
  if (id === LSS_REQUEST) return { kind: "lss" };
  const node = addressee(frame);
  if (!node) return { kind: "other" };
  if (id !== SDO_REQUEST + node) return { kind: "rpdo", node };
  if (step(data) === CLIENT.upload || step(data) === CLIENT.uploadSegment) {
    return { kind: "read", node };
  }
  const { data: value, size } = step(data) === CLIENT.download ? decodeInitiate(data) : {};
  if (!value?.length) return { kind: "segment", node };
  return {
    kind: "write",
    target: { node, ...addressOf(data) },
    data: value,
    unsized: size === undefined,
  };
}

/** The tare that a frame starts in this node, if it does. */
export function tareByFrame(
  { node, profile }: { node: number; profile: Profile },
  { id }: Frame,
): Channel["tare"] {
  return profile.channels.find(({ tare }) =>
    tare?.pdo && defaultPdoId("rpdo", tare.pdo.rpdo) + node === id
  )?.tare;
}

/** What a raw frame needs beside `raw`. */
export async function frameNeeds(open: Opener, frame: Frame): Promise<Permission[]> {
  const request = decodeRequest(frame);
  if (frame.id === 0 && !frame.extended && !frame.remote) return ["nmt"];
  if (request.kind === "lss") return lssNeeds(frame.data);
  if (request.kind === "write") return await writeNeeds(open, request.target, request.data);
  if (request.kind === "segment") return ["write", "store"];
  if (request.kind !== "rpdo") return [];
  // The identifier may belong to no CANopen node at all.
  const client = await open(request.node).catch(() => undefined);
  const tare = client && tareByFrame(client, frame);
  return tare && await reachesEeprom(client, client.dictionary.get(tare.command))
    ? ["write", "store"]
    : ["write"];
}
