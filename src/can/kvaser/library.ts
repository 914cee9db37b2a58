/** Kvaser's CANlib, after canlib.h and canstat.h 5.39. */
import { range } from "../../base/numbers.ts";
import { lazyLibrary, type Symbols, textIn } from "../channel/library.ts";
import type { Adapter } from "../link.ts";

/** C's `long` has 32 bits on Windows and 64 on Linux. Either takes a plain number. */
const LONG = (Deno.build.os === "windows" ? "i32" : "i64") as "i32";

const SYMBOLS = {
  canInitializeLibrary: { parameters: [], result: "void" },
  canGetNumberOfChannels: { parameters: ["buffer"], result: "i32" },
  canEnumHardwareEx: { parameters: ["buffer"], result: "i32", optional: true },
  canGetChannelData: { parameters: ["i32", "i32", "buffer", "usize"], result: "i32" },
  canGetErrorText: { parameters: ["i32", "buffer", "u32"], result: "i32", optional: true },
  canOpenChannel: { parameters: ["i32", "i32"], result: "i32" },
  canSetBusParams: { parameters: ["i32", LONG, "u32", "u32", "u32", "u32", "u32"], result: "i32" },
  canSetBusOutputControl: { parameters: ["i32", "u32"], result: "i32" },
  canIoCtl: { parameters: ["i32", "u32", "buffer", "u32"], result: "i32" },
  canGetRawHandle: { parameters: ["i32", "buffer"], result: "i32", optional: true },
  canBusOn: { parameters: ["i32"], result: "i32" },
  canBusOff: { parameters: ["i32"], result: "i32" },
  canClose: { parameters: ["i32"], result: "i32" },
  canWrite: { parameters: ["i32", LONG, "buffer", "u32", "u32"], result: "i32" },
  canReadWait: {
    parameters: ["i32", "buffer", "buffer", "buffer", "buffer", "buffer", LONG],
    result: "i32",
  },
  canRequestChipStatus: { parameters: ["i32"], result: "i32", optional: true },
  canReadStatus: { parameters: ["i32", "buffer"], result: "i32" },
} as const;

export type Canlib = Symbols<typeof SYMBOLS>;

const load = lazyLibrary({
  windows: {
    file: "canlib32.dll",
    cure: 'install "Kvaser Drivers for Windows", which hold CANlib, from kvaser.com',
  },
  linux: {
    file: "libcanlib.so",
    cure: "install Kvaser's Linux drivers with CANlib (linuxcan) from kvaser.com, " +
      "or use the kernel's own driver with --bus can0",
  },
}, SYMBOLS);

const ITEM = { capabilities: 1, numberOnCard: 6, serial: 7, product: 11, description: 26 };
const CAPABILITY = { virtual: 0x10000, silent: 0x200000 };

let initialized = false;

export function loadCanlib(bus: string): Canlib {
  const canlib = load(bus);
  if (!initialized) canlib.canInitializeLibrary();
  initialized = true;
  return canlib;
}

export function errorText(canlib: Canlib, status: number): string {
  const text = new Uint8Array(256);
  const known = canlib.canGetErrorText?.(status, text, text.length) === 0;
  return `CANlib error ${status}${known ? `: ${textIn(text)}` : ""}`;
}

export interface KvaserPort {
  /** It changes as adapters are plugged in and out. */
  number: number;
  description: string;
  serial?: bigint;
  /** The product, its serial number and the connector, which do not change. */
  identity?: string;
  /** Absent where the library does not say. */
  canListenOnly?: boolean;
}

/** The channels that are plugged in now. CANlib's virtual ones, which follow them, are left out. */
export function kvaserPorts(canlib: Canlib): KvaserPort[] {
  const total = new Int32Array(1);
  if (canlib.canEnumHardwareEx?.(total) !== 0) canlib.canGetNumberOfChannels(total);
  const [channels = 0] = total;
  return range(0, channels - 1).flatMap((number) => {
    const item = (code: number, size: number): Uint8Array<ArrayBuffer> | undefined => {
      const bytes = new Uint8Array(Math.max(size, 8));
      return canlib.canGetChannelData(number, code, bytes, BigInt(size)) < 0 ? undefined : bytes;
    };
    const integer = (code: number, size: number): bigint | undefined => {
      const bytes = item(code, size);
      return bytes && new DataView(bytes.buffer).getBigUint64(0, true);
    };
    const capabilities = Number(integer(ITEM.capabilities, 4));
    if (capabilities & CAPABILITY.virtual) return [];
    const serial = integer(ITEM.serial, 8) || undefined;
    const product = integer(ITEM.product, 8)?.toString(16);
    const text = item(ITEM.description, 256);
    return {
      number,
      description: text && textIn(text) || "Kvaser adapter",
      serial,
      identity: serial ? [product, serial, integer(ITEM.numberOnCard, 4)].join("/") : undefined,
      canListenOnly: capabilities ? Boolean(capabilities & CAPABILITY.silent) : undefined,
    };
  });
}

/** It opens no channel. */
export function listKvaser(): Adapter[] {
  return kvaserPorts(loadCanlib("Kvaser adapters")).map((port) => ({
    name: `kvaser:${port.number}`,
    description: port.description + (port.serial ? `, serial ${port.serial}` : ""),
    ...port.canListenOnly === false && { note: "no listen-only mode" },
  }));
}
