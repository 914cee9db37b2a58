/** What a simulated node's objects show, and what writing them does. */
import { readUint } from "../../base/bytes.ts";
import { parseBitrate } from "../../base/numbers.ts";
import { TYPES, type Value } from "../../canopen/data_types.ts";
import { addressKey } from "../../canopen/master.ts";
import { encodeMapped, pdoOf } from "../../canopen/pdo.ts";
import type { AbortName } from "../../canopen/sdo/abort_codes.ts";
import { type Channel, type Entry, own, withForcedBits } from "../../profile/model.ts";
import { statedLayout } from "../../profile/pdo_layout.ts";
import { channelOf, select } from "../../profile/scaling.ts";
import { labelOf } from "../../profile/values.ts";
import type { Core } from "./core.ts";
import type { Faults } from "./faults.ts";
import { PdoService } from "./pdo_service.ts";
import { ALARM_ACTION, alarmIsDue } from "./sensing/alarm.ts";
import type { Sensing } from "./sensing/sensing.ts";

const TARE_MS = 40;

export class Application {
  readonly #core: Core;
  readonly #sensing: Sensing;
  readonly #faults: Faults;
  /** Faults that the signal has caused, as opposed to injected ones. */
  readonly #caused = new Set<string>();
  readonly pdos: PdoService;

  constructor(core: Core, sensing: Sensing, faults: Faults) {
    this.#core = core;
    this.#sensing = sensing;
    this.#faults = faults;
    this.pdos = new PdoService(core, {
      value: (entry) => this.value(entry),
      received: (entry, value) => core.memory.set(entry.name, value),
      triggered: (number) => this.#tareByPdo(number),
    });
  }

  value(entry: Entry): Value {
    const { name, index, sub } = entry;
    const { profile, dictionary, memory, pending } = this.#core;
    const forced = this.#faults.forced(name);
    if (forced !== undefined) return forced;
    const channel = channelOf(dictionary, entry);
    if (channel) return this.#sensing.counts(channel, entry);
    const converter = profile.channels.find(({ raw }) => raw?.object === name);
    if (converter) return this.#sensing.raw(converter);
    const field = this.#sensing.standardField(entry);
    if (field !== undefined) return field;
    const mirror = own(profile.simulation.mirrors, name);
    if (mirror !== undefined) return this.#mirrored(mirror);
    if (index === 0x1001) return this.#faults.register;
    if (index === 0x1003) {
      return sub ? this.#faults.history[sub - 1] ?? 0 : this.#faults.history.length;
    }
    if (name === "alarm.state") return Number(this.#faults.has("alarm"));
    if (name === profile.sdoRoute?.node) return pending.node;
    if (name !== profile.sdoRoute?.bitrate) return memory.get(entry);
    return Object.entries(entry.values ?? {}).find(([label]) =>
      parseBitrate(label) === pending.bitrate
    )?.[1] ?? 0;
  }

  #mirrored(mirror: string | string[] | number): Value {
    const { dictionary, memory } = this.#core;
    if (typeof mirror === "string") return this.value(dictionary.get(mirror));
    if (typeof mirror === "number") {
      return readUint(
        this.pdos.payload(statedLayout(dictionary, 1, memory.setting) ?? []),
        mirror,
        1,
      );
    }
    return mirror.map((name) => dictionary.get(name)).reduceRight(
      (word, entry) => word * 256 ** (TYPES[entry.type].size ?? 0) + Number(this.value(entry)),
      0,
    );
  }

  /** Carries out a write that has passed its checks; returns a failure, if there is one. */
  write(entry: Entry, value: Value): AbortName | "tare" | undefined {
    const { profile, memory, pending, habits } = this.#core;
    const { name, index } = entry;
    const tared = profile.channels.find(({ tare }) =>
      tare && entry.keyword && this.#core.dictionary.get(tare.command).keyword === entry.keyword &&
      (tare.command === name || pdoTriggered(this.#core, entry))
    );
    const calibrated = profile.channels.find(({ calibration }) => calibration?.command === name);
    if (index === 0x1010 || name === profile.sdoRoute?.store) return this.#save(entry);
    if (tared && habits.slow.tare) this.#core.occupy(habits.slow.tare);
    if (tared) return this.#tare(tared) ? undefined : "tare";
    if (index === 0x1011) this.#restore();
    else if (calibrated) this.#sensing.calibrate(calibrated);
    else if (index === 0x1003) this.#faults.history = [];
    else if (name === "alarm.reset") this.#faults.set("alarm", false, { quietly: true });
    else if (name === profile.sdoRoute?.node) pending.node = Number(value);
    else if (name === profile.sdoRoute?.bitrate) {
      pending.bitrate = parseBitrate(labelOf(entry, value) ?? 0);
    } else if (entry.role !== "command" || entry.stores) this.#assign(entry, value);
    this.#sensing.adjust(entry, value);
    if (entry.stores === true && index !== 0x1011) this.#core.persist(() => memory.save(name));
    return undefined;
  }

  #assign(entry: Entry, value: Value): void {
    const { profile, dictionary, memory } = this.#core;
    const selected = (): Entry[] =>
      profile.channels.map(({ value }) => select(dictionary, value, memory.setting));
    const before = selected();
    memory.set(entry.name, withForcedBits(entry, value));
    const follows = own(own(profile.simulation.follows, entry.name), labelOf(entry, value) ?? "");
    for (const [name, raw] of Object.entries(follows ?? {})) memory.set(name, raw);
    selected().forEach((now, i) => now === before[i] || this.#remap(before[i] ?? now, now));
  }

  /** A PDO that carries a channel's value goes on doing so when the value moves. */
  #remap(from: Entry, to: Entry): void {
    const { profile, memory } = this.#core;
    const word = (entry: Entry): number =>
      encodeMapped({ ...entry, bits: 8 * (TYPES[entry.type].size ?? 0) });
    for (const { name, index } of profile.entries) {
      if (pdoOf(index)?.mapping && memory.setting(name) === word(from)) memory.set(name, word(to));
    }
  }

  #save({ name, index }: Entry): AbortName | undefined {
    const core = this.#core;
    const saved = (index !== 0x1010 || core.persist(() => core.memory.save())) &&
      (name !== core.profile.sdoRoute?.store || core.storeAddress());
    if (!saved && core.habits.quirks.has("failed-save-aborts")) return "hardware";
    // A node that shows the failure in its error register confirms the request all the same.
    return saved || core.profile.storage.faultMask ? undefined : "hardware";
  }

