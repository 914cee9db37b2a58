/** What one transaction has done to one unit: to its RAM, its EEPROM, its state and its address. */
import { hex, hexBytes, readUint, toHex, uintBytes } from "../../base/bytes.ts";
import type { Identity } from "../../canopen/identity.ts";
import { type Address, addressKey, type SdoIds } from "../../canopen/master.ts";
import { type NmtCommand, type NmtState, stateAfter } from "../../canopen/nmt.ts";
import { type AddressObjects, addressObjects, rateOfCode } from "../../profile/address_objects.ts";
import { Dictionary } from "../../profile/dictionary.ts";
import { asRelative, type Profile } from "../../profile/model.ts";
import { type Command, keywordCommand } from "../changes.ts";
import type { EntryOf, Held, Unit } from "../journal/format.ts";

/** Values are in hex. */
export interface ObjectHistory extends Omit<Held, "data" | "words"> {
  /** What RAM held. It is not known of an object that was first read after a restore. */
  before: string | undefined;
  /** What it held when it was first read, which after a restore is its default. */
  first: string;
  /** What the EEPROM held: the same, unless a reset has shown otherwise. */
  storedBefore: string | undefined;
  /** Every value that the transaction met or wrote, with its words. */
  seen: Map<string, string>;
  /** What RAM should hold now, where the journal can tell. */
  ram: string | undefined;
  /** A request has changed it without naming it, so any value may be our doing. */
  swept?: boolean;
  /** A reset has since loaded what the EEPROM held before. */
  reloaded?: boolean;
  /** The EEPROM may hold a value of ours. */
  saved?: boolean;
  /** It has changed between two writes, so it depends on something else. */
  erratic?: boolean;
  /** Of its last write: nothing is known; or it was confirmed, but the old value was read back. */
  unanswered?: boolean;
  unshown?: boolean;
  /** Undo has taken its writes back one by one. What it reads now may be another channel's. */
  retraced?: boolean;
}

export interface StateHistory {
  old: NmtState | undefined;
  /** Nothing where a reset or an interruption has left it in doubt. */
  now: NmtState | undefined;
  /** A command may have changed it. */
  commanded?: boolean;
  mayBeStopped?: boolean;
  /** Values were written in pre-operational, which may be the only state that takes them. */
  wrotePreOperational?: boolean;
}

export interface AddressHistory {
  /** The IDs and rates that it may have taken. */
  nodes: Set<number>;
  rates: Set<number>;
  /** How another address may be waiting in it, and whether that may be stored. */
  bySdo: boolean;
  byLss: Set<"node" | "bitrate">;
  stored: boolean;
}

const SAVE_ALL = addressKey({ index: 0x1010, sub: 1 });

export class UnitHistory {
  readonly identity: Identity;
  readonly ids: SdoIds | undefined;
  readonly profile: Profile;
  readonly route: AddressObjects | undefined;
  /** The ID that it belongs on. */
  node: number;
  /** The rate that it belongs at, where that is not the bus's. */
  bitrate: number | undefined;
  /** By `addressKey`, in the order in which they were first touched. */
  readonly objects = new Map<number, ObjectHistory>();
  readonly writes: EntryOf<"write">[] = [];
  /** The commands that have stored settings, or that must because of a restore. */
  readonly saves = new Map<number, Command & { confirmed?: boolean }>();
  readonly address: AddressHistory = {
    nodes: new Set(),
    rates: new Set(),
    bySdo: false,
    byLss: new Set(),
    stored: false,
  };
  state: StateHistory | undefined;
  /** The command that makes the stored points count, while other points may be in force. */
  calibration: Command | undefined;
  calibrationSaved = false;
  /** RAM holds something that cannot be put back, and that the EEPROM does not hold. */
  lingering = false;
  /** A setting of ours that counts only from a restart was stored; or it has come to count. */
  deferred: "stored" | "in force" | undefined;
  restored = false;
  /** What it was last asked to do, if that can keep it from answering for seconds. */
  busy: "command" | "boot" | undefined;
  /** Undo has stored the old values. */
  savedOver = false;

