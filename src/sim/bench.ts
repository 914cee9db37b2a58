/** A set of simulated nodes on one wire, and the hands that work on them. */
import type { Clock } from "../base/clock.ts";
import { Emitter } from "../base/emitter.ts";
import { UsageError } from "../base/errors.ts";
import { list } from "../base/text.ts";
import type { Medium } from "../can/virtual.ts";
import type { Catalog } from "../profile/catalog.ts";
import { Dictionary } from "../profile/dictionary.ts";
import { type Entry, own, type Preset, type Profile } from "../profile/model.ts";
import { completed, standardNamed } from "../profile/standard.ts";
import { SimNode } from "./node/node.ts";
import type { ChannelErrors } from "./node/sensing/imperfection.ts";
import type { Signal } from "./node/sensing/sensing.ts";
import { Plc } from "./plc/plc.ts";
import type { PlcReport, PlcSpec } from "./plc/spec.ts";
import { variantOf, type VariantSpec } from "./variant.ts";

export const DEFAULT_BITRATE = 125_000;

/** What a person could do to the sensors on a bench. */
export interface Simulator {
  /** Sets the pressure, angle or other quantity at a node; its first channel by default. */
  apply(node: number, value: number, channel?: string): void;
  /** Turns a node off and on again; every node by default. */
  powerCycle(node?: number): void;
  /** Takes a node's power away until the next power cycle. */
  unplug(node: number): void;
  /** Starts or ends one of the faults that the node's profile lists, or `eeprom`. */
  fault(node: number, name: string, active?: boolean): void;
  /** The SDO requests that came sooner than a node allows. A test should find none. */
  readonly violations: readonly string[];
  /** What the PLC has got and missed so far, if the bench has one. */
  readonly plc?: Readonly<PlcReport>;
}

export interface NodeSpec extends VariantSpec {
  profile: Profile;
  node?: number;
  bitrate?: number;
  /** Raw values by object name: read-only ones are built in, the rest are in EEPROM. */
  objects?: Record<string, Preset>;
  /** Optional objects that this model lacks, by name or by the first part of their names. */
  without?: string[];
  signals?: Record<string, Signal>;
  noise?: number;
  /** Non-linearity, hysteresis and drift, by channel. */
  errors?: Record<string, ChannelErrors>;
  faults?: string[];
}

export interface BenchSpec {
  bitrate: number;
  seed: number;
  nodes: NodeSpec[];
  plc?: PlcSpec;
}

/** One of each sensor that has a shipped profile. */
export function defaultBench(catalog: Catalog): BenchSpec {
  const sensors = catalog.profiles.filter(({ match, builtIn }) => builtIn && match.vendor);
  return { bitrate: DEFAULT_BITRATE, seed: 1, nodes: sensors.map((profile) => ({ profile })) };
}

export class Bench implements Simulator {
  readonly nodes: SimNode[];
  readonly violations: string[] = [];
  readonly onViolation = new Emitter<string>();
  readonly onTrip = new Emitter<string>();
  readonly #plc: Plc | undefined;

