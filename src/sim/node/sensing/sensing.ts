/** From the physical signal at a simulated sensor to the numbers that it reports. */
import { UsageError } from "../../../base/errors.ts";
import { modulo } from "../../../base/numbers.ts";
import { list } from "../../../base/text.ts";
import { isInteger, type Value } from "../../../canopen/data_types.ts";
import { adjustingAt } from "../../../profile/classes/adjustments.ts";
import { type Channel, type Entry, own } from "../../../profile/model.ts";
import { channelName, channelScale, interpolate, scaleOf } from "../../../profile/scaling.ts";
import { labelOf } from "../../../profile/values.ts";
import type { Core } from "../core.ts";
import { offsetSign } from "../habits.ts";
import { type ChannelErrors, Imperfection } from "./imperfection.ts";
import { clamp, saturated } from "./saturation.ts";
import { StandardAdjusting } from "./standard_adjusting.ts";

/** A steady value, or a sine wave round `mean` whose period is in milliseconds. */
export type Signal = number | { mean: number; amplitude: number; period: number };

export class Sensing {
  readonly #core: Core;
  readonly #random: () => number;
  readonly #signals: Map<string, Signal>;
  readonly #imperfections = new Map<string, Imperfection>();
  readonly #adjusting = new Map<Channel, StandardAdjusting | undefined>();
  /** Overrides the profile's noise on every channel. */
  noise: number | undefined;

  constructor(core: Core, random: () => number) {
    this.#core = core;
    this.#random = random;
    this.#signals = new Map(Object.entries(core.profile.simulation.signals));
  }

  get varies(): boolean {
    return [...this.#signals.values()].some((signal) => typeof signal !== "number");
  }

  /** By the name that its readings have; the first channel by default. */
  channel(name?: string): Channel {
    const { profile: { channels }, dictionary, memory, node } = this.#core;
    const names = channels.map((channel) => channelName(dictionary, channel, memory.setting));
    const channel = channels[name === undefined ? 0 : names.indexOf(name)];
    if (channel) return channel;
    const has = names.length ? `it has ${list(names)}` : "it measures nothing";
    throw new UsageError(
      `Simulated node ${node} has no channel${name ? ` "${name}"` : ""}: ${has}`,
    );
  }

  apply(channel: Channel, signal: Signal): void {
    this.#signals.set(channel.name, signal);
    for (const it of this.#core.profile.channels) {
      this.#imperfections.get(it.name)?.follow(this.signal(it));
    }
  }

  setErrors(channel: Channel, errors: ChannelErrors): void {
    const now = this.#core.clock.now();
    this.#imperfections.set(channel.name, new Imperfection(errors, this.signal(channel), now));
  }

  /** The true value. Redundant channels see the same shaft unless each is given its own. */
  signal(channel: Channel): number {
    const { profile: { redundant }, clock } = this.#core;
    const twin = redundant?.includes(channel.name) ? this.#signals.get(redundant[0]) : undefined;
    const signal = this.#signals.get(channel.name) ?? twin ?? 0;
    if (typeof signal === "number") return signal;
    return signal.mean + signal.amplitude * Math.sin(2 * Math.PI * clock.now() / signal.period);
  }

  /** The true value with the channel's errors, and without noise. */
  #sensed(channel: Channel): number {
    const signal = this.signal(channel);
    return this.#imperfections.get(channel.name)?.sensed(signal, this.#core.clock.now()) ?? signal;
  }

  #sample(channel: Channel): number {
    const noise = this.noise ?? own(this.#core.profile.simulation.noise, channel.name) ?? 0;
    const value = this.#sensed(channel) + noise * (this.#random() - this.#random());
    if (!channel.direction) return value;
    const { dictionary, memory } = this.#core;
    const label = labelOf(
      dictionary.get(channel.direction),
      memory.settingOrZero(channel.direction),
    );
    return label === "cw" ? -value : value;
  }

