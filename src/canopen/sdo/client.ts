/** The SDO client of a master: a channel for each pair of identifiers, and a pacer for each node. */
import { readUint } from "../../base/bytes.ts";
import { type Clock, sleep } from "../../base/clock.ts";
import { BusError } from "../../base/errors.ts";
import type { Frame } from "../../can/frame.ts";
import type { Link } from "../../can/link.ts";
import { frameOn } from "../cob_id.ts";
import type { WireShare } from "../guest/wire_share.ts";
import type { Inbox } from "../inbox.ts";
import type { SdoIds } from "../master.ts";
import { isBootUp } from "../nmt.ts";
import { isOutOfStep } from "./abort_codes.ts";
import { SdoChannel } from "./channel.ts";
import { ABORT_COMMAND, command, isAbout, SDO_REQUEST, SDO_RESPONSE } from "./codec.ts";
import { type GapRules, SdoPacer } from "./pacer.ts";
import type { Transfer, TransferSettings } from "./transfer.ts";

const VENDOR_ID = { index: 0x1018, sub: 1 };
const SYNC = 0x80;
/** Where another master is heard at once, its SDO habits are watched for this long before we ask. */
const WATCH_FIRST_MS = 300;

/** What the client needs of its master. */
export interface SdoOutlet {
  clock: Clock;
  share: WireShare;
  link(): Link;
  inbox(cobId: number): Inbox;
  transmit(frame: Frame): Promise<void>;
  /** Resolves when our frames to anyone are on the wire. */
  sent(): Promise<void>;
}

export interface Pacing {
  gaps?: GapRules;
  /** The bus came into being with this connection, so no message went before. */
  fresh?: boolean;
}

export class SdoClient {
  readonly #outlet: SdoOutlet;
  readonly #gaps: GapRules;
  readonly #pacers = new Map<number, SdoPacer>();
  /** By the COB-ID of their requests, and by that of their replies. */
  readonly #requests = new Map<number, SdoChannel>();
  readonly #replies = new Map<number, SdoChannel>();
  /** Up to this moment, a message may have passed unheard. */
  readonly #unheardUntil: number;
  #watchUntil: number | undefined;
  #heardMaster = false;

  constructor(outlet: SdoOutlet, { gaps = { unknown: 0, forVendor: () => 0 }, fresh }: Pacing) {
    const now = outlet.clock.now();
    this.#outlet = outlet;
    this.#gaps = gaps;
    this.#unheardUntil = fresh ? -Infinity : now;
    this.#watchUntil = now + WATCH_FIRST_MS;
  }

  /** The settings' identifiers must be plain COB-IDs. */
  async transfer<T>(
    settings: TransferSettings,
    task: (transfer: Transfer) => Promise<T>,
  ): Promise<T> {
    const channel = this.#channel(settings.target.node, settings.ids);
    const { inbox, pacer } = channel.line;
    await inbox.turns.take();
    try {
      if (this.#watchUntil !== undefined) await this.#watchFirst(pacer, this.#watchUntil);
      return await channel.run(settings, task);
    } finally {
      inbox.turns.release();
    }
  }

  /** Sends a request that is no part of a transfer, in its turn and with the node's gap. */
  sendRaw(node: number, frame: Frame): Promise<void> {
    const channel = this.#channel(node);
    const { inbox, pacer } = channel.line;
    return inbox.turns.run(async () => {
      await pacer.wait();
      channel.sendsRaw();
      await this.#outlet.transmit(frame).finally(() => pacer.touch());
    });
  }

  /** Any classic frame from the wire. */
  hear(cobId: number, frame: Frame): void {
    this.#heardMaster ||= cobId === SYNC || (cobId & ~0x7f) === SDO_REQUEST;
    if (cobId > SDO_RESPONSE && cobId < 0x780) this.#observe(frame);
    if (frame.remote) return;
    this.#requests.get(cobId)?.overhear(frame);
    this.#replies.get(cobId)?.receive(frame);
  }

  /** Any node may be another one from now on. */
  forgetNodes(): void {
    for (const pacer of this.#pacers.values()) pacer.forget();
  }

  async waitOutGaps(): Promise<void> {
    await Promise.all([...this.#pacers.values()].map((pacer) => pacer.wait()));
  }

  async #watchFirst(pacer: SdoPacer, until: number): Promise<void> {
    const { clock } = this.#outlet;
    if (clock.now() >= until) return void (this.#watchUntil = undefined);
    if (pacer.paced) await pacer.wait();
    const left = until - clock.now();
    if (this.#heardMaster && left > 0) await sleep(clock, left);
  }

  #pacer(node: number): SdoPacer {
    return this.#pacers.getOrInsertComputed(
      node,
      () => new SdoPacer(this.#outlet.clock, this.#gaps, this.#unheardUntil),
    );
  }

  #channel(node: number, ids?: SdoIds): SdoChannel {
    const request = ids ? ids.request : SDO_REQUEST + node;
    const response = ids ? ids.response : SDO_RESPONSE + node;
    const known = this.#requests.get(request);
    if (known && known === this.#replies.get(response)) return known;
    const channel = this.#open(this.#pacer(node), { request, response });
    this.#requests.set(request, channel);
    this.#replies.set(response, channel);
    return channel;
  }

  #open(pacer: SdoPacer, { request, response }: SdoIds): SdoChannel {
    const { clock, share, link, inbox, transmit, sent } = this.#outlet;
    const touch = (): void => pacer.touch();
    const failed = (error: unknown): never => {
      touch();
      // Each of those that wait would try for a second too, perhaps at the wrong rate of a live bus.
      if (error instanceof BusError && error.fault === "no-ack") share.fail(error);
      throw error;
    };
    return new SdoChannel(clock, {
      inbox: inbox(response),
      pacer,
      link,
      sent,
      send: (data) => transmit(frameOn(request, data)).then(touch, failed),
      turn: ({ probe }, urgent) => share.turn({ reply: response, probe, urgent }),
    });
  }

  /** Follows every default channel, and keeps the pacers informed. */
  #observe(frame: Frame): void {
    const { id, data } = frame;
    const service = id & ~0x7f;
    const node = id & 0x7f;
    if (service === 0x700 && isBootUp(frame)) this.#pacers.get(node)?.forget();
    if (!node || (service !== SDO_RESPONSE && service !== SDO_REQUEST)) return;
    if (!this.#replies.has(id) && !this.#requests.has(id)) this.#channel(node);
    if (service !== SDO_RESPONSE || !isAbout(data, VENDOR_ID)) return;
    if ((command(data) & 0xe2) === 0x42) this.#pacer(node).learn(readUint(data, 4, 4));
    else if (command(data) === ABORT_COMMAND && !isOutOfStep(readUint(data, 4, 4))) {
      this.#pacer(node).learn(0);
    }
  }
}
