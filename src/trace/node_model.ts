/** What the traffic has revealed of one node: who it is, its settings and its PDO mappings. */
import { readUint } from "../base/bytes.ts";
import { CantripError } from "../base/errors.ts";
import { range } from "../base/numbers.ts";
import { decodeValue, guessValue, isInteger, TYPES } from "../canopen/data_types.ts";
import { type Address, addressKey, formatAddress } from "../canopen/master.ts";
import {
  decodeMapped,
  type Field,
  layOut,
  MAPPING_OFFSET,
  pdoIndex,
  type PdoKind,
} from "../canopen/pdo.ts";
import type { Catalog } from "../profile/catalog.ts";
import { Dictionary } from "../profile/dictionary.ts";
import { Gauge } from "../profile/gauge.ts";
import { type Entry, forNode, type Profile } from "../profile/model.ts";
import { statedLayout } from "../profile/pdo_layout.ts";
import { channelOf, scaleOf } from "../profile/scaling.ts";
import { standardAt } from "../profile/standard.ts";
import { formatValue, type Scale, showRaw } from "../profile/values.ts";
import { type ObjectSource, PdoReader } from "./pdo_reader.ts";

/** Past so many values, those of objects that the profile lacks are not kept. */
const MAX_SEEN = 2000;

const [SAVE, RESTORE] = [0x1010, 0x1011];
const [VENDOR_KEYS, CLASS_KEYS] = [0x2000 << 8, 0x6000 << 8];

/** Whether a save or a restore by this sub-index is for an object, given by its `addressKey`. */
function covers(sub: number, key: number): boolean {
  if (sub === 1) return true;
  if (sub === 2) return key < VENDOR_KEYS;
  return sub === 3 ? key >= CLASS_KEYS : key >= VENDOR_KEYS && key < CLASS_KEYS;
}

export class NodeModel implements ObjectSource {
  readonly #node: number;
  readonly #catalog: Catalog;
  /** Raw values that were read or written, by address. */
  readonly #seen = new Map<number, number>();
  /** What was worked out from those values, and the addresses that it rests on. */
  readonly #readers = new Map<number, PdoReader>();
  readonly #gauges = new Map<Entry, Gauge | undefined>();
  readonly #consulted = new Set<number>();
  /** What the traffic had shown of each setting before it was written, until a save. */
  readonly #unsaved = new Map<number, number | undefined>();
  /** The sub-indices of the restores that come with the next restart. */
  readonly #restoring = new Set<number>();
  /** The values by which the node still measures, of written settings that wait for a reset. */
  readonly #inForce = new Map<Entry, number | undefined>();
  readonly #reverted = new Set<number>();
  readonly #absent = new Set<number>();
  readonly #stated: Profile | undefined;
  #dictionary: Dictionary;
  /** The settings for which a default had to stand in. */
  readonly assumed = new Set<string>();
  /** The settings that values rest on and that were taken to be lost in a restart. */
  readonly lost = new Set<string>();
  /** A reset of communication has been ordered, which leaves the other settings alone. */
  partialReset = false;

  constructor(node: number, catalog: Catalog, profile?: Profile) {
    this.#node = node;
    this.#catalog = catalog;
    this.#stated = profile && catalog.classify(profile);
    this.#dictionary = Dictionary.of(this.#stated ?? catalog.standard);
  }

  get profile(): Profile {
    return this.#dictionary.profile;
  }

  entry(address: Address): Entry | undefined {
    return this.#dictionary.at(address) ?? standardAt(address);
  }

  /** The raw value that the traffic last showed. */
  lastValue(address: Address): number | undefined {
    return this.#seen.get(addressKey(address));
  }

  #consult(address: Address): number | undefined {
    const key = addressKey(address);
    this.#consulted.add(key);
    if (this.#reverted.has(key)) this.lost.add(this.entry(address)?.name ?? formatAddress(address));
    return this.lastValue(address);
  }

