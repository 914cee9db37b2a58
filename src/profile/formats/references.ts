/** Checks that every name which a profile uses is one that it defines. */
import { problem } from "../../base/files/schema.ts";
import type { ParsedFile, Path } from "../../base/files/source.ts";
import { didYouMean } from "../../base/suggest.ts";
import { isNumeric } from "../../canopen/data_types.ts";
import { Dictionary } from "../dictionary.ts";
import { type Channel, isWritable, type Profile } from "../model.ts";

type Need = "number" | "writable" | "keyword" | "any";

/** Why an object cannot serve, if it cannot. */
function flawOf(dictionary: Dictionary, name: string, need: Need): string | undefined {
  const entry = dictionary.named(name);
  if (!entry) return `there is no object "${name}"${didYouMean(name, dictionary.names())}`;
  if (need !== "any" && !isNumeric(entry.type)) return `${name} must be a number`;
  if (need === "keyword" && !entry.keyword) return `${name} needs a "keyword"`;
  if (need === "writable" && !isWritable(entry)) return `${name} must be writable`;
  return undefined;
}

export function checkReferences(source: ParsedFile, profile: Profile): void {
  const dictionary = Dictionary.of(profile);
  const object = (path: Path, name: unknown, need: Need = "number"): void => {
    if (typeof name !== "string") return;
    const cause = flawOf(dictionary, name, need);
    if (cause) throw problem(source, path, cause);
  };
  const channel = (path: Path, name: string | undefined): void => {
    if (name === undefined || dictionary.channel(name)) return;
    const names = profile.channels.map(({ name }) => name);
    throw problem(source, path, `there is no channel "${name}"${didYouMean(name, names)}`);
  };

  profile.channels.forEach((spec, i) => {
    const path = ["channels", i];
    if (dictionary.channel(spec.name) !== spec) {
      throw problem(source, path, `the channel "${spec.name}" is given twice`);
    }
    if (!Object.hasOwn(profile.switches, spec.value)) object([...path, "value"], spec.value);
    for (const [key, name, need] of channelReferences(spec)) object([...path, key], name, need);
    if (spec.calibration && !spec.raw) throw problem(source, path, 'calibration needs "raw"');
    if (spec.zeroPoint && !spec.turn) throw problem(source, path, 'zeroPoint needs "turn"');
  });
  for (const { name, stores, excludes, channel: scale } of profile.entries) {
    object(["objects", name, "stores"], stores);
    object(["objects", name, "excludes"], excludes);
    channel(["objects", name, "channel"], scale);
  }
  for (const [name, { by, cases, otherwise }] of Object.entries(profile.switches)) {
    for (const used of [by, otherwise, ...Object.values(cases)]) object(["switches", name], used);
  }
  const { pdo, sdoRoute, redundant, simulation } = profile;
  for (const name of Object.keys(pdo.layout ?? {})) object(["pdo", "layout", name], name);
  object(["pdo", "byteOrder"], pdo.byteOrder);
  object(["sdoRoute", "node"], sdoRoute?.node, "writable");
  object(["sdoRoute", "bitrate"], sdoRoute?.bitrate, "writable");
  object(["sdoRoute", "store"], sdoRoute?.store, "keyword");
  redundant?.forEach((name) => channel(["redundant"], name));

  const { signals, noise, understated, signExtended, mirrors, follows, faults } = simulation;
  const within = (key: string): Path => ["simulation", key];
  for (const name of Object.keys({ ...signals, ...noise })) channel(within("signals"), name);
  for (const name of [...understated, ...signExtended]) object(["simulation"], name, "any");
  for (const name of Object.entries(mirrors).flat(2)) object(within("mirrors"), name);
  for (const [name, cases] of Object.entries(follows)) {
    const affected = Object.values(cases).flatMap(Object.keys);
    for (const used of [name, ...affected]) object(within("follows"), used);
  }
  for (const [name, it] of Object.entries(simulation.alternatives ?? {})) {
    const used = [...Object.keys({ ...it.objects, ...it.follows }), ...it.survivesRestore ?? []];
    for (const each of used) object([...within("alternatives"), name], each, "any");
  }
  for (const [name, fault] of Object.entries(faults)) {
    channel([...within("faults"), name], fault.channel);
    for (const used of Object.keys(fault.set ?? {})) object([...within("faults"), name], used);
  }
}

function channelReferences(spec: Channel): [string, unknown, Need?][] {
  const points = spec.calibration?.points.flatMap(({ raw, value }) => [raw, value]) ?? [];
  return [
    ["decimals", spec.decimals],
    ["resolution", spec.resolution],
    ["unitFrom", spec.unitFrom],
    ["nameFrom", spec.nameFrom],
    ["direction", spec.direction],
    ["status", spec.status?.object],
    ["running", spec.running],
    ["raw", spec.raw?.object],
    ["tare", spec.tare?.command, "keyword"],
    ["tare", spec.tare?.pdo?.status],
    ["offset", spec.offset, "writable"],
    ["zeroPoint", spec.zeroPoint, "writable"],
    ["calibration", spec.calibration?.command, "keyword"],
    ...points.map((name): [string, string, Need] => ["calibration", name, "writable"]),
  ];
}
