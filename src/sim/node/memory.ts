import { TYPES, type Value } from "../../canopen/data_types.ts";
import { pdoOf } from "../../canopen/pdo.ts";
import type { Dictionary } from "../../profile/dictionary.ts";
import { asRelative, type Entry, forNode, type Preset } from "../../profile/model.ts";

type Bank = Map<string, Preset>;

/** A simulated node's RAM and EEPROM. Each holds only what differs from the factory's values. */
export class Memory {
  readonly #dictionary: Dictionary;
  readonly #node: () => number;
  #ram: Bank = new Map();
  #eeprom: Bank = new Map();
  /** RAM as it was at the last boot, which is what deferred settings go by. */
  #booted: Bank = new Map();
  /** Defaults have been restored to EEPROM, and come with the next boot. */
  #restored = false;

  constructor(dictionary: Dictionary, node: () => number) {
    this.#dictionary = dictionary;
    this.#node = node;
  }

  get(entry: Entry, bank = this.#ram): Value {
    const preset = bank.get(entry.name) ?? entry.configured ?? entry.default;
    return forNode(preset, this.#node()) ?? emptyValue(entry);
  }

  /** The value in force, by name. Names that are no object are the node's hidden state. */
  readonly setting = (name: string): number | undefined => {
    const entry = this.#dictionary.named(name);
    const value = entry
      ? this.get(entry, entry.deferred ? this.#booted : this.#ram)
      : this.#ram.get(name);
    return typeof value === "number" ? value : undefined;
  };

  /** For settings where 0 means off or none, so that a node without the object acts the same. */
  settingOrZero(name: string): number {
    return this.setting(name) ?? 0;
  }

  set(name: string, value: Preset): void {
    const entry = this.#dictionary.named(name);
    const relative = entry && asRelative(entry, value, this.#node());
    this.#ram.set(name, relative ?? value);
  }

  save(only?: string): void {
    if (!only) return void (this.#eeprom = new Map(this.#ram));
    const value = this.#ram.get(only);
    if (value === undefined) this.#eeprom.delete(only);
    else this.#eeprom.set(only, value);
  }

  restoreDefaults(into: "ram" | "reset", survivors: string[]): void {
    const bank = into === "ram" ? this.#ram : this.#eeprom;
    for (const name of bank.keys()) if (!survivors.includes(name)) bank.delete(name);
    this.#restored = into === "reset";
  }

  /** Stops the COB-IDs of PDOs and emergencies from following the node ID. */
  pinCobIds(entries: Entry[]): void {
    if (this.#restored) return;
    for (const entry of entries) {
      const { name, index, sub } = entry;
      if (index !== 0x1014 && !(sub === 1 && pdoOf(index)?.mapping === false)) continue;
      for (const bank of [this.#ram, this.#eeprom]) bank.set(name, this.get(entry, bank));
    }
  }

  /** Loads the EEPROM; after "reset communication", only the objects below 2000h. */
  boot({ communicationOnly = false, applyDeferred = true } = {}): void {
    const kept = [...this.#ram].filter(([name]) =>
      communicationOnly && !this.#isCommunication(name)
    );
    const loaded = [...this.#eeprom].filter(([name]) =>
      !communicationOnly || this.#isCommunication(name)
    );
    this.#restored = false;
    this.#ram = new Map([...kept, ...loaded]);
    if (applyDeferred && !communicationOnly) this.#booted = new Map(this.#ram);
  }

  #isCommunication(name: string): boolean {
    return (this.#dictionary.named(name)?.index ?? Infinity) < 0x2000;
  }
}

function emptyValue({ type }: Entry): Value {
  if (type === "time-of-day") return "1984-01-01T00:00:00.000Z";
  const { kind } = TYPES[type];
  if (kind === "text") return "";
  return kind === "bytes" ? new Uint8Array(0) : 0;
}
