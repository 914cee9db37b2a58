/** Calibration points, offsets and presets, as CiA 404, 406 and 410 define them. */
import { isInteger, type Value } from "../../../canopen/data_types.ts";
import {
  adjustingAt,
  type AdjustingObject,
  type AdjustingPart,
  placesOf,
  SCALING_ON,
} from "../../../profile/classes/adjustments.ts";
import { type Channel, type Entry, isWritable } from "../../../profile/model.ts";
import { channelScale, interpolate, select } from "../../../profile/scaling.ts";
import type { Core } from "../core.ts";
import { offsetSign } from "../habits.ts";
import { saturated } from "./saturation.ts";

/** One channel of a device class. All values here are in real units. */
export class StandardAdjusting {
  readonly #core: Core;
  readonly #channel: Channel;
  readonly #objects: Map<AdjustingPart, Entry[]>;

  private constructor(core: Core, channel: Channel, places: AdjustingObject[]) {
    this.#core = core;
    this.#channel = channel;
    this.#objects = new Map(
      [...Map.groupBy(places, ({ part }) => part)].map((
        [part, all],
      ) => [part, all.flatMap((place) => core.dictionary.at(place) ?? [])]),
    );
  }

  static of(core: Core, channel: Channel): StandardAdjusting | undefined {
    const places = placesOf(
      core.profile,
      select(core.dictionary, channel.value, core.memory.setting),
    );
    return places.length ? new StandardAdjusting(core, channel, places) : undefined;
  }

  #first(part: AdjustingPart): Entry | undefined {
    return this.#objects.get(part)?.[0];
  }

  #factor({ type }: Entry): number {
    const { dictionary, memory } = this.#core;
    if (!isInteger(type)) return 1;
    const { name, decimals = dictionary.named(`${name}.decimals`)?.name } = this.#channel;
    return channelScale(dictionary, { ...this.#channel, decimals }, memory.setting).factor;
  }

  /** What has no object is kept out of sight. */
  #get(part: AdjustingPart): number {
    const entry = this.#first(part);
    const raw = this.#core.memory.settingOrZero(entry?.name ?? `${this.#channel.name}/${part}`);
    return entry ? raw * this.#factor(entry) : raw;
  }

  #set(part: AdjustingPart, real: number): void {
    const { memory } = this.#core;
    if (!this.#first(part)) memory.set(`${this.#channel.name}/${part}`, real);
    for (const entry of this.#objects.get(part) ?? []) {
      memory.set(entry.name, this.rawOf(entry, real));
    }
  }

  rawOf(entry: Entry, real: number): number {
    const raw = saturated(entry.type, real / this.#factor(entry));
    return isInteger(entry.type) ? raw : Math.fround(raw);
  }

  /** Nothing where the two points make no line. */
  #line(get: (part: AdjustingPart) => number): [number, number][] | undefined {
    const [field1, value1, field2, value2] = [
      get("field1"),
      get("value1"),
      get("field2"),
      get("value2"),
    ];
    return field1 === field2 || value1 === value2
      ? undefined
      : [[field1, value1], [field2, value2]];
  }

  /** The converter's value: the one that the factory's points turn into the sensed signal. */
  field(sensed: number): number {
    const factory = this.#line((part) => {
      const entry = this.#first(part);
      return entry ? (Number(entry.configured ?? entry.default) || 0) * this.#factor(entry) : 0;
    });
    return factory ? interpolate(sensed, factory.map(([field, value]) => [value, field])) : sensed;
  }

  #withoutOffset(sensed: number): number {
    const line = this.#line((part) => this.#get(part));
    const value = line ? interpolate(this.field(sensed), line) : sensed;
    return value * (this.#get("factor") || 1) + this.#get("shift");
  }

  value(sensed: number): number {
    const modes = this.#objects.get("mode") ?? [];
    const off = modes.length &&
      !modes.some(({ name }) => this.#core.memory.settingOrZero(name) & SCALING_ON);
    return this.#withoutOffset(sensed) +
      (off ? 0 : offsetSign(this.#core.habits) * this.#get("offset"));
  }

  net(sensed: number): number {
    return this.value(sensed) - this.#get("tare");
  }

  /** What a write does beyond being held. A point whose field value cannot be written captures it. */
  written(entry: Entry, raw: Value, sensed: number): void {
    const part = adjustingAt(this.#core.profile, entry)?.part;
    const real = Number(raw) * this.#factor(entry);
    if (part === "autozero" || part === "preset") {
      const target = part === "preset" ? real : 0;
      return this.#set(
        "offset",
        offsetSign(this.#core.habits) * (target - this.#withoutOffset(sensed)),
      );
    }
    if (part === "autotare") return this.#set("tare", this.value(sensed));
    if (!part || part === "calibrate" || part === "mode" || part === "field") return;
    this.#set(part, real);
    if (part !== "value1" && part !== "value2") return;
    const field = part === "value1" ? "field1" : "field2";
    if (!this.#objects.get(field)?.some(isWritable)) this.#set(field, this.field(sensed));
  }
}
