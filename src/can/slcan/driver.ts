/** A serial CAN adapter as a bus. */
import { type Cancel, systemClock } from "../../base/clock.ts";
import { BusError } from "../../base/errors.ts";
import { formatBitrate } from "../../base/numbers.ts";
import { doubtfulRate, noAcknowledgement, noListenOnly } from "../bus.ts";
import type { Frame } from "../frame.ts";
import { busAt, type Link, type LinkEvent, type Tuning } from "../link.ts";
import { PacedQueue } from "../paced_queue.ts";
import { ReconnectingDriver } from "../reconnecting.ts";
import {
  decodeSlcan,
  DOUBTFUL_RATE,
  encodeSlcan,
  hasFragment,
  SLCAN_RATES,
  SlcanLines,
} from "./codec.ts";
import { Dialogue } from "./dialogue.ts";
import { SerialPort } from "./serial_port.ts";

const USUAL_BAUD = 115200;
const UNPLUGGED = "the adapter was unplugged";
const HUNG = "the adapter has stopped responding; unplug it and plug it in again";
/** While frames come, the adapter is asked this often whether it has lost any. */
const OVERRUN_CHECK_MS = 250;

export interface SlcanOptions extends Tuning {
  baud?: number;
}

export class SlcanBus extends ReconnectingDriver {
  readonly #path: string;
  readonly #baud: number;
  readonly #queue = new PacedQueue(systemClock, {
    write: (frame) => !this.#configuring && this.#dialogue.offer(encodeSlcan(frame)),
    stalled: () => {
      const { full } = this.#dialogue;
      this.#dialogue.forgetFrames();
      if (!full) return this.unusable(HUNG);
      // It would go on trying, and deliver stale requests to whoever is plugged in next.
      this.#withdrawing = this.#reopen();
      return noAcknowledgement(this.name);
    },
  });
  #port: SerialPort | undefined;
  #dialogue = this.#newDialogue();
  #tuning: Tuning;
  #configuring = false;
  #withdrawing: Promise<void> | undefined;
  #acceptsListenOnly: boolean | undefined;
  #overrunTimer: Cancel | undefined;
  #overrunCheck: Promise<void> | undefined;
  #hasHeard = false;
  readonly #warn: ((event: LinkEvent) => void) | undefined;
  /** An open channel outlasts this process, and would go on acknowledging or sending. */
  readonly #closeChannel = (): void => void this.#port?.write("C\r");

  private constructor(
    path: string,
    { baud = USUAL_BAUD, ...tuning }: SlcanOptions,
    warn?: (event: LinkEvent) => void,
  ) {
    super(`slcan:${path}`);
    this.#path = path;
    this.#baud = baud;
    this.#tuning = tuning;
    this.#warn = warn;
    addEventListener("unload", this.#closeChannel);
  }

  static async open(
    path: string,
    options: SlcanOptions,
    onLink?: (event: LinkEvent) => void,
  ): Promise<SlcanBus> {
    const bus = new SlcanBus(path, options, onLink);
    const cancel = onLink && bus.onLink(onLink);
    try {
      await bus.connect();
    } catch (error) {
      await bus.close();
      throw error;
    }
    cancel?.();
    return bus;
  }

  protected traits(): Partial<Link> {
    const { answers, followsLawicel } = this.#dialogue;
    return {
      bitrate: this.#tuning.bitrate,
      ...this.#baud !== USUAL_BAUD && { baud: this.#baud },
      listenOnly: this.#tuning.listenOnly || undefined,
      canListenOnly: answers && this.#acceptsListenOnly,
      doubtfulRates: followsLawicel ? undefined : [DOUBTFUL_RATE],
      confirmsSending: false,
    };
  }

  protected async connect(): Promise<void> {
    const lines = new SlcanLines();
    this.#port = new SerialPort(this.#path, {
      baud: this.#baud,
      onText: (text) => {
        for (const { line, bell } of lines.push(text)) this.#receive(line, bell);
      },
      onOverrun: () => this.dropped++,
      onLost: () => {
        void this.disconnect(this.unusable(UNPLUGGED));
        this.lost(UNPLUGGED);
      },
    });
    // It may be another adapter than before.
    this.#dialogue = this.#newDialogue();
    this.#acceptsListenOnly = undefined;
    await this.#configure(this.#tuning);
  }

  protected disconnect(error: Error): Promise<void> | undefined {
    const port = this.#port;
    this.#closeChannel();
    this.#port = undefined;
    this.#overrunTimer?.();
    this.#overrunTimer = undefined;
    this.#queue.fail(error);
    this.#dialogue.fail(error);
    return port?.close();
  }

  send(frame: Frame): Promise<void> {
    const obstacle = this.outage ?? (this.#tuning.listenOnly && "it is in listen-only mode");
    return obstacle ? Promise.reject(this.unusable(obstacle)) : this.#queue.send(frame);
  }

  async tune({ bitrate = this.#tuning.bitrate, listenOnly }: Tuning): Promise<void> {
    if (this.outage) throw this.unusable(this.outage);
    this.#vet({ bitrate, listenOnly });
    await this.#queue.settle();
    await this.#withdrawing;
    this.#queue.fail(this.unusable("its settings are being changed"));
    try {
      await this.#configure({ bitrate, listenOnly });
    } catch (error) {
      if (!this.outage) await this.#reopen();
      throw error;
    }
  }

  override async close(): Promise<void> {
    await this.#queue.settle();
    await this.#withdrawing;
    const doubtful = !this.closed && this.#dialogue.mute && !this.#hasHeard;
    await super.close();
    removeEventListener("unload", this.#closeChannel);
    if (!doubtful) return;
    const text =
      `No answer or frame came from ${this.#path}: check that it is the port of an slcan adapter, ` +
      `and add ?baud= to --bus if that does not run at ${this.#baud} baud`;
    this.#warn?.({ state: this.state, text });
  }

  #newDialogue(): Dialogue {
    return new Dialogue(systemClock, {
      write: (text) => this.#port?.write(text) ?? false,
      onReady: () => this.#queue.resume(),
      stalled: () => this.unusable(this.#port ? HUNG : UNPLUGGED),
    });
  }

  #refusal(what: string): BusError {
    return new BusError(`The adapter on ${this.#path} does not accept ${what}`);
  }

  /** Refuses what the adapter is known not to do, or would not own up to not doing. */
  #vet({ bitrate, listenOnly }: Tuning): void {
    if (!this.#port) throw this.unusable(UNPLUGGED);
    const { canListenOnly, doubtfulRates } = this.traits();
    if (bitrate && !SLCAN_RATES.includes(bitrate)) throw this.#refusal(formatBitrate(bitrate));
    if (bitrate && doubtfulRates?.includes(bitrate)) throw doubtfulRate(this.name, bitrate);
    if (listenOnly && canListenOnly === false) throw noListenOnly(this.name);
  }

  /** Opens the channel anew as it was. If that fails, nobody knows what the adapter is set to. */
  #reopen(): Promise<void> {
    return this.#configure(this.#tuning).catch(() => this.lost(HUNG, HUNG));
  }

  async #configure(tuning: Tuning): Promise<void> {
    const { bitrate, listenOnly } = tuning;
    const dialogue = this.#dialogue;
    this.#configuring = true;
    try {
      await this.#overrunCheck;
      await dialogue.closeChannel();
      this.#vet(tuning);
      if (bitrate && !await dialogue.ask(`S${SLCAN_RATES.indexOf(bitrate)}`) && dialogue.answers) {
        throw this.#refusal(formatBitrate(bitrate));
      }
      this.#vet(tuning);
      const opened = await dialogue.ask(listenOnly ? "L" : "O");
      if (opened === false && !(listenOnly && bitrate)) {
        throw this.#refusal(
          bitrate ? "to open" : `to open; name a rate: ${busAt(this.link(), 125_000)}`,
        );
      }
      if (listenOnly) this.#acceptsListenOnly = Boolean(opened);
      this.#vet(tuning);
      // What its flags show now dates from before.
      await dialogue.overran();
    } finally {
      this.#configuring = false;
    }
    this.#tuning = tuning;
    this.#queue.bitrate = bitrate;
  }

  #receive(line: string, bell: boolean): void {
    const frame = bell ? undefined : decodeSlcan(line);
    if (!frame && this.#dialogue.hear(line, bell)) return;
    // Opening the port, or closing the channel, may cut into a line.
    if (!this.#configuring && hasFragment(line, Boolean(frame))) this.dropped++;
    if (!frame) return;
    frame.time = systemClock.now() / 1000;
    this.#hasHeard = true;
    this.#overrunTimer ??= systemClock.after(OVERRUN_CHECK_MS, () => {
      if (this.#configuring) this.#overrunTimer = undefined;
      else this.#overrunCheck = this.#checkOverrun();
    });
    this.#queue.heard(frame);
    this.deliver(frame);
  }

  /** The adapter does not say how many frames an overrun cost: at least one. */
  async #checkOverrun(): Promise<void> {
    if (await this.#dialogue.overran().catch(() => false)) this.dropped++;
    this.#overrunTimer = undefined;
  }
}
