/** Follows the transfers of other clients on one SDO channel, to find the pauses between them. */
import type { Clock } from "../../base/clock.ts";
import { seededRandom } from "../../base/random.ts";
import type { Address } from "../master.ts";
import {
  ABORT_COMMAND,
  addressOf,
  BLOCK,
  CLIENT,
  command,
  isAbout,
  SERVER,
  step,
} from "./codec.ts";

/** A client that has been silent for this long has gone. */
const PRESENT_MS = 5000;
/** A read that gets no answer, and any other transfer that stalls, counts as given up after these. */
const [UNANSWERED_MS, STALLED_MS] = [250, 1000];
const PAUSES_KEPT = 8;
/** How much longer than before a pause may turn out. */
const JITTER_MS = 2;
/** On a busy wire, its request may have been queued this long before it is heard. */
const HELD_UP_MS = 8;
/** Clients that keep the same gap would start at the same moment, so each adds a share of this. */
const SPREAD_MS = 8;
/** Whoever had the last turn lets the other go first. */
const COURTESY_MS = 12;
const BLOCK_END = CLIENT.blockUpload | BLOCK.end;

type Phase =
  | { kind: "read" | "write"; address: Address; whole: boolean }
  | { kind: "segments"; last: boolean }
  | { kind: "block" };

/** What a transfer of ours needs of a pause, in milliseconds. */
export interface Room {
  /** The silence that the node needs before each request. */
  gap: number;
  length: number;
}

let channels = 0;

function phaseAfter(request: Uint8Array): Phase {
  const [address, first] = [addressOf(request), command(request)];
  switch (step(request)) {
    case CLIENT.upload:
      return { kind: "read", address, whole: false };
    case CLIENT.download:
      return { kind: "write", address, whole: Boolean(first & 2) };
    case CLIENT.uploadSegment:
      return { kind: "segments", last: false };
    case CLIENT.downloadSegment:
      return { kind: "segments", last: Boolean(first & 1) };
    default:
      return { kind: "block" };
  }
}

/** A1h also starts the 33rd segment of a block, if that is the last; data then follows it. */
function endsBlocks(frame: Uint8Array): boolean {
  return command(frame) === BLOCK_END && frame.subarray(1).every((byte) => !byte);
}

export class OtherClient {
  readonly #clock: Clock;
  readonly #random: () => number;
  #phase: Phase | undefined;
  #heardAt = -Infinity;
  /** The last frame of its transfer. */
  #movedAt = -Infinity;
  /** The first of its requests that the node has not answered. */
  #unansweredAt: number | undefined;
  #oursEndedAt = -Infinity;
  #oursInPause = 0;
  #pauses: number[] = [];
  #spread = 0;
  /** How often it has waited for the gap after our transfer, and no longer, since it last broke it. */
  #yields = 0;

  constructor(clock: Clock) {
    this.#clock = clock;
    this.#random = seededRandom(clock.now() % 1e6 * 1000 + channels++);
  }

  get present(): boolean {
    return this.#heardAt > -Infinity && this.#clock.now() - this.#heardAt < PRESENT_MS;
  }