  /** The converter's counts. */
  raw(channel: Channel): number {
    const { offset, gain } = this.#core.profile.simulation.converter;
    const sample = this.#sample(channel);
    const counts = offset + gain * (channel.turn ? modulo(sample, channel.turn) : sample);
    if (channel.turn) return Math.floor(counts);
    const top = channel.raw?.valid?.[1];
    return top ? clamp(Math.round(counts), 0, top + 1) : clamp(Math.round(counts), -32768, 32767);
  }

  /** The process value as `entry` holds it. */
  counts(channel: Channel, entry: Entry): number {
    const { dictionary, memory } = this.#core;
    const { factor } = scaleOf(dictionary, entry, memory.setting);
    const hidden = (what: string): number => memory.settingOrZero(`${channel.name}/${what}`);
    const offset = offsetSign(this.#core.habits) * this.#real(channel.offset);
    let counts: number;
    if (channel.calibration) {
      const points = [0, 1].map((
        i,
      ): [number, number] => [
        hidden(`raw${i}`),
        hidden(`value${i}`) / (this.#inCounts ? 1 : factor),
      ]);
      counts = Math.trunc(interpolate(this.raw(channel), points) + 1e-9) || 0;
    } else {
      const sample = this.#sample(channel);
      counts = ((this.#standard(channel)?.value(sample) ?? sample) + offset - hidden("tare")) /
        factor;
    }
    if (!isInteger(entry.type)) return saturated(entry.type, counts);
    counts = Math.round(counts);
    if (channel.zeroPoint) counts -= memory.settingOrZero(channel.zeroPoint);
    if (channel.turn) return modulo(counts, Math.round(channel.turn / factor));
    return saturated(entry.type, counts);
  }

  #standard(channel: Channel): StandardAdjusting | undefined {
    return this.#adjusting.getOrInsertComputed(
      channel,
      () => StandardAdjusting.of(this.#core, channel),
    );
  }

  /** The field or net value, if the object holds one of a device class. */
  standardField(entry: Entry): number | undefined {
    const { part, channel } = adjustingAt(this.#core.profile, entry) ?? {};
    if (!channel || (part !== "field" && part !== "net")) return undefined;
    const standard = this.#standard(channel);
    return standard?.rawOf(entry, standard[part](this.#sample(channel)));
  }

  /** Carries out a write to a point, an offset or a preset of a device class. */
  adjust(entry: Entry, value: Value): void {
    const channel = adjustingAt(this.#core.profile, entry)?.channel;
    if (channel) this.#standard(channel)?.written(entry, value, this.#sensed(channel));
  }

  get #inCounts(): boolean {
    return this.#core.habits.quirks.has("calibration-in-counts");
  }

  /** An object's value in real units; 0 where there is none. */
  #real(name: string | undefined): number {
    const { dictionary, memory } = this.#core;
    const entry = name ? dictionary.named(name) : undefined;
    if (!entry) return 0;
    return memory.settingOrZero(entry.name) * scaleOf(dictionary, entry, memory.setting).factor;
  }

  /** Makes the two points count. Kept in real units, they outlast a change of decimals. */
  calibrate(channel: Channel): void {
    const { memory } = this.#core;
    channel.calibration?.points.forEach(({ raw, value }, i) => {
      memory.set(`${channel.name}/raw${i}`, memory.settingOrZero(raw));
      memory.set(
        `${channel.name}/value${i}`,
        this.#inCounts ? memory.settingOrZero(value) : this.#real(value),
      );
    });
  }

  /** Returns the name under which the tare is kept; nothing if the signal is out of range. */
  tare(channel: Channel): string | undefined {
    const { profile, dictionary, memory } = this.#core;
    const signal = this.#sensed(channel);
    if (Math.abs(signal) > (profile.simulation.tareRange ?? Infinity)) return undefined;
    const offset = channel.offset ? dictionary.named(channel.offset) : undefined;
    const { factor } = channelScale(dictionary, channel, memory.setting);
    const opposite = -signal * offsetSign(this.#core.habits);
    if (!offset) memory.set(`${channel.name}/tare`, signal);
    else {
      const raw = isInteger(offset.type) ? opposite / factor : opposite;
      memory.set(offset.name, saturated(offset.type, raw));
    }
    return offset?.name ?? `${channel.name}/tare`;
  }
}