  #rethink(): void {
    this.#readers.clear();
    this.#gauges.clear();
    this.#consulted.clear();
  }

  readonly #setting = (name: string): number | undefined => {
    const entry = this.#dictionary.named(name);
    const seen = entry && this.#consult(entry);
    const usual = forNode(entry?.configured ?? entry?.default, this.#node);
    if (seen !== undefined || typeof usual !== "number") return seen;
    if (entry?.access !== "const") this.assumed.add(name);
    return usual;
  };

  /** The bytes that count, of an expedited reply whose stated size may be wrong. */
  trusted(address: Address, data: Uint8Array, word?: Uint8Array): Uint8Array {
    const size = TYPES[this.entry(address)?.type ?? "domain"].size;
    return word && size && (this.profile.sdo.wrongSizes || address.index === 0x1018) ? word : data;
  }

  /** A write that the node confirmed with another value than it was given was not taken. */
  keptInstead(address: Address, data: Uint8Array, echo: Uint8Array): Uint8Array | undefined {
    return this.entry(address)?.silentRefusal && echo[0] !== data[0] ? echo : undefined;
  }

  #keeps(address: Address): boolean {
    const size = Math.max(this.#seen.size, this.#unsaved.size, this.#absent.size);
    return size < MAX_SEEN || this.#dictionary.at(address) !== undefined ||
      (address.index < 0x2000 && address.sub <= 8) || this.#seen.has(addressKey(address));
  }

  /** The node said that it does not have the object. */
  noteAbsence(address: Address): void {
    if (this.#keeps(address)) this.#absent.add(addressKey(address));
  }

  lacks(address: Address): boolean {
    return this.#absent.has(addressKey(address));
  }

  /** Comes before {@link learn} for a write that the node took. */
  noteWrite(address: Address): void {
    const entry = this.entry(address);
    if (address.index === RESTORE) return this.#noteRestore(address.sub);
    if (address.index === SAVE || entry?.keyword === "save") return this.#noteSave(address);
    if (!this.#keeps(address)) return;
    if (entry?.stores !== true) {
      this.#unsaved.getOrInsert(addressKey(address), this.lastValue(address));
    }
    if (!entry?.deferred || this.#inForce.has(entry)) return;
    const { channels, pdo } = this.profile;
    const shaping = channels.flatMap((it) => [it.resolution, it.zeroPoint, it.direction]);
    if (![...shaping, pdo.byteOrder].includes(entry.name)) return;
    this.#inForce.set(entry, this.#setting(entry.name));
    this.#rethink();
  }

  /** A vendor's own command saves everything, unless it is the one for node ID and bit rate. */
  #noteSave(address: Address): void {
    const part = address.index === SAVE ? address.sub : 1;
    if (address.index !== SAVE && this.entry(address)?.name === this.profile.sdoRoute?.store) {
      return;
    }
    for (const key of this.#unsaved.keys()) if (covers(part, key)) this.#unsaved.delete(key);
  }

  /** Defaults that are in force at once are as unsaved as any other change. */
  #noteRestore(sub: number): void {
    if (this.profile.storage.restore === "reset") return void this.#restoring.add(sub);
    for (const [key, value] of this.#settings(sub)) {
      this.#unsaved.getOrInsert(key, value);
      this.#seen.delete(key);
    }
    this.#rethink();
  }

  /** What was seen beyond the node's identity, in the part that a sub-index of 1011h stands for. */
  #settings(sub: number): [key: number, value: number][] {
    return [...this.#seen].filter(([key]) => key >> 8 > 0x1018 && covers(sub, key));
  }

  /** Whether its values do not yet follow the settings that were written. */
  awaitsReset(inPdo: boolean): boolean {
    return this.#inForce.size > 0 &&
      [...this.#inForce].some(([entry, value]) =>
        value !== this.#consult(entry) && (inPdo || entry.name !== this.profile.pdo.byteOrder)
      );
  }

  /** A node that has a command to save forgets what was not saved. */
  bootUp(): void {
    const saves = this.profile.entries.some(({ index }) => index === SAVE);
    const reloaded = (key: number): boolean => !this.partialReset || key < VENDOR_KEYS;
    for (const [key, before] of saves ? this.#unsaved : []) {
      if (!reloaded(key)) continue;
      this.#unsaved.delete(key);
      if (before === this.#seen.get(key)) continue;
      this.#reverted.add(key);
      if (before === undefined) this.#seen.delete(key);
      else this.#seen.set(key, before);
    }
    for (const [key] of [...this.#restoring].flatMap((sub) => this.#settings(sub))) {
      if (reloaded(key)) this.#seen.delete(key);
    }
    if (!this.partialReset) {
      this.#inForce.clear();
      this.#restoring.clear();
    }
    this.partialReset = false;
    this.#rethink();
  }

  learn(address: Address, data: Uint8Array): void {
    const { index, sub } = address;
    const entry = this.entry(address);
    if (data.length > 4 || !data.length || (entry && !isInteger(entry.type))) return;
    if (!this.#keeps(address)) return;
    const value = entry ? Number(decodeValue(entry.type, data)) : readUint(data);
    if (index === 0x1018 && value !== (this.lastValue(address) ?? value)) this.#forgetUnit();
    if (this.#consulted.has(addressKey(address)) && value !== this.lastValue(address)) {
      this.#rethink();
    }
    this.#seen.set(addressKey(address), value);
    this.#reverted.delete(addressKey(address));
    if (this.#stated || (index !== 0x1000 && (index !== 0x1018 || sub > 3))) return;
    const [vendor, product, revision] = [1, 2, 3].map((sub) =>
      this.#seen.get(addressKey({ index: 0x1018, sub }))
    );
    const deviceType = this.#seen.get(addressKey({ index: 0x1000, sub: 0 }));
    const matched = this.#catalog.match({ vendor, product, revision, deviceType }, this.#node);
    this.#dictionary = Dictionary.of(
      this.#catalog.classify(matched ?? this.#catalog.standard, deviceType),
    );
    this.#rethink();
  }

  /** Another unit has taken the node ID. */
  #forgetUnit(): void {
    for (const [key] of this.#settings(1)) this.#seen.delete(key);
    this.#restoring.clear();
    this.#absent.clear();
    this.#unsaved.clear();
    this.#inForce.clear();
    this.#rethink();
  }

  /** The channel whose value an object holds, unless the traffic leaves its scale unknown. */
  gaugeOf(entry: Entry): Gauge | undefined {
    return this.#gauges.getOrInsertComputed(entry, () => {
      const channel = channelOf(this.#dictionary, entry);
      return channel && this.scale(entry) &&
        new Gauge(this.#dictionary, channel, this.#setting, entry);
    });
  }

  scale(entry: Entry): Scale | undefined {
    try {
      return scaleOf(this.#dictionary, entry, this.#setting);
    } catch (error) {
      if (error instanceof CantripError) return undefined;
      throw error;
    }
  }

  nameOf(address: Address): string {
    const entry = this.entry(address);
    if (!entry || entry.implied) return formatAddress(address);
    return this.gaugeOf(entry)?.name ?? entry.name;
  }

  show(address: Address, data: Uint8Array): string {
    const entry = this.entry(address);
    const scale = entry && this.scale(entry);
    try {
      if (scale) return showRaw(entry, decodeValue(entry.type, data), scale);
    } catch { /* Too short for its type: the bytes are all there is. */ }
    const value = guessValue(data);
    return typeof value === "string" ? JSON.stringify(value) : formatValue(value, {});
  }

  pdo(kind: PdoKind, number: number): PdoReader {
    const key = pdoIndex(kind, number);
    const known = this.#readers.get(key);
    if (known) return known;
    const fields = this.#fields(kind, number).filter(({ index }) => index >= 0x1000);
    return this.#readers.getOrInsert(
      key,
      new PdoReader(`${this.#node} ${kind}${number} `, fields, this),
    );
  }

  #fields(kind: PdoKind, number: number): Field[] {
    const stated = kind === "tpdo"
      ? statedLayout(this.#dictionary, number, this.#setting)
      : undefined;
    if (stated) return stated;
    const index = pdoIndex(kind, number) + MAPPING_OFFSET;
    const slot = (sub: number): number | undefined => {
      const seen = this.#consult({ index, sub });
      if (seen !== undefined) return seen;
      const entry = this.#dictionary.at({ index, sub });
      return entry && this.#setting(entry.name);
    };
    const count = slot(0);
    if (count === undefined) return [];
    const words = range(1, Math.min(count, 64)).map(slot);
    return words.every((word): word is number => Boolean(word))
      ? layOut(words.map(decodeMapped))
      : [];
  }
}
