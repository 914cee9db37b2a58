/** The objects of CiA 301, under the names that they have on every device. */
import { hex } from "../base/bytes.ts";
import { range } from "../base/numbers.ts";
import type { DataType } from "../canopen/data_types.ts";
import { type Address, addressKey } from "../canopen/master.ts";
import { defaultPdoId, MAPPING_OFFSET, pdoIndex, type PdoKind, pdoOf } from "../canopen/pdo.ts";
import { blankProfile, type Entry, type Profile, standardLss } from "./model.ts";

export function makeEntry(
  name: string,
  [index, sub, type, access]: [number, number, DataType, Entry["access"]],
  more: Partial<Entry> = {},
): Entry {
  return { name, index, sub, type, access, role: access === "rw" ? "setting" : "data", ...more };
}

const HEX = { format: "hex" } as const;
const MS = { unit: "ms" };
const TENTH_MS = { unit: "ms", factor: 0.1 };
const REGISTER = ["generic", "current", "voltage", "temperature", "communication", "profile"];

function storage(name: string, [index, sub]: [number, number]): Entry {
  const keyword = index === 0x1010 ? "save" : "load";
  return makeEntry(name, [index, sub, "u32", "rw"], {
    role: "command",
    keyword,
    stores: true,
    default: 1,
  });
}

const FIXED: Entry[] = [
  makeEntry("device.type", [0x1000, 0, "u32", "ro"], HEX),
  makeEntry("error.register", [0x1001, 0, "u8", "ro"], {
    flags: { ...Object.fromEntries(REGISTER.map((name, bit) => [name, bit])), manufacturer: 7 },
  }),
  makeEntry("manufacturer.status", [0x1002, 0, "u32", "ro"], HEX),
  makeEntry("error.count", [0x1003, 0, "u8", "rw"], { role: "command", accepts: [[0, 0]] }),
  ...range(1, 16).map((n) => makeEntry(`error.history${n}`, [0x1003, n, "u32", "ro"], HEX)),
  makeEntry("sync.id", [0x1005, 0, "u32", "rw"], { ...HEX, default: 0x80 }),
  makeEntry("sync.period", [0x1006, 0, "u32", "rw"], { unit: "ms", factor: 0.001 }),
  makeEntry("sync.window", [0x1007, 0, "u32", "rw"], { unit: "ms", factor: 0.001 }),
  makeEntry("device.name", [0x1008, 0, "string", "ro"]),
  makeEntry("hardware.version", [0x1009, 0, "string", "ro"]),
  makeEntry("software.version", [0x100a, 0, "string", "ro"]),
  makeEntry("guard.time", [0x100c, 0, "u16", "rw"], MS),
  makeEntry("guard.factor", [0x100d, 0, "u8", "rw"]),
  ...["", ".communication", ".application", ".manufacturer"].flatMap((part, i) => [
    storage(`save${part}`, [0x1010, i + 1]),
    storage(`restore${part}`, [0x1011, i + 1]),
  ]),
  makeEntry("time.id", [0x1012, 0, "u32", "rw"], { ...HEX, default: 0x100 }),
  makeEntry("emergency.id", [0x1014, 0, "u32", "rw"], { ...HEX, default: { plusNode: 0x80 } }),
  makeEntry("emergency.inhibit", [0x1015, 0, "u16", "rw"], TENTH_MS),
  ...range(1, 4).map((n) => makeEntry(`heartbeat.consumer${n}`, [0x1016, n, "u32", "rw"], HEX)),
  makeEntry("heartbeat.time", [0x1017, 0, "u16", "rw"], MS),
  makeEntry("identity.vendor", [0x1018, 1, "u32", "ro"], HEX),
  makeEntry("identity.product", [0x1018, 2, "u32", "ro"], HEX),
  makeEntry("identity.revision", [0x1018, 3, "u32", "ro"], HEX),
  makeEntry("identity.serial", [0x1018, 4, "u32", "ro"]),
  makeEntry("sync.overflow", [0x1019, 0, "u8", "rw"]),
  makeEntry("sdo.request", [0x1200, 1, "u32", "ro"], { ...HEX, default: { plusNode: 0x600 } }),
  makeEntry("sdo.response", [0x1200, 2, "u32", "ro"], { ...HEX, default: { plusNode: 0x580 } }),
];

const BY_ADDRESS = new Map(FIXED.map((entry) => [addressKey(entry), entry]));
const PDO_PARTS: Record<string, number> = { id: 1, type: 2, inhibit: 3, period: 5, start: 6 };

/** The standard's object at an address, if it has one. */
export function standardAt({ index, sub }: Address): Entry | undefined {
  const pdo = pdoOf(index);
  if (!pdo) return BY_ADDRESS.get(addressKey({ index, sub }));
  const part = (name: string, type: DataType, more?: Partial<Entry>): Entry =>
    makeEntry(`${pdo.kind}${pdo.number}.${name}`, [index, sub, type, "rw"], more);
  if (pdo.mapping) return sub ? part(`map${sub}`, "u32", HEX) : part("count", "u8");
  const id = pdo.number <= 4 ? { plusNode: defaultPdoId(pdo.kind, pdo.number) } : 0x80000000;
  return [
    undefined,
    part("id", "u32", { ...HEX, default: id }),
    part("type", "u8", { default: 254 }),
    part("inhibit", "u16", TENTH_MS),
    undefined,
    part("period", "u16", MS),
    part("start", "u8"),
  ][sub];
}

export function standardNamed(name: string): Entry | undefined {
  const [, kind, number, part = "", slot] = /^([tr]pdo)([1-9]\d*)\.([a-z]+)(\d*)$/.exec(name) ?? [];
  if (!kind || Number(number) > 512) return FIXED.find((entry) => entry.name === name);
  const index = pdoIndex(kind as PdoKind, Number(number));
  const found = part === "map" || part === "count"
    ? standardAt({ index: index + MAPPING_OFFSET, sub: Number(slot) })
    : standardAt({ index, sub: PDO_PARTS[part] ?? 0 });
  return found?.name === name ? found : undefined;
}

/** Adds the sub-index 0 that arrays and records have, and sorts by address. */
export function completed(entries: Entry[]): Entry[] {
  const counts: Entry[] = [];
  for (const [index, members] of Map.groupBy(entries, (entry) => entry.index)) {
    if (members.some(({ sub }) => sub === 0)) continue;
    counts.push(makeEntry(`entries.${hex(index, 4)}`, [index, 0, "u8", "ro"], {
      default: Math.max(...members.map(({ sub }) => sub)),
      optional: members.every(({ optional }) => optional),
      assumed: members.every(({ assumed }) => assumed),
      implied: true,
    }));
  }
  return [...entries, ...counts].sort((a, b) => addressKey(a) - addressKey(b));
}

export const STANDARD_ID = "cia301";

/** For a node that no profile matches. It may lack any of these objects. */
export function standardProfile(): Profile {
  const parts = ["id", "type", "inhibit", "period", "count", ...range(1, 8).map((n) => `map${n}`)];
  const pdos = ["rpdo", "tpdo"].flatMap((kind) =>
    range(1, 4).flatMap((n) => parts.flatMap((part) => standardNamed(`${kind}${n}.${part}`) ?? []))
  );
  return {
    ...blankProfile(STANDARD_ID, "CANopen device"),
    lss: standardLss(),
    entries: completed([...FIXED, ...pdos].map((entry) => ({ ...entry, optional: true }))),
  };
}
