import { hex } from "../base/bytes.ts";
import type { Cancel, Clock } from "../base/clock.ts";
import type { Frame } from "../can/frame.ts";
import type { Link, LinkEvent, Tuning } from "../can/link.ts";
import type { Identity } from "./identity.ts";
import type { NmtCommand } from "./nmt.ts";

/** A place in an object dictionary. */
export interface Address {
  /** The index, 0 to FFFFh. */
  index: number;
  /** The sub-index, 0 to FFh. */
  sub: number;
}

/** An object of one node. */
export interface Target extends Address {
  /** The node ID. */
  node: number;
}

/** The COB-IDs of an SDO channel. One past 7FFh has 29 bits. */
export interface SdoIds {
  /** From us to the device; 600h + node ID by default. */
  request: number;
  /** From the device to us; 580h + node ID by default. */
  response: number;
}

/** How to carry out one SDO transfer. */
export interface TransferOptions {
  /** Milliseconds to wait for each reply. */
  timeout?: number;
  /** Try a block transfer, and fall back to segments if the device has none. */
  block?: boolean;
  /** Segments per block of an upload, 1 to 127. */
  blockSize?: number;
  /** Write with command 22h, which states no size. */
  unsized?: boolean;
  /** Return all four bytes of an expedited reply, whatever size it states. */
  whole?: boolean;
  /** The node may well be absent: send no abort after a time-out. */
  probe?: boolean;
  /** A channel other than the default one. */
  ids?: SdoIds;
  /**
   * The unit that a write is meant for, and its profile's ID. A transaction refuses it for another.
   * @internal
   */
  unit?: { identity: Identity; profile: string };
  /** Called as bytes are moved. Throwing from it aborts the transfer. */
  onProgress?(done: number, total: number | undefined): void;
}

/** Which answers to collect after an LSS request. */
export interface LssWait {
  /** The command specifier of the answers. */
  reply: number;
  /** Milliseconds to wait for the first. */
  timeout: number;
  /** Milliseconds to go on collecting after the first. */
  linger?: number;
  /** Count only answers with this second byte. */
  flag?: number;
}

/** The one door to the bus. Grants, undo, the dry run and the sandbox each wrap it. */
export interface Master {
  /** The time that everything on this bus goes by. */
  readonly clock: Clock;
  /** What is known about the adapter. */
  link(): Link;
  /** Reads an object by SDO. */
  upload(target: Target, options?: TransferOptions): Promise<Uint8Array>;
  /** Writes an object by SDO, exactly once. */
  download(target: Target, data: Uint8Array, options?: TransferOptions): Promise<void>;
  /** Sends an NMT command; node 0 means all. */
  nmt(command: NmtCommand, node: number): Promise<void>;
  /** Sends a node guarding request; resolves to the answer's byte, if there is one. */
  guard(node: number): Promise<number | undefined>;
  /** Sends an LSS request and returns the answers. */
  lss(request: Uint8Array, wait?: LssWait): Promise<Uint8Array[]>;
  /** Sends any frame. */
  send(frame: Frame): Promise<void>;
  /** Delivers all frames, ours included, or only those with the given COB-IDs; past 7FFh, of 29 bits. */
  subscribe(listener: (frame: Frame) => void, ids?: readonly number[]): Cancel;
  /** Delivers changes in the adapter's health. */
  onLink(listener: (event: LinkEvent) => void): Cancel;
  /** Sets the adapter's bit rate and mode. */
  tune(tuning: Tuning): Promise<void>;
}

/** A master that does what `inner` does. A wrapper that guards the bus names every method instead. */
export function passThrough(inner: Master): Master {
  return {
    clock: inner.clock,
    link: () => inner.link(),
    upload: (target, options) => inner.upload(target, options),
    download: (target, data, options) => inner.download(target, data, options),
    nmt: (command, node) => inner.nmt(command, node),
    guard: (node) => inner.guard(node),
    lss: (request, wait) => inner.lss(request, wait),
    send: (frame) => inner.send(frame),
    subscribe: (listener, ids) => inner.subscribe(listener, ids),
    onLink: (listener) => inner.onLink(listener),
    tune: (tuning) => inner.tune(tuning),
  };
}

/** `6132:1`, both parts in hex. */
export function formatAddress({ index, sub }: Address): string {
  return `${hex(index, 4)}:${hex(sub)}`;
}

/** Reads `6132:1`, `0x6132:1`, `6132h:01`, `6132sub1`, `6132.1` or `1000`; always hex. */
export function parseAddress(text: string): Address | undefined {
  const match = /^(?:0x)?([\da-f]{4})h?(?:(?:[:.,/]|\s*sub)\s*(?:0x)?([\da-f]{1,2})h?)?$/i.exec(
    text.trim(),
  );
  if (!match) return undefined;
  return { index: parseInt(match[1] ?? "", 16), sub: parseInt(match[2] ?? "0", 16) };
}

/** One number for an address, for use as a key. */
export function addressKey({ index, sub }: Address): number {
  return index << 8 | sub;
}

export function addressOfKey(key: number): Address {
  return { index: key >> 8, sub: key & 0xff };
}