  /** `gap` is the silence that the node needs before a request. */
  request(data: Uint8Array, gap: number): void {
    const now = this.#clock.now();
    if (gap && this.#oursEndedAt > this.#heardAt) {
      const waited = now - this.#oursEndedAt;
      // One that let several of ours go by was not waiting for its turn.
      if (waited < gap || this.#oursInPause > 1) this.#yields = 0;
      else if (waited < gap + COURTESY_MS) this.#yields++;
    }
    this.#oursInPause = 0;
    if (!this.#phase && now - this.#movedAt < PRESENT_MS) {
      this.#pauses = [...this.#pauses, now - this.#movedAt].slice(-PAUSES_KEPT);
    }
    const inBlock = this.#phase?.kind === "block" && this.#openFor() > 0;
    this.#heardAt = now;
    this.#unansweredAt ??= now;
    if (command(data) === ABORT_COMMAND || endsBlocks(data)) this.#move(undefined);
    else this.#move(inBlock ? this.#phase : phaseAfter(data));
  }

  /** True if the reply is to its request. */
  reply(data: Uint8Array): boolean {
    const phase = this.#phase;
    this.#unansweredAt = undefined;
    if (!phase) return false;
    const aborts = command(data) === ABORT_COMMAND;
    if (phase.kind === "block") {
      this.#move(aborts || endsBlocks(data) ? undefined : phase);
    } else if (phase.kind === "segments") {
      const last = step(data) === SERVER.uploadSegment ? command(data) & 1 : phase.last;
      if (step(data) > SERVER.downloadSegment && !aborts) return false;
      this.#move(aborts || last ? undefined : phase);
    } else {
      if (!isAbout(data, phase.address) && !(aborts && !addressOf(data).index)) return false;
      const whole = phase.kind === "read" ? command(data) & 2 : phase.whole;
      this.#move(aborts || whole ? undefined : { kind: "segments", last: false });
    }
    return true;
  }

  /** A reply to a request from before we listened. */
  joined(data: Uint8Array): void {
    const more = step(data) === SERVER.upload ? !(command(data) & 2) : !(command(data) & 0xe1);
    this.#heardAt = this.#clock.now();
    this.#move(more ? { kind: "segments", last: false } : undefined);
  }

  oursEnded(now: number): void {
    this.#oursEndedAt = now;
    this.#oursInPause++;
    this.#spread = SPREAD_MS * this.#random();
  }

  /** Milliseconds to wait before asking again; 0 to start now. Without `choosy`, any pause will do. */
  holdOff(room: Room, choosy: boolean): number {
    const open = this.#openFor();
    const wait = Math.max(open, room.gap ? this.#untilTurn(room.gap) : 0);
    if (wait > 0.001) return wait;
    // A client that takes turns as we do needs no room left for it.
    const takesTurns = this.#yields >= 2 && !this.#steady(room.gap);
    return choosy && !takesTurns && !this.#phase && this.#unansweredAt === undefined
      ? this.#untilRoom(room)
      : 0;
  }

  #move(phase: Phase | undefined): void {
    this.#phase = phase;
    this.#movedAt = this.#clock.now();
    this.#spread = SPREAD_MS * this.#random();
  }

  #endsAt(): number {
    if (!this.#phase) return this.#movedAt;
    // A client that keeps asking a silent node must not hold the channel for ever.
    const since = this.#phase.kind === "block"
      ? this.#movedAt
      : this.#unansweredAt ?? this.#movedAt;
    return since + (this.#phase.kind === "read" ? UNANSWERED_MS : STALLED_MS);
  }

  #openFor(): number {
    return this.#phase ? this.#endsAt() - this.#clock.now() : 0;
  }

  #untilTurn(gap: number): number {
    const free = Math.max(this.#endsAt(), this.#oursEndedAt + COURTESY_MS);
    // A client that goes by a timer does not contend for the turn, and may leave no time to spare.
    return free + gap + (this.#steady(gap) ? 0 : this.#spread) - this.#clock.now();
  }

  #steady(gap: number): boolean {
    const [shortest, longest] = [Math.min(...this.#pauses), Math.max(...this.#pauses)];
    return this.#pauses.length > 1 && shortest > 2 * gap && longest - shortest < SPREAD_MS;
  }

  /** A pause that has lasted about as long as an earlier one may be about to end. */
  #untilRoom({ gap, length }: Room): number {
    const paused = this.#clock.now() - this.#movedAt;
    const late = Math.min(HELD_UP_MS, ...this.#pauses.map((pause) => pause / 4));
    const needed = gap + length + late;
    // After a single transfer, the next may come at any time.
    if (!this.#pauses.length) return paused > needed ? Math.max(0, STALLED_MS - paused) : 0;
    if (Math.max(...this.#pauses) < gap + needed) {
      // No pause is long enough, so the start of one is the best there is.
      if (gap || (paused < 1 && this.#oursEndedAt < this.#movedAt)) return 0;
    }
    const ends = this.#pauses.filter((pause) => pause <= paused + needed);
    const wait = Math.max(0, ...ends.map((pause) => 1.1 * pause + JITTER_MS - paused));
    return wait > 0.001 ? wait : 0;
  }
}