  constructor({ node, identity, ids, bitrate }: Unit & { bitrate?: number }, profile: Profile) {
    this.node = node;
    this.identity = identity;
    this.ids = ids;
    this.bitrate = bitrate;
    this.profile = profile;
    this.route = addressObjects(profile);
  }

  /** Its objects but for node ID and bit rate, which never simply get their old values. */
  get settings(): ObjectHistory[] {
    const { route } = this;
    const address = route ? [route.node, route.bitrate].map(addressKey) : [];
    return [...this.objects.values()].filter((it) => !address.includes(addressKey(it)));
  }

  /** With `rebase`, a value that someone else has set in between becomes the one to go back to. */
  wrote(
    entry: EntryOf<"write">,
    { outcome, rebase }: { outcome?: EntryOf<"outcome">; rebase: boolean },
  ): void {
    const { words, borrowed, unit: { node } } = entry;
    const atHome = (value: string): string =>
      this.#carried(entry.old, value, { from: node, to: this.node });
    const [old, data] = [{ ...entry.old, data: atHome(entry.old.data) }, atHome(entry.data)];
    const holds = outcome?.holds === undefined ? undefined : atHome(outcome.holds);
    const key = addressKey(old);
    if (rebase && !this.objects.get(key)?.seen.has(old.data)) this.objects.delete(key);
    const { ram, reloaded } = this.objects.get(key) ?? {};
    const object = this.#meet(old);
    object.erratic ||= ram !== undefined && ram !== old.data && !reloaded && borrowed === undefined;
    const unshown = holds === old.data && holds !== data;
    Object.assign(object, { unanswered: !outcome && !entry.unread, unshown, retraced: false });
    for (const value of [data, borrowed, holds]) {
      if (value !== undefined && !object.seen.has(value)) object.seen.set(value, words);
    }
    object.ram = outcome && !unshown ? holds ?? data : undefined;
    this.writes.push(entry);
    this.busy = undefined;
    if (this.state?.commanded && this.state.now === "pre-operational") {
      this.state.wrotePreOperational = true;
    }
    this.#mayTake(key, readUint(hexBytes(data)));
  }

  held({ values, undoing, unit: { node } }: EntryOf<"held">): void {
    // What only undo has read is as the run left it, and so nothing to go back to.
    for (const value of values.filter((it) => !undoing || this.objects.has(addressKey(it)))) {
      const data = this.#carried(value, value.data, { from: node, to: this.node });
      Object.assign(this.#meet({ ...value, data }), { ram: undefined, swept: true });
    }
  }

  /** It belongs on another ID from now on. */
  moved(to: number): void {
    for (const object of this.objects.values()) {
      const carry = (value: string): string =>
        this.#carried(object, value, { from: this.node, to });
      object.first = carry(object.first);
      for (const part of ["before", "storedBefore", "ram"] as const) {
        object[part] &&= carry(object[part]);
      }
      for (const value of [...object.seen.keys()].map(carry)) {
        if (!object.seen.has(value)) object.seen.set(value, `0x${hex(readUint(hexBytes(value)))}`);
      }
    }
    this.node = to;
  }

  commanded(command: EntryOf<"command">, confirmed: boolean): void {
    this.busy = "command";
    if (command.effect === "calibrate") this.calibration = command;
    else if (command.effect === "restore") this.#restore(command);
    else this.#store(command, confirmed);
  }

  /** Without `sent`, the command may not have gone out. */
  obeyed(command: NmtCommand, sent: boolean): void {
    const { state } = this;
    const next = stateAfter(command);
    // A unit that may have gone elsewhere may not have heard it.
    const heard = sent && this.address.nodes.size + this.address.rates.size === 0;
    if (state) {
      state.commanded ||= next === undefined || next !== state.old;
      state.mayBeStopped = next === "stopped" ||
        (!heard && (state.mayBeStopped || state.now === "stopped"));
      state.now = heard ? next : undefined;
    }
    if (next) return;
    this.busy = "boot";
    this.#restart((object) => command === "reset" || object.index < 0x2000, heard);
    if (heard && command === "reset") this.lingering = false;
  }

  /** A frame that could not be followed may have been a save. */
  mayHaveSaved(text: string): void {
    const save = Dictionary.of(this.profile).named("save");
    if (save) this.#store({ ...keywordCommand(this, save), text }, false);
  }

  mayHaveRestarted(): void {
    if (this.state) {
      Object.assign(this.state, { now: undefined, mayBeStopped: this.state.commanded });
    }
    this.#restart(() => true, false);
  }

  undone({ part, objects = [] }: EntryOf<"undone">): void {
    if (part === "writes") {
      for (const object of objects.flatMap((it) => this.objects.get(addressKey(it)) ?? [])) {
        object.retraced = true;
      }
    } else if (part === "calibration") this.calibration = undefined;
    else if (part === "restart") this.deferred = undefined;
    else if (part === "address") {
      Object.assign(this.address, { bySdo: false, byLss: new Set(), stored: false });
    } else {
      for (const object of this.objects.values()) object.saved = false;
      [this.calibrationSaved, this.savedOver] = [false, true];
    }
  }

  /** A COB-ID at its default follows the node ID. The old one may be another node's by now. */
  #carried(address: Address, value: string, { from, to }: { from: number; to: number }): string {
    const entry = from === to || value.length !== 8
      ? undefined
      : Dictionary.of(this.profile).at(address);
    const relative = entry && asRelative(entry, readUint(hexBytes(value)), from);
    return relative ? toHex(uintBytes(relative.plusNode + to, 4)) : value;
  }

