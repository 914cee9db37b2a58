/** What an adapter maker's library must offer to be a bus. No call blocks. */
import { BusError } from "../../base/errors.ts";
import { formatBitrate } from "../../base/numbers.ts";
import { list } from "../../base/text.ts";
import type { Frame } from "../frame.ts";
import type { BusState, Link } from "../link.ts";
import type { ReceiveEvent } from "./receive_event.ts";

/**
 * A frame with the adapter's own time, marked as `sent` if it is the echo of ours; or word that
 * frames were lost, or that the state may have changed.
 */
export type Arrival = Frame & { time: number } | "lost" | "status";

export interface Health {
  state: BusState;
  /** Frames have been lost. It may stay set. */
  overrun: boolean;
}

/** A channel that is on the bus. Its calls throw a {@link BusError} once the adapter is gone. */
export interface AdapterChannel {
  readonly traits: Pick<Link, "canListenOnly" | "confirmsSending" | "fixedRate">;
  /** Absent where the library has nothing to wait on from another thread. */
  readonly signal: ReceiveEvent | undefined;
  /** False if the frame cannot be taken now. */
  write(frame: Frame): boolean;
  /** Hands over what has arrived, until nothing is left or `accept` has had enough. */
  read(accept: (arrival: Arrival) => boolean): void;
  health(): Health;
  /** Leaves the bus, and discards what was not sent. */
  close(): void;
}

export interface ChannelSettings {
  bitrate: number;
  listenOnly: boolean;
}

export type OpenChannel = (settings: ChannelSettings) => AdapterChannel;

/** The library's setting for a bit rate. */
export function settingFor<T>(name: string, bitrate: number, table: ReadonlyMap<number, T>): T {
  const setting = table.get(bitrate / 1000);
  if (setting !== undefined) return setting;
  const rates = list([...table.keys()], "or");
  throw new BusError(`Cannot set ${name} to ${formatBitrate(bitrate)}: use ${rates} kbit/s`);
}

export function noSuchAdapter(name: string): BusError {
  return new BusError(
    `Cannot open ${name}: there is no such adapter; plug it in, and see "cantrip adapters"`,
    "missing",
  );
}

/** The wire was disturbed, in the form that Linux gives it. */
export function busErrorAt(time: number): Arrival {
  return { id: 0x80, data: new Uint8Array(8), error: true, time };
}