  constructor(spec: BenchSpec, { clock, medium }: { clock: Clock; medium: Medium }) {
    const onViolation = (text: string): void => {
      if (this.violations.length < 1000) this.violations.push(text);
      this.onViolation.emit(text);
    };
    this.nodes = spec.nodes.map((it, i) => {
      const { profile, habits } = variantOf(it.profile, it);
      const node = new SimNode(asBuilt({ ...it, profile }), {
        clock,
        medium,
        onViolation,
        node: it.node ?? it.profile.simulation.node,
        bitrate: it.bitrate ?? spec.bitrate,
        seed: 1000 * spec.seed + i,
        habits,
      });
      prepare(node, it);
      return node;
    });
    for (const node of this.nodes) node.powerOn({ warm: true });
    this.#plc = spec.plc && new Plc(spec.plc, {
      clock,
      medium,
      bitrate: spec.bitrate,
      gapOf: (id) =>
        Math.max(
          0,
          ...this.nodes.filter(({ node }) => node === id).map((it) => it.profile.sdo.gap),
        ),
      onTrip: (text) => this.onTrip.emit(text),
    });
  }

  get plc(): Readonly<PlcReport> | undefined {
    return this.#plc?.report;
  }

  /** The nodes on an ID. */
  at(id: number): SimNode[] {
    const nodes = this.nodes.filter(({ node }) => node === id);
    if (nodes.length) return nodes;
    const ids = this.nodes.map(({ node }) => node).sort((a, b) => a - b);
    throw new UsageError(`The bench has no node ${id}; it has ${list(ids)}`);
  }

  apply(id: number, value: number, channel?: string): void {
    if (!Number.isFinite(value)) throw new UsageError(`A signal is a number, not "${value}"`);
    for (const node of this.at(id)) {
      node.sensing.apply(node.sensing.channel(channel), value);
      node.refresh();
    }
  }

  powerCycle(id?: number): void {
    for (const node of id === undefined ? this.nodes : this.at(id)) node.powerOn();
  }

  unplug(id: number): void {
    for (const node of this.at(id)) node.powerOff();
  }

  fault(id: number, name: string, active = true): void {
    for (const node of this.at(id)) {
      checkFault(node.profile, name);
      node.setFault(name, active);
    }
  }

  close(): void {
    this.#plc?.close();
    for (const node of this.nodes) node.powerOff();
  }
}

export function checkFault({ simulation: { faults }, name: device }: Profile, name: string): void {
  if (name === "eeprom" || own(faults, name)) return;
  const names = [...new Set([...Object.keys(faults), "eeprom"])];
  throw new UsageError(`${device} has no fault "${name}"; it has ${list(names)}`);
}

/** The profile of one unit: its own identity and constants, and none of the parts that it lacks. */
function asBuilt({ profile, objects = {}, without = [] }: NodeSpec): Profile {
  const { vendor, product, deviceProfile } = profile.match;
  const dictionary = Dictionary.of(profile);
  const lacks = ({ name, optional, assumed }: Entry): boolean =>
    Boolean(
      assumed || (optional && without.some((part) => name === part || name.startsWith(`${part}.`))),
    );
  const stated: Record<string, number | undefined> = {
    "device.type": deviceProfile,
    "identity.vendor": vendor,
    "identity.product": product,
    "identity.revision": profile.revision,
    "identity.serial": undefined,
  };
  const missing = Object.keys(stated).filter((name) => !dictionary.named(name))
    .flatMap((name) => standardNamed(name) ?? []).filter((entry) => !dictionary.at(entry));
  const entries = [...profile.entries, ...missing].filter((entry) =>
    !lacks(entry) && !(entry.implied && without.length)
  )
    .map((entry) => {
      const builtIn = entry.access === "ro" || entry.access === "const"
        ? own(objects, entry.name)
        : undefined;
      const given = builtIn ??
        (entry.configured || entry.default ? undefined : own(stated, entry.name));
      return given === undefined ? entry : { ...entry, configured: given };
    });
  const names = new Set(entries.map(({ name }) => name));
  const channels = profile.channels.filter(({ value }) =>
    names.has(value) || own(profile.switches, value)
  );
  return { ...profile, entries: completed(entries), channels };
}

function prepare(
  node: SimNode,
  { objects = {}, signals = {}, errors = {}, noise, faults = [] }: NodeSpec,
): void {
  const { memory, sensing, dictionary, profile } = node;
  for (const [name, value] of Object.entries(objects)) {
    const entry = dictionary.get(name);
    if (entry.access === "rw" && typeof value !== "object") node.application.write(entry, value);
    else if (entry.access === "rw" || entry.access === "wo") memory.set(name, value);
  }
  for (const [name, signal] of Object.entries(signals)) {
    sensing.apply(sensing.channel(name), signal);
  }
  for (const [name, it] of Object.entries(errors)) sensing.setErrors(sensing.channel(name), it);
  for (const channel of profile.channels) sensing.calibrate(channel);
  for (const name of faults) node.faults.set(name, true, { quietly: true });
  sensing.noise = noise;
  memory.save();
}