  #meet({ data, words, ...held }: Held): ObjectHistory {
    const before = this.restored ? undefined : data;
    const object = this.objects.getOrInsertComputed(
      addressKey(held),
      () => ({ ...held, before, first: data, storedBefore: before, seen: new Map(), ram: data }),
    );
    if (object.reloaded && !object.seen.has(data)) object.storedBefore = data;
    object.reloaded = false;
    if (!object.seen.has(data)) object.seen.set(data, words);
    return object;
  }

  #mayTake(key: number, value: number): void {
    const { route, address } = this;
    if (!route) return;
    const rate = key === addressKey(route.bitrate) ? rateOfCode(route.bitrate, value) : undefined;
    if (rate) address.rates.add(rate);
    if (key === addressKey(route.node) && value >= 1 && value <= 127) address.nodes.add(value);
    address.bySdo ||= [route.node, route.bitrate].some((it) => addressKey(it) === key);
  }

  #store(command: Command, confirmed: boolean): void {
    const { route, address } = this;
    const key = addressKey(command);
    if (route && key === addressKey(route.store)) {
      address.stored ||= address.bySdo || address.byLss.size > 0;
      if (command.index !== 0x1010) return;
    }
    const certain = confirmed && key === SAVE_ALL;
    for (const object of this.settings) {
      object.saved = object.ram !== (object.storedBefore ?? object.first) || object.erratic ||
        (object.saved && !certain);
    }
    this.calibrationSaved ||= Boolean(this.calibration);
    if (certain) this.lingering = false;
    this.#noteSaved({ ...command, confirmed });
  }

  #restore(command: Command): void {
    const { route, address, profile } = this;
    this.restored = true;
    for (const object of this.objects.values()) {
      Object.assign(object, { ram: undefined, swept: true, reloaded: false });
    }
    for (
      const entry of route && profile.storage.restoresAddress ? [route.node, route.bitrate] : []
    ) {
      this.#mayTake(addressKey(entry), Number(entry.default));
      address.stored = true;
    }
    if (profile.storage.restore === "ram") return;
    for (const object of this.settings) object.saved = true;
    this.calibrationSaved ||= Boolean(this.calibration);
    const save = Dictionary.of(profile).named("save");
    if (save) this.#noteSaved({ ...keywordCommand(this, save), text: command.text });
  }

  #noteSaved(command: Command & { confirmed?: boolean }): void {
    this.saves.set(addressKey(command), command);
    if (this.settings.some(({ saved, deferred }) => saved && deferred)) this.deferred ??= "stored";
  }

  #restart(loads: (object: ObjectHistory) => boolean, certain: boolean): void {
    for (const object of this.settings.filter(loads)) {
      if (object.saved && object.deferred) this.deferred = "in force";
      object.reloaded = !object.saved && !this.saves.size;
      const loaded = object.saved ? undefined : object.storedBefore;
      object.ram = certain || object.ram === loaded ? loaded : undefined;
    }
  }
}
