/** An adapter's state and settings, as plain data. */
import type { BusFault } from "../base/errors.ts";

/** The health of the adapter. */
export type BusState = "ok" | "warning" | "error-passive" | "bus-off" | "down";

/** The parts of a bit, which set its sample point. All but the first count in quanta. */
export interface BitTiming {
  /** The length of a quantum in nanoseconds. */
  quantum: number;
  /** The propagation segment. */
  propagation: number;
  /** The segment that ends at the sample point. */
  phase1: number;
  /** The segment after it. */
  phase2: number;
  /** The synchronisation jump width. */
  sjw: number;
}

/** What is known about the adapter at this moment. */
export interface Link {
  /** The bus as `--bus` names it, without a rate. */
  name: string;
  /** Its health. */
  state: BusState;
  /** Bits per second, where known. */
  bitrate?: number;
  /** The baud rate of a serial adapter's port, where that is not the usual one. */
  baud?: number;
  /** How a kernel interface divides each bit. */
  timing?: BitTiming;
  /** It neither sends nor acknowledges. */
  listenOnly?: boolean;
  /** Why the bit rate cannot be changed from here; absent where it can. */
  fixedRate?: string;
  /** The kind of that cause, where it is known, such as a missing library or permission. */
  fixedRateFault?: BusFault;
  /** Whether it has confirmed listen-only mode or is known to lack it; absent until that is seen. */
  canListenOnly?: boolean;
  /** Bit rates that it would accept but may not keep to. Nothing is tuned to them. */
  doubtfulRates?: number[];
  /** Whether it says when a frame has been on the wire. If not, that is estimated. */
  confirmsSending?: boolean;
  /** Whether remote frames pass. Node guarding needs them. */
  remoteFrames: boolean;
  /** Whether the sensors are cantrip's own simulation, in this process. */
  simulated: boolean;
  /** Received frames that are known to have been lost. */
  dropped: number;
}

/** A change in the adapter's health, or a warning from it. */
export interface LinkEvent {
  /** The state from now on. */
  state: BusState;
  /** What happened, in words. */
  text: string;
}

/** Settings of the adapter. */
export interface Tuning {
  /** Bits per second; by default as it is. */
  bitrate?: number;
  /** For a kernel interface, the timing that it had at this rate before. */
  timing?: BitTiming;
  /** Neither send nor acknowledge; off by default. */
  listenOnly?: boolean;
  /** For a kernel interface that was down before: leave it so. Nothing can be sent afterwards. */
  down?: boolean;
}

/** An adapter that is plugged in. */
export interface Adapter {
  /** The bus as `--bus` names it, without a rate. */
  name: string;
  description: string;
  /** No rate need be named. */
  keepsRate?: boolean;
  /** What may stand in the way of using it. */
  note?: string;
}

/** The text of `--bus` for the same adapter at this bit rate. */
export function busAt({ name, baud }: Pick<Link, "name" | "baud">, bitrate: number): string {
  return `${name}@${bitrate / 1000}k${baud ? `?baud=${baud}` : ""}`;
}
