/** Reads a bench from YAML (format 1), or makes one of a single profile or EDS. */
import { dirname, resolve } from "node:path";
import { FileError, messageOf, UsageError } from "../base/errors.ts";
import {
  bitrate,
  integer,
  parsed,
  problem,
  readYaml,
  text,
  u32,
  validateVersioned,
} from "../base/files/schema.ts";
import type { ParsedFile, Path } from "../base/files/source.ts";
import * as v from "../base/files/valibot.ts";
import { formatBitrate, parseDuration, parseNode, range } from "../base/numbers.ts";
import { UNCONFIGURED } from "../canopen/lss/codec.ts";
import { parseAddress } from "../canopen/master.ts";
import { QUIRKS } from "../profile/alternatives.ts";
import type { Catalog } from "../profile/catalog.ts";
import { Dictionary } from "../profile/dictionary.ts";
import { profileByNameOrFile } from "../profile/load.ts";
import { forNode, own, type Preset, type Profile } from "../profile/model.ts";
import { channelName, scaleOf } from "../profile/scaling.ts";
import { describeLimits, interpret, refusalOf } from "../profile/values.ts";
import { type BenchSpec, checkFault, DEFAULT_BITRATE, type NodeSpec } from "./bench.ts";
import { cycleOf } from "./plc/plc.ts";
import { PLC } from "./plc/schema.ts";
import { variantOf } from "./variant.ts";

const MAX_NODES = 254;
const MAX_SERIAL = 0xffffffff;
const finite = v.pipe(v.number(), v.finite());
const time = v.optional(parsed(parseDuration));
const share = v.optional(
  v.pipe(v.number(), v.check((it) => it >= 0 && it <= 1, "a share goes from 0 to 1, such as 0.05")),
);

const ERRORS = v.strictObject({
  span: v.pipe(
    v.strictTuple([finite, finite]),
    v.check(
      ([low, high]) => low < high,
      "a span goes from its low end to its high end, such as [0, 10]",
    ),
  ),
  nonlinearity: v.optional(finite),
  hysteresis: v.optional(finite),
  drift: v.optional(finite),
});

const NODE = v.strictObject({
  profile: text,
  node: v.optional(parsed((input) => input === "none" ? UNCONFIGURED : parseNode(input))),
  count: v.optional(integer(1, 127), 1),
  serial: v.optional(u32),
  bitrate: v.optional(bitrate),
  signals: v.optional(
    v.record(
      v.string(),
      v.union([
        finite,
        v.strictObject({ mean: finite, amplitude: finite, period: parsed(parseDuration) }),
      ]),
    ),
  ),
  noise: v.optional(finite),
  errors: v.optional(v.record(v.string(), ERRORS)),
  settings: v.optional(v.record(v.string(), v.union([v.string(), v.number(), v.boolean()]))),
  without: v.optional(v.array(v.string())),
  faults: v.optional(v.array(v.string())),
  needsPowerCycle: v.optional(v.boolean()),
  slow: v.optional(
    v.strictObject({ reply: time, save: time, boot: time, tare: time, lss: time, fastscan: time }),
  ),
  loses: v.optional(
    v.strictObject({ requests: share, replies: share, frames: share, lssWithin: time }),
  ),
  quirks: v.optional(v.array(v.picklist(QUIRKS))),
  alternatives: v.optional(v.array(v.string())),
});

const BENCH = v.strictObject({
  format: v.literal(1),
  bitrate: v.optional(bitrate, DEFAULT_BITRATE),
  seed: v.optional(u32, 1),
  nodes: v.array(NODE),
  plc: v.optional(PLC),
});

/** `name` is a bench file, a profile's file or a profile's name. */
export async function loadBench(name: string, catalog: Catalog): Promise<BenchSpec> {
  const source = /\.ya?ml$/i.test(name) ? await readYaml(name) : undefined;
  if (source && !Object.hasOwn(Object(source.data), "objects")) {
    return await readBench(source, catalog);
  }
  const profile = playable(await profileByNameOrFile(catalog, name), catalog);
  const supported = profile.bitrates?.includes(DEFAULT_BITRATE) ?? true;
  const bitrate = supported ? DEFAULT_BITRATE : profile.bitrates?.[0] ?? DEFAULT_BITRATE;
  return { bitrate, seed: 1, nodes: [{ profile }] };
}

/** An EDS gets the channels of its device class, and that class in 1000h. */
function playable(profile: Profile, catalog: Catalog): Profile {
  const deviceProfile = catalog.deviceTypeOf(profile) & 0xffff || undefined;
  const classified = catalog.classify(profile);
  return classified === profile
    ? profile
    : { ...classified, match: { ...profile.match, deviceProfile } };
}

