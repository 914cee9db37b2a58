/** How a simulated node is less kind than its profile. Times are in milliseconds. */
import type { Clock } from "../../base/clock.ts";
import type { Frame } from "../../can/frame.ts";
import { LSS_REQUEST, LSS_RESPONSE } from "../../canopen/lss/codec.ts";
import { SDO_REQUEST, SDO_RESPONSE } from "../../canopen/sdo/codec.ts";
import type { Quirk } from "../../profile/alternatives.ts";

export interface Slowness {
  /** Before each SDO reply. */
  reply?: number;
  /** For each write to EEPROM, during which it answers nothing. */
  save?: number;
  boot?: number;
  tare?: number;
  /** Before each LSS answer. */
  lss?: number;
  /** Before each fastscan answer, in place of `lss`. */
  fastscan?: number;
}

/** Shares from 0 to 1 of the frames that are lost. */
export interface Losses {
  /** SDO and LSS requests. */
  requests?: number;
  /** SDO and LSS replies. */
  replies?: number;
  /** Frames of any kind, in both directions. */
  frames?: number;
  /** An LSS request that comes sooner than this after the last is lost. */
  lssWithin?: number;
}

export interface Habits {
  slow: Slowness;
  loses: Losses;
  quirks: ReadonlySet<Quirk>;
  survivesRestore: string[];
  /** Stored changes take effect only with a power cycle, not with an NMT reset. */
  needsPowerCycle: boolean;
}

export function offsetSign({ quirks }: Habits): number {
  return quirks.has("subtracts-offset") ? -1 : 1;
}

/** Decides which of a node's frames are lost. */
export class FrameLoss {
  readonly #losses: Losses;
  readonly #random: () => number;
  readonly #clock: Clock;
  #lastLssAt = -Infinity;

  constructor(losses: Losses, random: () => number, clock: Clock) {
    this.#clock = clock;
    this.#losses = losses;
    this.#random = random;
  }

  incoming({ id }: Frame, node: number): boolean {
    const { requests, frames, lssWithin } = this.#losses;
    if (id === LSS_REQUEST && lssWithin) {
      const now = this.#clock.now();
      const gap = now - this.#lastLssAt;
      this.#lastLssAt = now;
      if (gap < lssWithin) return true;
    }
    const request = id === LSS_REQUEST || id === SDO_REQUEST + node;
    return (request && this.#draw(requests)) || this.#draw(frames);
  }

  outgoing({ id }: Frame, node: number): boolean {
    const reply = id === LSS_RESPONSE || id === SDO_RESPONSE + node;
    return (reply && this.#draw(this.#losses.replies)) || this.#draw(this.#losses.frames);
  }

  #draw(share: number | undefined): boolean {
    return share !== undefined && this.#random() < share;
  }
}
