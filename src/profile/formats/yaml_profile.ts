/** Builds a profile from its YAML. */
import { messageOf } from "../../base/errors.ts";
import { problem, validateVersioned } from "../../base/files/schema.ts";
import type { ParsedFile, Path } from "../../base/files/source.ts";
import { range } from "../../base/numbers.ts";
import { didYouMean } from "../../base/suggest.ts";
import { type DataType, isNumeric } from "../../canopen/data_types.ts";
import { addressKey, formatAddress, parseAddress } from "../../canopen/master.ts";
import { roleAt } from "../classes/roles.ts";
import { Dictionary } from "../dictionary.ts";
import {
  blankProfile,
  type Entry,
  forNode,
  isWritable,
  own,
  type Preset,
  type Profile,
  type Role,
  type RoleRule,
  standardLss,
} from "../model.ts";
import { parsePreset } from "../presets.ts";
import { completed, standardAt, standardNamed, standardProfile } from "../standard.ts";
import { refusalOf } from "../values.ts";
import { checkReferences } from "./references.ts";
import { type ObjectSpec, PROFILE } from "./yaml_schema.ts";

/** Every device has these, so a profile need not list them. */
const MANDATORY = [
  "device.type",
  "error.register",
  "identity.vendor",
  "identity.product",
  "identity.revision",
  "identity.serial",
];

/** The vendor's file that a profile extends, as the profile gives its path. */
export function extendedFile({ data }: ParsedFile): string | undefined {
  const { extends: file } = Object(data) as { extends?: unknown };
  return typeof file === "string" ? file : undefined;
}

/** `base` is the file that it extends. What the profile does not say is then as it is there. */
export function buildProfile(source: ParsedFile, base?: Profile): Profile {
  const inherited = base && { id: "base", name: base.name, match: {}, objects: {} };
  const stated = Object(source.data) as { id?: unknown; roles?: unknown };
  const data = inherited ? { ...inherited, ...stated } : source.data;
  keepAddresses(source, stated.roles);
  const { format: _, objects, lss, roles, ...spec } = validateVersioned(PROFILE, {
    ...source,
    data,
  });
  const blank = base ?? blankProfile(spec.id, spec.name);
  if (!base && spec.match.vendor === undefined && spec.match.deviceProfile === undefined) {
    throw problem(source, ["match"], "match needs a vendor or a deviceProfile");
  }
  // The narrowest rule counts.
  const rules = Object.entries(roles ?? {})
    .flatMap(([role, spans]) => spans.map((span) => ({ ...span, role: role as Role })))
    .sort((a, b) => (a.to - a.from) - (b.to - b.from));
  const channels = spec.channels ?? [];
  const profile: Profile = {
    ...blank,
    ...spec,
    id: stated.id === undefined ? blank.id : spec.id,
    file: source.file,
    extends: base?.file,
    match: { ...blank.match, ...spec.match },
    roles: [...rules, ...blank.roles ?? []],
    sdo: { ...blank.sdo, ...spec.sdo },
    supervision: { ...blank.supervision, ...spec.supervision },
    pdo: { ...blank.pdo, ...spec.pdo },
    lss: lss ? { ...standardLss(), ...lss } : blank.lss,
    storage: { ...blank.storage, ...spec.storage },
    switches: { ...blank.switches, ...spec.switches },
    simulation: { ...blank.simulation, ...spec.simulation },
    channels: [
      ...channels,
      ...blank.channels.filter((it) =>
        !channels.some(({ name, value }) => name === it.name || value === it.value)
      ),
    ],
    entries: buildEntries(source, objects, { base, rules }),
  };
  checkReferences(source, profile);
  return profile;
}

/** To YAML, an index such as 2400 or 21E3 is a decimal number. */
function keepAddresses(source: ParsedFile, roles: unknown): void {
  for (const [role, spans] of Object.entries(Object(roles))) {
    if (!Array.isArray(spans)) continue;
    spans.forEach((span, i) => spans[i] = source.written?.(["roles", role, i]) ?? span);
  }
}

function buildEntries(
  source: ParsedFile,
  objects: Record<string, ObjectSpec>,
  { base, rules }: { base?: Profile; rules: RoleRule[] },
): Entry[] {
  const listed = base && Dictionary.of(base);
  const entries = new Map<number, Entry>();
  const names = new Set<string>();
  for (const [key, spec] of Object.entries(objects)) {
    const path = ["objects", key];
    // "tpdo1.map2..4" stands for three of the standard's objects.
    const [, stem, first, last] = /^(.*\D)(\d{1,3})\.\.(\d{1,3})$/.exec(key) ?? [];
    for (const name of stem ? range(Number(first), Number(last)).map((n) => stem + n) : [key]) {
      const place = { source, path };
      const known = listed && listedAs(listed, [name, spec], place);
      const built = buildEntry(known && !spec.at ? known.name : name, spec, { ...place, known });
      const role = spec.role ?? roleAt(rules, built);
      const entry = role ? { ...built, role, doubt: undefined } : built;
      const other = entries.get(addressKey(entry));
      if (names.has(name)) throw problem(source, path, `"${name}" is given twice`);
      if (other) {
        throw problem(
          source,
          path,
          `${name} and ${other.name} are both at ${formatAddress(entry)}`,
        );
      }
      names.add(name);
      entries.set(addressKey(entry), entry);
    }
  }
  for (const entry of base?.entries ?? []) {
    if (entries.has(addressKey(entry))) continue;
    if (names.has(entry.name)) {
      const cause = `${entry.name} is already the name of ${formatAddress(entry)}`;
      throw problem(source, ["objects", entry.name], cause);
    }
    const role = isWritable(entry) ? roleAt(rules, entry) : undefined;
    entries.set(addressKey(entry), role ? { ...entry, role, doubt: undefined } : entry);
  }
  for (const entry of base ? [] : MANDATORY.flatMap((name) => standardNamed(name) ?? [])) {
    if (!entries.has(addressKey(entry))) entries.set(addressKey(entry), entry);
  }
  return completed([...entries.values()]);
}

