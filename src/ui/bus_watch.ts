/** The bus as a whole: its load, its other masters, and its frames in words. */
import { type Cancel, every } from "../base/clock.ts";
import { Emitter } from "../base/emitter.ts";
import { printable } from "../base/text.ts";
import { formatFrame, type Frame, wireTime } from "../can/frame.ts";
import { describeMasters, LISTEN } from "../canopen/guest/traffic.ts";
import type { Context } from "../device/context.ts";
import { Decoder } from "../trace/decoder.ts";
import type { BusView, TraceLine } from "./protocol.ts";

export class BusWatch {
  readonly lines = new Emitter<TraceLine>();
  readonly #context: Context;
  readonly #decoder: Decoder;
  readonly #cancels: Cancel[];
  /** `bits` are those on the wire, stuffing and gaps included. */
  #tally = { frames: 0, bits: 0, since: 0 };
  #rates: { frames: number; bits: number } | undefined;
  #masters: string[] | undefined;
  #asking = false;

  constructor(context: Context) {
    const { master, catalog } = this.#context = context;
    this.#decoder = new Decoder(catalog);
    this.#tally.since = master.clock.now();
    this.#cancels = [
      master.subscribe((frame) => this.#hear(frame)),
      every(master.clock, 1000, () => this.#sumUp()),
    ];
  }

  view(): Omit<BusView, "scanning" | "period"> {
    const { name, bitrate, state, simulated, dropped } = this.#context.master.link();
    const rates = this.#rates;
    return {
      name: printable(name),
      bitrate,
      state,
      lost: state === "down" || state === "bus-off",
      simulated,
      passive: Boolean(this.#context.restraint),
      load: rates && bitrate && Math.min(rates.bits / bitrate, 1),
      framesPerSecond: rates && Math.round(rates.frames),
      dropped,
      masters: this.#masters,
    };
  }

  close(): void {
    for (const cancel of this.#cancels) cancel();
  }

  #hear(frame: Frame): void {
    if (!frame.error) {
      this.#tally.frames++;
      // At 1000 bit/s, a bit takes a millisecond.
      this.#tally.bits += wireTime(frame, 1000);
    }
    if (!this.lines.size) {
      // The decoder learns the nodes and their scaling from SDO.
      if (this.#decoder.classify(frame).service === "sdo") this.#decoder.explain(frame);
      return;
    }
    const { service, node, text, detail = false } = this.#decoder.explain(frame);
    const time = frame.time ?? this.#context.master.clock.now() / 1000;
    this.lines.emit([time, formatFrame(frame), service, node, printable(text), detail]);
  }

  #sumUp(): void {
    const { frames, bits, since } = this.#tally;
    const now = this.#context.master.clock.now();
    const seconds = (now - since) / 1000;
    this.#rates = { frames: frames / seconds, bits: bits / seconds };
    this.#tally = { frames: 0, bits: 0, since: now };
    if (this.lines.size && !this.#asking) void this.#askMasters();
  }

  async #askMasters(): Promise<void> {
    this.#asking = true;
    const traffic = await this.#context.traffic(LISTEN.full).catch(() => undefined);
    this.#masters = traffic && [describeMasters(traffic) ?? []].flat();
    this.#asking = false;
  }
}
