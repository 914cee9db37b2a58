import { readUint } from "../../base/bytes.ts";
import { SdoError, type SdoFailure } from "../../base/errors.ts";
import type { Link } from "../../can/link.ts";
import type { Inbox } from "../inbox.ts";
import { formatAddress, type Target, type TransferOptions } from "../master.ts";
import { ABORT, describeAbort, isOutOfStep } from "./abort_codes.ts";
import {
  ABORT_COMMAND,
  CLIENT,
  command,
  encodeAbort,
  isAbout,
  MAX_TRANSFER_BYTES,
  step,
} from "./codec.ts";
import type { SdoPacer } from "./pacer.ts";

/** The way to one node's SDO server. */
export interface SdoLine {
  inbox: Inbox;
  pacer: SdoPacer;
  link(): Link;
  send(data: Uint8Array): Promise<void>;
  /** Resolves when the wire has room for one more exchange of ours; nothing if it has now. */
  turn(options: TransferOptions, urgent: boolean): Promise<void> | undefined;
  /** Resolves when our frames to anyone are on the wire. */
  sent(): Promise<void>;
}

export interface TransferSettings extends TransferOptions {
  target: Target;
  writing: boolean;
  timeout: number;
  /** Send no abort for a request that was never answered. */
  unobtrusive?: boolean;
}

/** What a transfer must know of the others on its channel. */
export interface Sharing {
  /** Another client has used the channel of late. */
  readonly shared: boolean;
  /** The node has answered someone of late. */
  readonly alive: boolean;
  /** The requests of others since the transfer began. */
  readonly intruders: readonly Uint8Array[];
  aborted(settings: TransferSettings): void;
  /** Some nodes answer an abort with one of their own. */
  answersOurAbort(frame: Uint8Array): boolean;
}

const UNKNOWN_OUTCOME = "; the outcome is unknown, and it was not sent again";
const SHARING_ADVICE = "pause that client, or use a second channel with --sdo-ids";
const CONTENDED = { code: ABORT.general, reason: "contended" } as const;

type ReplyFilter = (frame: Uint8Array) => boolean;

/** What every kind of SDO transfer does: pace, send, wait for the matching reply, abort. */
export class Transfer {
  readonly #line: SdoLine;
  readonly #sharing: Sharing;
  /** Past the first exchange, an abort cannot be a late one from an earlier transfer. */
  #underWay = false;
  #begun = false;

  constructor(line: SdoLine, readonly settings: TransferSettings, sharing: Sharing) {
    this.#sharing = sharing;
    this.#line = line;
  }

  /** Sends frames back to back where the node allows it, and forgets what came before them. */
  async send(...frames: Uint8Array[]): Promise<void> {
    const { pacer, inbox } = this.#line;
    inbox.clear();
    this.#keepOut();
    if (!pacer.paced) return void await Promise.all(frames.map((data) => this.#line.send(data)));
    for (const data of frames) {
      await pacer.wait();
      this.#keepOut();
      await this.#line.send(data);
    }
  }

  async exchange(request: Uint8Array, accept: ReplyFilter): Promise<Uint8Array> {
    const { pacer, inbox } = this.#line;
    // The channel has found the moment for the first request.
    if (pacer.paced && this.#begun) await pacer.wait();
    // Beside another client, a transfer that has begun must end within the same pause.
    const turn = this.#begun && !this.#sharing.shared && this.#line.turn(this.settings, true);
    if (turn) await turn;
    this.#begun = true;
    this.#keepOut();
    inbox.clear();
    return this.#judge(await this.#next(accept, this.#line.send(request))) ?? this.timeOut();
  }

  async receive(accept: ReplyFilter): Promise<Uint8Array> {
    return await this.poll(accept) ?? this.timeOut();
  }

  /** The next acceptable frame, or nothing after the time-out. Throws if the device aborts. */
  async poll(accept: ReplyFilter): Promise<Uint8Array | undefined> {
    return this.#judge(await this.#next(accept));
  }

  #next(accept: ReplyFilter, after?: Promise<void>): Promise<Uint8Array | undefined> {
    return this.#line.inbox.next({
      accept: (data) => command(data) === ABORT_COMMAND ? this.#mayBeOurs(data) : accept(data),
      timeout: this.settings.timeout,
      after,
    });
  }

  #judge(frame: Uint8Array | undefined): Uint8Array | undefined {
    if (!frame) return undefined;
    const { target } = this.settings;
    if (!this.#isSurelyOurs(frame)) throw this.cutInto();
    if (command(frame) === ABORT_COMMAND) {
      const code = readUint(frame, 4, 4);
      const text = `refused the ${this.#task()}: ${describeAbort(code)}`;
      throw new SdoError(`Node ${target.node} ${text}`, { ...target, code, reason: "aborted" });
    }
    this.#underWay = true;
    return frame;
  }

