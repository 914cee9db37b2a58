/** Profiles as people read them. */
import { hex } from "../base/bytes.ts";
import { count, table } from "../base/text.ts";
import type { Value } from "../canopen/data_types.ts";
import { formatAddress } from "../canopen/master.ts";
import { Dictionary } from "../profile/dictionary.ts";
import {
  type Entry,
  forNode,
  isRelative,
  isWritable,
  type Preset,
  type Profile,
} from "../profile/model.ts";
import { formatPreset } from "../profile/presets.ts";
import { scaleOf } from "../profile/scaling.ts";
import { describeLimits, RAW, type Scale, showRaw } from "../profile/values.ts";

export interface ProfileHeading {
  id: string;
  name: string;
  vendorName: string | null;
  vendor: number | null;
  product: number | null;
  channels: string[];
}

export function headingOf({ id, name, vendorName, match, channels }: Profile): ProfileHeading {
  const { vendor = null, product = null } = match;
  return {
    id,
    name,
    vendorName: vendorName ?? null,
    vendor,
    product,
    channels: channels.map(({ name }) => name),
  };
}

export function formatHeadings(headings: ProfileHeading[]): string {
  const rows = headings.map(({ id, name, vendorName, channels }) => [
    id,
    !vendorName || name.includes(vendorName) ? name : `${vendorName} ${name}`,
    channels.length > 3 ? count(channels.length, "channel") : channels.join(", "),
  ]);
  return table([["profile", "device", "measures"], ...rows]);
}

/** Without a node ID, a value that depends on one stays a formula. */
function resolved(
  { type }: Entry,
  preset: Preset | undefined,
  node: number | undefined,
): Value | null {
  return isRelative(preset) && node === undefined
    ? formatPreset(type, preset)
    : forNode(preset, node ?? 0) ?? null;
}

function listed({ entries }: Profile): Entry[] {
  return entries.filter(({ assumed }) => !assumed);
}

/** Values are raw. `name` is the file's own; `key` is what `read` and backups use. */
export function profileData(profile: Profile, node = profile.node): object {
  const objects = listed(profile).map((entry) => {
    const { index, sub, name, label, type, access, unit, factor, values, flags, description } =
      entry;
    const [usual, value, min, max] = [
      entry.default ?? entry.configured,
      entry.configured,
      entry.min,
      entry.max,
    ]
      .map((preset) => resolved(entry, preset, node));
    const optional = {
      value: value ?? undefined,
      min: min ?? undefined,
      max: max ?? undefined,
      unit,
      factor,
      values,
      flags,
      description,
    };
    return {
      index,
      sub,
      name: label ?? name,
      key: name,
      type,
      access,
      role: entry.role,
      doubt: entry.doubt,
      default: usual,
      ...optional,
    };
  });
  return {
    ...headingOf(profile),
    bitrates: profile.bitrates ?? null,
    objects,
    warnings: profile.warnings,
  };
}

/** Values are in real units, as the device scales them when it leaves the factory. */
export function formatProfile(profile: Profile, node = profile.node): string {
  const dictionary = Dictionary.of(profile);
  const factorySetting = (name: string): number | undefined => {
    const value = Number(dictionary.named(name)?.default);
    return Number.isNaN(value) ? undefined : value;
  };
  const scale = (entry: Entry): Scale => {
    try {
      return scaleOf(dictionary, entry, factorySetting);
    } catch {
      return RAW;
    }
  };
  const blocks = listed(profile).filter(({ implied }) => !implied).map((entry) => {
    const preset = entry.configured ?? entry.default;
    const value = entry.keyword ? null : resolved(entry, preset, node);
    const shown = (): string => {
      if (value === null) return "";
      if (isRelative(preset) && node === undefined) return String(value);
      return showRaw(entry, value, scale(entry));
    };
    const limited = [entry.min, entry.max, entry.accepts, entry.values, entry.flags, entry.keyword]
      .some((it) => it !== undefined);
    const notes = [
      isWritable(entry) && limited && `takes ${describeLimits(entry, node, scale(entry))}`,
      entry.description,
    ];
    const role = isWritable(entry) ? entry.role + (entry.doubt ? "?" : "") : "";
    return {
      cells: [formatAddress(entry), entry.name, entry.type, entry.access, role, shown()],
      notes: notes.filter(Boolean),
    };
  });
  const [heading, ...lines] = table([
    ["address", "name", "type", "access", "role", "default"],
    ...blocks.map(({ cells }) => cells),
  ]).split("\n");
  const { name, vendorName, match: { vendor, product }, bitrates } = profile;
  const identity = vendor === undefined
    ? ""
    : `, vendor ${hex(vendor)}h${product === undefined ? "" : `, product ${hex(product)}h`}`;
  return [
    `${name}${vendorName ? ` by ${vendorName}` : ""}${identity}`,
    ...bitrates ? [`Bit rates: ${bitrates.map((rate) => rate / 1000).join(", ")} kbit/s`] : [],
    "",
    heading,
    ...lines.flatMap((
      line,
      i,
    ) => [line, ...blocks[i]?.notes.map((note) => `           ${note}`) ?? []]),
    ...profile.entries.some(({ doubt }) => doubt)
      ? ["", 'A role with "?" is a guess; a profile that extends this file can settle it.']
      : [],
  ].join("\n");
}