async function readBench(source: ParsedFile, catalog: Catalog): Promise<BenchSpec> {
  const bench = validateVersioned(BENCH, source);
  const nodes: NodeSpec[] = [];
  const loaded = new Map<string, Profile>();
  for (const [i, { count, serial, settings, ...spec }] of bench.nodes.entries()) {
    const at = async <T>(path: Path, step: () => T | Promise<T>): Promise<T> => {
      try {
        return await step();
      } catch (error) {
        throw problem(source, ["nodes", i, ...path], messageOf(error));
      }
    };
    const isFile = /\.(ya?ml|eds|dcf|xdd|xdc)$/i.test(spec.profile);
    const name = isFile
      ? resolve(dirname(source.file), spec.profile.replaceAll("\\", "/"))
      : spec.profile;
    const profile = loaded.get(name) ??
      await at(
        ["profile"],
        async () => playable(await profileByNameOrFile(catalog, name), catalog),
      );
    loaded.set(name, profile);
    const first = spec.node ?? profile.simulation.node;
    const objects: Record<string, Preset> = {};
    const variant = await at(["alternatives"], () => variantOf(profile, spec).profile);
    const nodeSettings = new NodeSettings(variant, first, objects);
    for (const [key, value] of Object.entries(settings ?? {})) {
      await at(["settings", key], () => nodeSettings.set(key, value));
    }
    await at(["signals"], () => nodeSettings.checkChannels(Object.keys(spec.signals ?? {})));
    await at(["errors"], () => nodeSettings.checkChannels(Object.keys(spec.errors ?? {})));
    await at(["faults"], () => spec.faults?.forEach((name) => checkFault(variant, name)));
    await at(["bitrate"], () => nodeSettings.checkBitrate(spec.bitrate ?? bench.bitrate));
    await at(["count"], () => {
      if (first !== UNCONFIGURED) parseNode(first + count - 1);
      if (nodes.length + count > MAX_NODES) {
        throw new FileError(`a bench holds up to ${MAX_NODES} nodes`);
      }
    });
    // Units of one model get different serial numbers unless the file says otherwise.
    const earlier = nodes.filter((node) => node.profile === profile).length;
    const usual = nodeSettings.setting("identity.serial") ?? 0;
    const firstSerial = serial ?? usual + earlier;
    if (firstSerial + count - 1 > MAX_SERIAL) {
      throw problem(source, ["nodes", i], `the serial numbers would go past ${MAX_SERIAL}`);
    }
    for (const n of range(0, count - 1)) {
      nodes.push({
        ...spec,
        profile,
        objects: { ...objects, "identity.serial": firstSerial + n },
        node: first === UNCONFIGURED ? first : first + n,
      });
    }
  }
  bench.plc?.pdos?.forEach((pdo, i) => {
    try {
      cycleOf(pdo, bench.plc?.sync);
    } catch (error) {
      throw problem(source, ["plc", "pdos", i], messageOf(error));
    }
  });
  return { ...bench, nodes };
}

/** The settings of one unit, as the file gives them one after another. */
class NodeSettings {
  readonly #dictionary: Dictionary;

  constructor(
    readonly profile: Profile,
    readonly node: number,
    readonly objects: Record<string, Preset>,
  ) {
    this.#dictionary = Dictionary.of(profile);
  }

  readonly setting = (name: string): number | undefined => {
    const entry = this.#dictionary.named(name);
    const value = forNode(
      own(this.objects, name) ?? entry?.configured ?? entry?.default,
      this.node,
    );
    return typeof value === "number" ? value : undefined;
  };

  /** By name in real units; by address, raw. */
  set(key: string, input: string | number | boolean): void {
    const address = parseAddress(key);
    const entry = address ? this.#dictionary.at(address) : this.#dictionary.get(key);
    if (!entry) throw new UsageError(`${this.profile.name} has no object at ${key}`);
    const scale = address ? undefined : scaleOf(this.#dictionary, entry, this.setting);
    const raw = interpret(entry, input, scale);
    if (refusalOf(entry, raw, this.node)) {
      throw new UsageError(
        `${entry.name} takes ${describeLimits(entry, this.node, scale)}, not ${input}`,
      );
    }
    this.objects[entry.name] = raw;
  }

  checkChannels(names: string[]): void {
    const known = this.profile.channels.map((channel) =>
      channelName(this.#dictionary, channel, this.setting)
    );
    const unknown = names.find((name) => !known.includes(name));
    if (unknown) {
      throw new UsageError(
        `${this.profile.name} has no channel "${unknown}"; it has ${known.join(", ") || "none"}`,
      );
    }
  }

  checkBitrate(rate: number): void {
    if (this.profile.bitrates?.includes(rate) === false) {
      throw new UsageError(`${this.profile.name} cannot run at ${formatBitrate(rate)}`);
    }
  }
}
