/** A node that is nothing but a table of bytes and the frames that a test adds. */
import type { Rig } from "./rig.ts";

type Replies = (string | [number, string])[] | undefined;

export const IDENTITIES = {
  zila: { "181001": "C0000000", "181002": "01000000", "181003": "01000300", "181004": "01000000" },
  gruenewald: {
    "181001": "90020000",
    "181002": "E6530200",
    "181003": "02010100",
    "181004": "67120000",
  },
  baumer: {
    "001000": "94010200",
    "181001": "5F000000",
    "181002": "440DA800",
    "181003": "01020300",
    "181004": "7B000000",
  },
  gefran: {
    "181001": "93000000",
    "181002": "64000000",
    "181003": "01000000",
    "181004": "00000000",
  },
  other: { "181001": "AB000000", "181002": "01000000", "181003": "01000000", "181004": "69000000" },
};

export function le(value: number, size: number) {
  const bytes = new Uint8Array(4);
  new DataView(bytes.buffer).setInt32(0, value, true);
  return bytes.subarray(0, size).toHex().toUpperCase();
}

export function float(value: number) {
  return new Uint8Array(Float32Array.of(value).buffer).toHex().toUpperCase();
}

/**
 * The keys of `objects` are index and sub-index as they are on the wire, such as `181001`. `react`
 * sees every frame first; what it leaves unanswered is read from or written to the table.
 */
export function played(
  rig: Rig,
  node: number,
  objects: Record<string, string>,
  react: (request: string) => Replies = () => undefined,
) {
  const device = { node, objects, deafUntil: 0, send: (_: string): unknown => undefined };
  const id = (base: number) => (base + device.node).toString(16).toUpperCase().padStart(3, "0");
  device.send = rig.peer((request) => {
    if (rig.clock.now() < device.deafUntil) return;
    const own = react(request);
    if (own || !request.startsWith(`${id(0x600)}#`)) return own;
    const [command, address, data] = [request.slice(4, 6), request.slice(6, 12), request.slice(12)];
    const [held, reply] = [objects[address], `${id(0x580)}#`];
    if (command === "80") return;
    if (held === undefined) return [`${reply}80${address}00000206`];
    if (command === "40") {
      return [
        `${reply}${["4F", "4B", "47", "43"][held.length / 2 - 1]}${address}${held.padEnd(8, "0")}`,
      ];
    }
    objects[address] = data.slice(0, held.length);
    return [`${reply}60${address}00000000`];
  });
  return device;
}

type React = Parameters<typeof played>[3];

/** Node 2 at 0.009 bar, with one input. */
export function gruenewald(rig: Rig, objects: Record<string, string> = {}, react?: React) {
  return played(rig, 2, {
    ...IDENTITIES.gruenewald,
    "011000": "00",
    "031000": "00",
    "101001": "00000000",
    "106101": "5A00",
    "246101": float(0),
    "256101": "00000000",
    "306101": float(0.009),
    "316101": "00004E00",
    "486101": float(0),
    "496101": float(16),
    "506101": "00",
    "606101": "01",
    ...objects,
  }, react);
}

/** A shaft at 61.3°, with both channels counting one way at 0.1°. */
export function gefran(rig: Rig, objects: Record<string, string>, react?: React) {
  return played(rig, 3, {
    ...IDENTITIES.gefran,
    "101001": "01000000",
    "111001": "01000000",
    "002001": "E60A",
    "002002": "E60A",
    "112001": "6502",
    "112002": "6502",
    "002101": "6400",
    "002102": "6400",
    "012101": "0000",
    "012102": "0000",
    "022101": "00",
    "022102": "00",
    "014000": "00",
    "995901": "7D00",
    "995902": "03",
    "995903": "00000000",
    ...objects,
  }, react);
}