  #restore(): void {
    const { profile, dictionary, memory } = this.#core;
    const { storage, sdoRoute, channels } = profile;
    const { quirks, survivesRestore } = this.#core.habits;
    memory.restoreDefaults(storage.restore, survivesRestore);
    if (quirks.has("restore-forgets-id")) this.#core.forgetId();
    if (storage.restore === "ram") {
      for (const channel of channels) this.#sensing.calibrate(channel);
    }
    if (!storage.restoresAddress || !sdoRoute) return;
    for (const entry of [dictionary.get(sdoRoute.node), dictionary.get(sdoRoute.bitrate)]) {
      this.write(entry, memory.get(entry));
    }
    this.#core.storeAddress();
  }

  #tare(channel: Channel): boolean {
    const { dictionary, memory } = this.#core;
    const kept = this.#sensing.tare(channel);
    const stores = channel.tare && dictionary.get(channel.tare.command).stores;
    if (kept && (typeof stores === "string" ? memory.setting(stores) : stores)) {
      this.#core.persist(() => memory.save(kept));
    }
    return kept !== undefined;
  }

  #tareByPdo(number: number): void {
    const channel = this.#core.profile.channels.find(({ tare }) => tare?.pdo?.rpdo === number);
    const status = channel?.tare?.pdo && this.#core.dictionary.get(channel.tare.pdo.status);
    if (!channel || !status) return;
    const show = (label: string): void => {
      this.#core.memory.set(status.name, own(status.values, label) ?? 0);
      this.pdos.checkChanges();
    };
    show("busy");
    this.#core.after(
      this.#core.habits.slow.tare ?? TARE_MS,
      () => show(this.#tare(channel) ? "done" : "failed"),
    );
  }

  /** Lets faults, the alarm and change-driven PDOs catch up with signal and settings. */
  refresh(): void {
    const { profile, dictionary } = this.#core;
    for (const [name, fault] of Object.entries(profile.simulation.faults)) {
      const channel = fault.channel === undefined ? undefined : dictionary.channel(fault.channel);
      const due = this.#signalCauses(name, channel);
      if (due || this.#caused.delete(name)) this.#faults.set(name, due);
      if (due) this.#caused.add(name);
    }
    this.#refreshAlarm();
    this.pdos.checkChanges();
  }

  #signalCauses(name: string, channel: Channel | undefined): boolean {
    const { simulation, channels: [first] } = this.#core.profile;
    const valid = name === "converter" ? first?.raw?.valid : undefined;
    if (valid && first) {
      return this.#sensing.raw(first) < valid[0] || this.#sensing.raw(first) > valid[1];
    }
    const { above = Infinity, below = -Infinity } = own(simulation.faults, name) ?? {};
    const signal = channel ? this.#sensing.signal(channel) : 0;
    return signal > above || signal < below;
  }

  #refreshAlarm(): void {
    const { profile, dictionary, memory } = this.#core;
    const [channel] = profile.channels;
    if (!channel || !dictionary.named("alarm.type")) return;
    const value = Number(this.value(select(dictionary, channel.value, memory.setting)));
    const faulty = Boolean(channel.status && this.#faults.forced(channel.status.object));
    const due = alarmIsDue(this.#core, value, faulty);
    const action = memory.settingOrZero("alarm.action");
    const changed = this.#faults.set("alarm", due, { quietly: !(action & ALARM_ACTION.emergency) });
    if (changed && action & (due ? ALARM_ACTION.pdoOnStart : ALARM_ACTION.pdoOnEnd)) {
      this.pdos.transmit(profile.simulation.alarmPdo);
    }
  }
}

/** Whether RPDO 1 is mapped to the object. */
function pdoTriggered({ memory }: Core, entry: Entry): boolean {
  return memory.settingOrZero("rpdo1.map1") >>> 8 === addressKey(entry);
}
