/** The {@link Master} that really talks to a bus. */
import { type Cancel, type Clock, systemClock } from "../base/clock.ts";
import { Emitter } from "../base/emitter.ts";
import { BusError, UsageError } from "../base/errors.ts";
import type { Bus } from "../can/bus.ts";
import { checkFrame, type Frame } from "../can/frame.ts";
import type { Link, LinkEvent, Tuning } from "../can/link.ts";
import { cobIdOf, MAX_COB_ID, plainCobId } from "./cob_id.ts";
import { WireShare } from "./guest/wire_share.ts";
import { Inbox } from "./inbox.ts";
import { isWhole, LSS_REQUEST, LSS_RESPONSE } from "./lss/codec.ts";
import type { LssWait, Master, Target, TransferOptions } from "./master.ts";
import { decodeState, encodeNmt, isBootUp, NMT_COMMANDS, type NmtCommand } from "./nmt.ts";
import { blockDownload, blockUpload } from "./sdo/block.ts";
import { type Pacing, SdoClient } from "./sdo/client.ts";
import { command, MAX_TRANSFER_BYTES, SDO_REQUEST, SDO_RESPONSE } from "./sdo/codec.ts";
import { download, upload } from "./sdo/segmented.ts";
import type { TransferSettings } from "./sdo/transfer.ts";

const DEFAULT_TIMEOUT = 500;
const GUARD_TIMEOUT = 250;
const MAX_LSS_ANSWERS = 256;

export interface EngineOptions extends Pacing {
  clock?: Clock;
  /** Milliseconds to wait for an SDO reply. */
  timeout?: number;
  /** Send no abort for a request that was never answered. */
  unobtrusive?: boolean;
}

interface Range {
  min: number;
  max: number;
}

const RANGES = {
  cobId: { min: 1, max: MAX_COB_ID },
  node: { min: 1, max: 127 },
  nodeOrAll: { min: 0, max: 127 },
  index: { min: 0, max: 0xffff },
  sub: { min: 0, max: 0xff },
  blockSize: { min: 1, max: 127 },
  bytes: { min: 0, max: MAX_TRANSFER_BYTES },
};

function checkRange(what: string, value: number, { min, max }: Range): void {
  if (Number.isInteger(value) && value >= min && value <= max) return;
  throw new UsageError(`${what} must be a whole number from ${min} to ${max}, not ${value}`);
}

function checkedCobId(cobId: number): number {
  checkRange("A COB-ID", cobId, RANGES.cobId);
  return plainCobId(cobId);
}

/** It shows that something runs on the bus besides our own questions. */
function isUnasked(frame: Frame): boolean {
  const service = frame.id & ~0x7f;
  if (service === 0x700) return !isBootUp(frame);
  return service !== SDO_RESPONSE && frame.id !== LSS_RESPONSE;
}

export class Engine implements Master {
  readonly clock: Clock;
  readonly #bus: Bus;
  readonly #timeout: number;
  readonly #all = new Emitter<Frame>();
  readonly #byId = new Map<number, Emitter<Frame>>();
  /** The replies that are waited for, by their identifier. */
  readonly #inboxes = new Map<number, Inbox>();
  readonly #sdo: SdoClient;
  readonly #share: WireShare;
  readonly #unobtrusive: boolean | undefined;
  #lastSend: Promise<void> | undefined;

