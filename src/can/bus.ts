import type { Cancel } from "../base/clock.ts";
import { Emitter } from "../base/emitter.ts";
import { BusError } from "../base/errors.ts";
import { controllerFlags, describeErrorFrame, stateAfter } from "./error_frame.ts";
import type { Frame } from "./frame.ts";

/** The health of the adapter. */
export type BusState = "ok" | "warning" | "error-passive" | "bus-off" | "down";

/** What is known about the adapter at this moment. */
export interface Link {
  /** The bus as `--bus` names it, without a rate. */
  name: string;
  /** Its health. */
  state: BusState;
  /** Bits per second, where known. */
  bitrate?: number;
  /** Why the bit rate cannot be changed from here; absent where it can. */
  fixedRate?: string;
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
  /** Neither send nor acknowledge; off by default. */
  listenOnly?: boolean;
}

/** A CAN adapter. */
export interface Bus {
  link(): Link;
  /** Resolves once the frame is on the wire. Frames go out in the order they were given. */
  send(frame: Frame): Promise<void>;
  /** Delivers the frames of others, error frames included. */
  subscribe(listener: (frame: Frame) => void): Cancel;
  onLink(listener: (event: LinkEvent) => void): Cancel;
  tune(tuning: Tuning): Promise<void>;
  close(): Promise<void>;
}

/** The bookkeeping that all drivers share. */
export abstract class Driver implements Bus {
  readonly #frames = new Emitter<Frame>();
  readonly #events = new Emitter<LinkEvent>();
  protected state: BusState = "ok";
  protected dropped = 0;

  constructor(protected readonly name: string) {}

  abstract send(frame: Frame): Promise<void>;
  abstract tune(tuning: Tuning): Promise<void>;
  abstract close(): Promise<void>;
  protected abstract traits(): Partial<Link>;

  link(): Link {
    const { name, state, dropped } = this;
    return { name, state, dropped, remoteFrames: true, simulated: false, ...this.traits() };
  }

  subscribe(listener: (frame: Frame) => void): Cancel {
    return this.#frames.on(listener);
  }

  onLink(listener: (event: LinkEvent) => void): Cancel {
    return this.#events.on(listener);
  }

  protected deliver(frame: Frame): void {
    if (frame.error) {
      // The controller does not say how many frames an overflow cost: at least one.
      if (controllerFlags(frame) & 0x01) this.dropped++;
      const state = stateAfter(frame);
      if (state && state !== this.state) this.report(state, describeErrorFrame(frame));
    } else if (this.state === "bus-off") this.report("ok", "traffic has resumed");
    this.#frames.emit(frame);
  }

  protected report(state: BusState, text: string): void {
    this.state = state;
    this.#events.emit({ state, text: `${this.name}: ${text}` });
  }

  protected unusable(cause: string): BusError {
    return new BusError(`Cannot send on ${this.name}: ${cause}`, "down");
  }
}

export function noAcknowledgement(name: string): BusError {
  return new BusError(
    `Nothing on ${name} acknowledges our frames: check power, wiring, termination and bit rate`,
    "no-ack",
  );
}