interface SourcePosition {
  source: ParsedFile;
  path: Path;
}

/** The extended file's object that is meant: by `at`, or by its address or name as the key. */
function listedAs(
  listed: Dictionary,
  [key, { at }]: [string, ObjectSpec],
  { source, path }: SourcePosition,
): Entry | undefined {
  if (at) return listed.at(at);
  const address = listed.named(key) ?? parseAddress(key) ?? standardNamed(key);
  if (address) return listed.at(address);
  try {
    return listed.get(key);
  } catch (error) {
    throw problem(source, path, messageOf(error));
  }
}

function buildEntry(
  name: string,
  { at, ...spec }: ObjectSpec,
  { known, ...place }: SourcePosition & { known?: Entry },
): Entry {
  const fail = (cause: string, key?: string): Error =>
    problem(place.source, key ? [...place.path, key] : place.path, cause);
  if (name !== known?.name && (!/^[a-z][\w.-]*$/i.test(name) || parseAddress(name))) {
    throw fail(`"${name}" cannot be a name: start with a letter, and do not look like an address`);
  }
  const standard = known ?? standardNamed(name);
  const address = at ?? standard;
  if (!address) {
    const known = standardProfile().entries.map((entry) => entry.name);
    throw fail(`${name} needs "at", its address${didYouMean(name, known)}`);
  }
  if (standard && addressKey(standard) !== addressKey(address)) {
    throw fail(`${name} is the standard's name for ${formatAddress(standard)}`, "at");
  }
  // The engine finds these by name.
  const usual = standardAt(address)?.name;
  if (
    !standardNamed(name) && name !== known?.name && usual &&
    /^(save|restore|guard|heartbeat|identity)|\.(id|type|period|count)$/.test(usual)
  ) {
    throw fail(`${formatAddress(address)} has the standard name ${usual}`);
  }
  const type = spec.type ?? standard?.type ?? (spec.keyword ? "u32" : undefined);
  if (!type) throw fail(`${name} needs a "type"`);
  const access = spec.access ?? standard?.access ?? (spec.keyword ? "wo" : "ro");
  const preset = (key: "default" | "min" | "max"): Preset | undefined => {
    const given = spec[key];
    if (given === undefined) return standard?.[key];
    const exact = isNumeric(type) && !/64|56/.test(type)
      ? undefined
      : place.source.written?.([...place.path, key]);
    const value = readPreset(type, exact ?? given);
    if (value === undefined) throw fail(`${key} of ${name}: ${given} does not fit ${type}`, key);
    return value;
  };
  const usualRole = (): Entry["role"] => {
    if (known && !spec.keyword && access === known.access) return known.role;
    if (spec.keyword || access === "wo" || standard?.role === "command") return "command";
    return access === "rw" ? "setting" : "data";
  };
  const entry: Entry = {
    ...standard,
    ...spec,
    ...known && { formerName: known.formerName ?? known.name },
    name,
    index: address.index,
    sub: address.sub,
    type,
    access,
    role: spec.role ?? usualRole(),
    default: preset("default"),
    min: preset("min"),
    max: preset("max"),
  };
  for (const label of Object.keys(entry.values ?? {})) {
    if (readPreset(type, own(entry.values, label) ?? NaN) !== undefined) continue;
    throw fail(`the value ${label} of ${name} does not fit ${type}`, "values");
  }
  if (Number(forNode(entry.min, 1)) > Number(forNode(entry.max, 1))) {
    throw fail(`min of ${name} is greater than its max`, "min");
  }
  const initial = forNode(entry.default, 1);
  if (
    initial !== undefined && (!known || spec.default !== undefined) && isWritable(entry) &&
    entry.role !== "command" &&
    refusalOf(entry, initial, 1)
  ) {
    throw fail(`the default of ${name} is outside its limits`, "default");
  }
  return entry;
}

function readPreset(type: DataType, given: string | number): Preset | undefined {
  if (typeof given === "number" && type.startsWith("f")) return given;
  if (typeof given === "number" && isNumeric(type) && !Number.isSafeInteger(given)) {
    return undefined;
  }
  return parsePreset(type, String(given));
}
