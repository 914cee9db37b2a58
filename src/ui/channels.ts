/** The latest reading of each channel, and whether it still counts as live. */
import type { Clock } from "../base/clock.ts";
import { Emitter } from "../base/emitter.ts";
import { printable } from "../base/text.ts";
import type { Reading } from "../device/reading.ts";
import type { ChannelView, PlotPoint } from "./protocol.ts";

const LEAST_PATIENCE_MS = 1500;
const MISSED_READINGS = 3;

interface PlottedChannel {
  id: number;
  last: Reading;
  heardAt: number;
  /** The usual milliseconds between its readings. */
  interval: number;
  /** Its readings are known to have stopped. */
  cut: boolean;
}

export class Channels {
  readonly points = new Emitter<PlotPoint>();
  readonly #clock: Clock;
  readonly #channels = new Map<string, PlottedChannel>();
  #made = 0;

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  add(reading: Reading): void {
    const { node, channel: name, unit, time, value, status } = reading;
    const [key, now] = [`${node}/${name}`, this.#clock.now()];
    let channel = this.#channels.get(key);
    // Values in another unit do not belong on the same line.
    if (channel?.last.unit !== unit) {
      channel = { id: ++this.#made, last: reading, heardAt: now, interval: 0, cut: false };
      this.#channels.set(key, channel);
    }
    const overdue = channel.cut || (channel.interval > 0 && this.#isStale(channel, now));
    if (overdue && channel.last.status !== "no-data" && status !== "no-data") {
      this.points.emit([channel.id, (channel.last.time + time) / 2, "no-data"]);
    }
    const weight = channel.interval ? 1 / 4 : 1;
    if (!channel.cut) channel.interval += weight * (now - channel.heardAt - channel.interval);
    channel.last = reading;
    channel.heardAt = now;
    channel.cut = status === "no-data";
    const good = value !== null && Number.isFinite(value);
    this.points.emit([channel.id, time, good ? value : printable(status)]);
  }

  /** Makes a node's values stale at once; without a node, all. */
  cut(node?: number): void {
    for (const channel of this.#channels.values()) {
      if (node === undefined || channel.last.node === node) channel.cut = true;
    }
  }

  keepOnly(keep: (node: number) => boolean): void {
    for (const [key, { last }] of this.#channels) if (!keep(last.node)) this.#channels.delete(key);
  }

  view(): ChannelView[] {
    const now = this.#clock.now();
    return [...this.#channels.values()].map((channel) => {
      const { node, channel: name, unit, value, status } = channel.last;
      const latest = this.#isStale(channel, now)
        ? { value: null, status: "stale" }
        : { value, status: printable(status) };
      return { id: channel.id, node, name: printable(name), unit: printable(unit), ...latest };
    }).sort((a, b) => a.node - b.node);
  }

  #isStale({ cut, heardAt, interval }: PlottedChannel, now: number): boolean {
    return cut || now - heardAt > Math.max(LEAST_PATIENCE_MS, MISSED_READINGS * interval);
  }
}