  #mayBeOurs(abort: Uint8Array): boolean {
    if (abort.length !== 8 || this.#sharing.answersOurAbort(abort)) return false;
    if (this.#underWay || isAbout(abort, this.settings.target)) return true;
    // A write cannot be repeated, so beside another client it waits for a reply with its address.
    return !readUint(abort, 1, 3) && !(this.settings.writing && this.#sharing.shared);
  }

  /** After another's request, only a first reply that names our object and is whole can be trusted. */
  #isSurelyOurs(frame: Uint8Array): boolean {
    const { target, writing } = this.settings;
    const { intruders } = this.#sharing;
    const aborts = command(frame) === ABORT_COMMAND;
    if (!intruders.length) {
      if (!aborts || !this.#sharing.shared) return true;
      // A slow node may still be at the other's transfer. To a block request, it means "not offered".
      if (isOutOfStep(readUint(frame, 4, 4)) && !this.settings.block) return false;
      return this.#underWay || isAbout(frame, target);
    }
    if (this.#underWay || !isAbout(frame, target)) return false;
    const rivals = intruders.filter((request) => isAbout(request, target));
    if (aborts) return !rivals.length && !isOutOfStep(readUint(frame, 4, 4));
    if (writing) return rivals.every((request) => step(request) === CLIENT.upload);
    return (command(frame) & 0xe2) === 0x42;
  }

  /** The server now follows the other client, whose transfer any frame of ours would spoil. */
  #keepOut(): void {
    if (this.#sharing.intruders.length) throw this.cutInto();
  }

  cutInto(): SdoError {
    const outcome = this.settings.writing ? UNKNOWN_OUTCOME : `; ${SHARING_ADVICE}`;
    return this.#error(
      `is in use by another SDO client, which cut into the ${this.#task()}${outcome}`,
      CONTENDED,
    );
  }

  crowdedOut(): SdoError {
    const text = `is in use by another SDO client, which left no pause for the ${this.#task()}`;
    return this.#error(`${text}; ${SHARING_ADVICE}`, CONTENDED);
  }

  /** Reports progress, and holds the device to the stated size and to our limit. */
  async progress(done: number, total: number | undefined): Promise<void> {
    if (Math.max(done, total ?? 0) > MAX_TRANSFER_BYTES) {
      await this.abort(ABORT.memory, `it is past the limit of ${MAX_TRANSFER_BYTES / 2 ** 20} MiB`);
    }
    if (done > (total ?? Infinity)) {
      await this.abort(ABORT.length, "it sent more than it announced");
    }
    try {
      this.settings.onProgress?.(done, total);
    } catch (error) {
      await this.#sendAbort(ABORT.general);
      throw error;
    }
  }

  async timeOut(): Promise<never> {
    const { probe, unobtrusive, writing, timeout } = this.settings;
    const { shared, alive, intruders } = this.#sharing;
    if (intruders.length && alive) throw this.cutInto();
    if (this.#underWay || !(probe || unobtrusive || shared)) await this.#sendAbort(ABORT.timeout);
    const outcome = writing ? UNKNOWN_OUTCOME : "";
    const beside = shared ? ", beside another SDO client" : "";
    const { name, state } = this.#line.link();
    const cause = state === "bus-off" || state === "error-passive" ? ` (${name} is ${state})` : "";
    const text =
      `did not answer the ${this.#task()} within ${timeout} ms${cause}${beside}${outcome}`;
    throw this.#error(text, { code: ABORT.timeout, reason: "timeout" });
  }

  async abort(code: number, cause = describeAbort(code)): Promise<never> {
    await this.#sendAbort(code);
    throw this.#error(`failed the ${this.#task()}: ${cause}`, { code, reason: "protocol" });
  }

  /** The error that led here matters more than a failure to report it. */
  #sendAbort(code: number): Promise<void> {
    return this.send(encodeAbort(this.settings.target, code))
      .then(() => this.#sharing.aborted(this.settings), () => {});
  }

  #task(): string {
    return `${this.settings.writing ? "write to" : "read of"} ${
      formatAddress(this.settings.target)
    }`;
  }

  #error(text: string, failure: Pick<SdoFailure, "code" | "reason">): SdoError {
    const { target } = this.settings;
    return new SdoError(`Node ${target.node} ${text}`, { ...target, ...failure });
  }
}