  constructor(bus: Bus, options: EngineOptions = {}) {
    this.#bus = bus;
    this.clock = options.clock ?? systemClock;
    this.#timeout = options.timeout ?? DEFAULT_TIMEOUT;
    this.#unobtrusive = options.unobtrusive;
    const sent = async (): Promise<void> => await this.#lastSend?.catch(() => {});
    this.#share = new WireShare(this.clock, { bitrate: () => bus.link().bitrate, sent });
    this.#sdo = new SdoClient({
      clock: this.clock,
      share: this.#share,
      link: () => bus.link(),
      inbox: (id) => this.#inbox(id),
      transmit: (frame) => this.#transmit(frame),
      sent,
    }, options);
    bus.subscribe((frame) => this.#receive(frame));
    bus.onLink(({ state, text }) => {
      if (state === "bus-off" || state === "down") this.#failAll(new BusError(text, state));
    });
  }

  link(): Link {
    return this.#bus.link();
  }

  onLink(listener: (event: LinkEvent) => void): Cancel {
    return this.#bus.onLink(listener);
  }

  subscribe(listener: (frame: Frame) => void, ids?: readonly number[]): Cancel {
    if (!ids) return this.#all.on(listener);
    const cancels = [...new Set(ids.map(plainCobId))].map((id) =>
      this.#byId.getOrInsertComputed(id, () => new Emitter()).on(listener)
    );
    return () => cancels.forEach((cancel) => cancel());
  }

  upload(target: Target, options: TransferOptions = {}): Promise<Uint8Array> {
    try {
      const settings = this.#settings(target, options, false);
      return this.#sdo.transfer(settings, options.block ? blockUpload : upload);
    } catch (error) {
      return Promise.reject(error);
    }
  }

  async download(target: Target, data: Uint8Array, options: TransferOptions = {}): Promise<void> {
    checkRange("The bytes in one transfer", data.length, RANGES.bytes);
    const method = options.block ? blockDownload : download;
    await this.#sdo.transfer(this.#settings(target, options, true), (it) => method(it, data));
  }

  async nmt(command: NmtCommand, node: number): Promise<void> {
    checkRange("A node ID", node, RANGES.nodeOrAll);
    if (!NMT_COMMANDS.includes(command)) throw new UsageError(`"${command}" is no NMT command`);
    // A reset can move any node to another ID.
    if (command.startsWith("reset")) this.#sdo.forgetNodes();
    await this.#transmit(encodeNmt(command, node));
  }

  async guard(node: number): Promise<number | undefined> {
    checkRange("A node ID", node, RANGES.node);
    const id = 0x700 + node;
    const answer = await this.#inbox(id).use((inbox) =>
      inbox.next({
        accept: (data) => decodeState(command(data)) !== undefined,
        timeout: GUARD_TIMEOUT,
        after: this.#transmit({ id, data: new Uint8Array(1), remote: true }),
      })
    );
    return answer?.[0];
  }

  async lss(request: Uint8Array, wait?: LssWait): Promise<Uint8Array[]> {
    const frame = { id: LSS_REQUEST, data: request };
    checkFrame(frame);
    return await this.#inbox(LSS_RESPONSE).use(async (inbox) => {
      const after = this.#transmit(frame);
      if (!wait) return await after.then(() => []);
      const { reply, flag, timeout, linger = 0 } = wait;
      const accept = (data: Uint8Array): boolean =>
        isWhole(data) && data[0] === reply && (flag === undefined || data[1] === flag);
      const answers: Uint8Array[] = [];
      let answer = await inbox.next({ accept, timeout, after });
      const end = this.clock.now() + linger;
      while (answer && answers.push(answer) < MAX_LSS_ANSWERS && linger) {
        answer = await inbox.next({ accept, timeout: Math.max(0, end - this.clock.now()) });
      }
      return answers;
    });
  }

  async send(frame: Frame): Promise<void> {
    checkFrame(frame);
    const node = frame.id - SDO_REQUEST;
    const isSdo = !frame.extended && node >= 1 && node <= 127;
    await (isSdo ? this.#sdo.sendRaw(node, frame) : this.#transmit(frame));
  }

  async tune(tuning: Tuning): Promise<void> {
    this.#sdo.forgetNodes();
    await this.#bus.tune(tuning);
    this.#share.retune();
  }

  /** Waits out every gap first, so that whoever uses the bus next cannot break one. */
  async close(): Promise<void> {
    await this.#sdo.waitOutGaps();
    await this.#bus.close();
    this.#failAll(new BusError(`${this.link().name} was closed`, "down"));
  }

  #settings(
    { node, index, sub }: Target,
    options: TransferOptions,
    writing: boolean,
  ): TransferSettings {
    const { ids, blockSize, timeout } = options;
    checkRange("A node ID", node, RANGES.node);
    checkRange("An index", index, RANGES.index);
    checkRange("A sub-index", sub, RANGES.sub);
    checkRange("A block size", blockSize ?? 1, RANGES.blockSize);
    return {
      ...options,
      ids: ids && { request: checkedCobId(ids.request), response: checkedCobId(ids.response) },
      writing,
      target: { node, index, sub },
      timeout: timeout ?? this.#timeout,
      unobtrusive: this.#unobtrusive,
    };
  }

  #inbox(id: number): Inbox {
    return this.#inboxes.getOrInsertComputed(id, () => new Inbox(this.clock));
  }

  #failAll(error: BusError): void {
    for (const inbox of this.#inboxes.values()) inbox.fail(error);
  }

  #transmit(frame: Frame): Promise<void> {
    if (this.#all.size || this.#byId.get(cobIdOf(frame))?.size) {
      this.#publish({ ...frame, time: this.clock.now() / 1000, sent: true });
    }
    return this.#lastSend = this.#bus.send(frame);
  }

  #receive(frame: Frame): void {
    if (!frame.error && !frame.fd) {
      const id = cobIdOf(frame);
      this.#share.hear(id, isUnasked(frame));
      this.#sdo.hear(id, frame);
      if (!frame.remote) this.#inboxes.get(id)?.push(frame.data);
    }
    this.#publish(frame);
  }

  #publish(frame: Frame): void {
    this.#all.emit(frame);
    if (!frame.error && !frame.fd) this.#byId.get(cobIdOf(frame))?.emit(frame);
  }
}
