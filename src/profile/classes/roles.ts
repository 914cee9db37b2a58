/**
 * What each object of a vendor's file is for. Its address decides where CiA 301 or the device class
 * defines it; elsewhere its name and access give a guess, which is marked as one.
 */
import { type Address, addressKey } from "../../canopen/master.ts";
import { pdoOf } from "../../canopen/pdo.ts";
import type { Entry, Role, RoleRule } from "../model.ts";
import { roleByName } from "./role_names.ts";

export const VENDOR_AREA = 0x2000;
const CLASS_AREA = 0x6000;
const CLASS_END = 0xa000;
/** A class's objects repeat at this distance for each further axis or logical device. */
const LOGICAL_DEVICE = 0x800;

function rule(role: Role, first: number, last = first): RoleRule {
  return { role, from: first << 8, to: last << 8 | 0xff };
}

/** The objects of CiA 301 and 302 that are no settings. */
const COMMUNICATION = [
  rule("command", 0x1003),
  rule("command", 0x1010, 0x1011),
  rule("data", 0x1013),
  rule("command", 0x1021, 0x1026),
  rule("address", 0x1200),
  rule("command", 0x1f20, 0x1f25),
  rule("command", 0x1f50, 0x1f51),
  rule("data", 0x1f56, 0x1f57),
  rule("command", 0x1f82, 0x1f83),
];

export function roleAt(rules: readonly RoleRule[], address: Address): Role | undefined {
  const key = addressKey(address);
  return rules.find(({ from, to }) => key >= from && key <= to)?.role;
}

function roleInClass(rules: readonly RoleRule[], { index, sub }: Address): Role | undefined {
  if (index < CLASS_AREA || index >= CLASS_END) return undefined;
  return roleAt(rules, { index: CLASS_AREA + index % LOGICAL_DEVICE, sub });
}

function judged(entry: Entry, received: boolean): Pick<Entry, "role" | "doubt"> {
  const { access, index, type, mappable, pdoAccess, noDownload } = entry;
  if (access !== "rw" && access !== "wo") return { role: "data" };
  const named = index < VENDOR_AREA ? undefined : roleByName(entry);
  if (named === "address") return { role: named, doubt: "by its name" };
  if (access === "wo") return { role: "command" };
  const standard = roleAt(COMMUNICATION, entry);
  if (standard) return { role: standard };
  if (noDownload || type === "domain") return { role: "data" };
  if (index < VENDOR_AREA) return { role: "setting" };
  if (received) return { role: "data", doubt: "as an RPDO carries it" };
  if (named) return { role: named, doubt: "by its name" };
  if (mappable || pdoAccess) return { role: "data", doubt: "as it can be mapped" };
  return { role: "setting", doubt: "as nothing says otherwise" };
}

/** The step that the entries of every vendor's file pass through, before its class is known. */
export function withGuessedRoles(entries: Entry[]): Entry[] {
  const received = new Set(entries.flatMap(({ index, sub, configured, default: usual }) => {
    const pdo = pdoOf(index);
    return pdo?.kind === "rpdo" && pdo.mapping && sub ? [Number(configured ?? usual) >>> 8] : [];
  }));
  return entries.map((entry) => ({ ...entry, ...judged(entry, received.has(addressKey(entry))) }));
}

/** Settles the guesses that a device class has a rule for. */
export function withClassRoles(entries: Entry[], rules: readonly RoleRule[]): Entry[] {
  return entries.map((entry) => {
    const role = entry.doubt && entry.access === "rw" ? roleInClass(rules, entry) : undefined;
    return role ? { ...entry, role, doubt: undefined } : entry;
  });
}

/** For an object that no file describes: it could be anything, unless its address says what. */
export function roleOfUnlisted(
  rules: readonly RoleRule[],
  address: Address,
): Pick<Entry, "role" | "doubt"> {
  const role = address.index < VENDOR_AREA
    ? roleAt(COMMUNICATION, address) ?? "setting"
    : roleAt(rules, address) ?? roleInClass(rules, address);
  return role ? { role } : { role: "data", doubt: "as no profile describes it" };
}

const NOUNS: Record<Role, string> = {
  setting: "a setting",
  calibration: "calibration",
  address: "a node ID or bit rate",
  command: "a command",
  data: "process data",
};

/** Such as "a command", or "taken for a command by its name". */
export function describeRole({ role, doubt }: Pick<Entry, "role" | "doubt">): string {
  return doubt ? `taken for ${NOUNS[role]} ${doubt}` : NOUNS[role];
}
