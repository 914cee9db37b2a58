/** Turns the numbers of a channel into a value that is either good or marked. */
import { hex } from "../base/bytes.ts";
import { isInteger, limitsOf } from "../canopen/data_types.ts";
import type { Dictionary } from "./dictionary.ts";
import { type Channel, type Entry, own } from "./model.ts";
import { channelName, scaleOf, select, type Settings } from "./scaling.ts";
import { labelOf, present, RAW } from "./values.ts";

export const OK = "ok";
export const OUT_OF_RANGE = "out-of-range";
export const NEEDS_RESET = "needs-reset";
export const NOT_MEASURING = "not-measuring";

/** A channel with its settings applied. */
export class Gauge {
  readonly name: string;
  readonly unit: string;
  readonly factor: number;
  readonly statusEntry: Entry | undefined;
  readonly rawEntry: Entry | undefined;
  readonly runningEntry: Entry | undefined;
  readonly #okCode: number;
  readonly #least: number = -Infinity;
  readonly #most: number = Infinity;

  constructor(
    dictionary: Dictionary,
    readonly channel: Channel,
    settings: Settings,
    readonly entry: Entry = select(dictionary, channel.value, settings),
  ) {
    const { factor, unit = "" } = scaleOf(dictionary, entry, settings);
    this.name = channelName(dictionary, channel, settings);
    this.unit = unit;
    this.factor = factor;
    this.statusEntry = channel.status && dictionary.get(channel.status.object);
    this.rawEntry = channel.raw?.valid && dictionary.get(channel.raw.object);
    this.runningEntry = channel.running ? dictionary.get(channel.running) : undefined;
    this.#okCode = own(channel.status?.okFor, this.name) ?? 0;
    if (channel.turn) [this.#least, this.#most] = [0, Math.round(channel.turn / factor)];
    if (channel.saturates && isInteger(entry.type)) {
      const most = Number(limitsOf(entry.type)[1]) - 1;
      [this.#least, this.#most] = [-most, most];
      // A unit that counts up to a whole turn runs past the sign, so 350° would read as -305.36°.
      const turn = unit === "°" ? Math.round(360 / factor) : 0;
      if (turn > most && turn < 2 * most) this.#least = turn - 2 * (most + 2) + 1;
    }
  }

  /** What the status object says of this channel. */
  statusWord(status: number): string {
    const code = status & (this.channel.status?.mask ?? -1);
    const entry = this.statusEntry;
    if (!entry || code === 0 || code === this.#okCode) return OK;
    // The label of a code that is good for another kind of channel would read as good here too.
    if (Object.values(this.channel.status?.okFor ?? {}).includes(code)) return "not-valid";
    const word = labelOf(entry, status) ?? (entry.flags && present(entry, code, RAW));
    return word && word !== OK ? String(word) : `fault-${hex(code, 2)}h`;
  }

  /** What the value and the converter's counts say by themselves. */
  plausibility(counts: number, raw?: number): string {
    const valid = this.channel.raw?.valid;
    if (valid && raw !== undefined && (raw < valid[0] || raw > valid[1])) return "converter-fault";
    if (!Number.isFinite(counts)) return "not-a-number";
    return counts < this.#least || counts > this.#most ? OUT_OF_RANGE : OK;
  }

  /** For a frame. Without `status`, it judges the numbers alone, and the caller answers for the rest. */
  verdict(counts: number, status: number | undefined, raw?: number): string {
    const word = status === undefined ? OK : this.statusWord(status);
    return word === OK ? this.plausibility(counts, raw) : word;
  }
}
