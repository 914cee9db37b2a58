/** A kernel CAN interface as a bus. */
import { systemClock } from "../../base/clock.ts";
import { BusError } from "../../base/errors.ts";
import { busOff, noAcknowledgement } from "../bus.ts";
import type { Frame } from "../frame.ts";
import { cString, ERRNO, errorText, libc, watchDescriptor } from "../libc.ts";
import type { Link, Tuning } from "../link.ts";
import { PacedQueue } from "../paced_queue.ts";
import { ReconnectingDriver } from "../reconnecting.ts";
import { TransmitQueue, type Transmitter } from "../transmit_queue.ts";
import { echoesItself } from "./interfaces.ts";
import {
  type Controller,
  limitsOf,
  readController,
  restoreController,
  tuneController,
  tuningObstacle,
} from "./link_control.ts";
import { openCanSocket, RawSocket } from "./raw_socket.ts";

const WINDOW = 32;
const RATE_UNKNOWN =
  "its bit rate was set past the kernel, as by slcand, and could not be put back";

export class SocketCanBus extends ReconnectingDriver {
  readonly #transmitter: Transmitter = {
    write: (frame) => this.#write(frame),
    stalled: () => this.#stalled(),
  };
  readonly #confirmed = new TransmitQueue(systemClock, this.#transmitter, WINDOW);
  /** The kernel's slcan echoes a frame at once, and would overfeed its adapter. */
  readonly #paced = new PacedQueue(systemClock, this.#transmitter);
  #queue: TransmitQueue | PacedQueue = this.#confirmed;
  #socket: RawSocket | undefined;
  #release: (() => Promise<void>) | undefined;
  #traits: Partial<Link> = {};
  /** The settings as someone else left them. Their timing is used again at their rate. */
  #model: Controller | undefined;
  #restarting: Promise<void> | undefined;
  #hasListened = false;
  /** The kernel's number for the interface, once settings have been named for it. */
  #tunedIndex: number | undefined;

  static open(name: string, tuning: Tuning = {}): SocketCanBus {
    const bus = new SocketCanBus(name);
    if (tuning.bitrate || tuning.listenOnly) {
      try {
        libc().close(openCanSocket(name));
      } catch (error) {
        // Setting the rate brings a stopped interface up.
        if (!(error instanceof BusError && error.fault === "down")) throw error;
      }
      bus.#model = readController(name);
      tuneController(name, tuning);
      bus.#tunedIndex = bus.#index();
    }
    bus.connect({ ours: true });
    return bus;
  }

  protected traits(): Partial<Link> {
    return this.#traits;
  }

  protected connect({ ours = false } = {}): void {
    if (!ours) this.#tuneIfReplugged();
    const fd = openCanSocket(this.name);
    const socket = this.#socket = new RawSocket(fd);
    const controller = readController(this.name);
    this.state = controller?.state ?? "ok";
    if (!ours || !this.#model?.timing) this.#model = controller;
    this.#hasListened ||= Boolean(controller?.listenOnly);
    const obstacle = tuningObstacle(this.name);
    this.#traits = {
      canListenOnly: this.#hasListened || undefined,
      ...limitsOf(this.name),
      confirmsSending: echoesItself(this.name),
      bitrate: controller?.bitrate,
      timing: controller?.timing,
      listenOnly: controller?.listenOnly || undefined,
      fixedRate: obstacle?.message ?? (controller?.bitrate ? undefined : RATE_UNKNOWN),
      fixedRateFault: obstacle?.fault,
    };
    this.#paced.bitrate = controller?.bitrate;
    this.#queue = controller && this.#traits.confirmsSending === false
      ? this.#paced
      : this.#confirmed;
    this.#release = watchDescriptor(fd, () => {
      const before = socket.overflows;
      const code = socket.read((frame) => {
        if (frame.sent) return void this.#confirmed.confirm(frame.id);
        if (!frame.error) this.#paced.heard(frame);
        this.deliver(frame);
      });
      this.dropped += socket.overflows - before;
      if (code) this.lost(outageCause(code));
      else if (this.state === "bus-off") this.#queue.fail(this.#stalled());
    });
  }

  protected disconnect(error: Error): Promise<void> | undefined {
    this.#socket = undefined;
    this.#queue.fail(error);
    return this.#release?.();
  }

  send(frame: Frame): Promise<void> {
    if (this.outage) return Promise.reject(this.unusable(this.outage));
    if (this.state === "bus-off") {
      this.#restarting ??= this.#restart().finally(() => this.#restarting = undefined);
    }
    return this.#restarting?.then(() => this.#queue.send(frame)) ?? this.#queue.send(frame);
  }

  /** It stops and starts the interface, unless the kernel has restarted it meanwhile. */
  async #restart(): Promise<void> {
    const stuck = (): boolean => readController(this.name)?.state === "bus-off";
    if (stuck() && !tuningObstacle(this.name)) {
      await this.tune({ listenOnly: this.#traits.listenOnly });
    }
    if (stuck()) throw busOff(this.name);
    this.report("ok", "restarted after bus-off");
  }

  override async close(): Promise<void> {
    // Whoever opened it may stop the interface next.
    if (this.#model) await this.#queue.settle(this.#traits.bitrate);
    await super.close();
  }

  async tune(tuning: Tuning): Promise<void> {
    if (this.outage) throw this.unusable(this.outage);
    await this.#queue.settle(this.#traits.bitrate);
    await this.disconnect(this.unusable("its settings are being changed"));
    if (tuning.down) return this.#leaveDown(tuning);
    try {
      tuneController(this.name, tuning, this.#model);
      this.#tunedIndex = this.#index();
    } finally {
      try {
        if (!this.closed) this.connect({ ours: true });
      } catch {
        this.lost("the interface did not come up again");
      }
    }
  }

  #index(): number {
    return libc().if_nametoindex(cString(this.name));
  }

  /**
   * An adapter that is plugged in again is a new interface, down and without a rate. One that has
   * only been stopped keeps its number, and is left to whoever stopped it.
   */
  #tuneIfReplugged(): void {
    const index = this.#index();
    if (!this.#tunedIndex || index === this.#tunedIndex || tuningObstacle(this.name)) return;
    const { bitrate, listenOnly } = this.#traits;
    this.#tunedIndex = index;
    tuneController(this.name, { bitrate, listenOnly });
  }

  #leaveDown(tuning: Tuning): void {
    this.#tunedIndex = undefined;
    const restored = restoreController(this.name, tuning);
    const { bitrate, timing, listenOnly } = readController(this.name) ?? {};
    this.#traits = { ...this.#traits, bitrate, timing, listenOnly: listenOnly || undefined };
    const cause = "it is down again, as it was before";
    this.lost(cause, cause);
    if (!restored) throw new BusError(`${this.name} could not be set as it was before`);
  }

  #write(frame: Frame): boolean {
    const code = this.#socket ? this.#socket.write(frame) : ERRNO.ENETDOWN;
    if (code === ERRNO.ENOBUFS || code === ERRNO.EAGAIN || code === ERRNO.EINTR) return false;
    if (code) throw this.unusable(outageCause(code));
    return true;
  }

  #stalled(): BusError {
    const { name } = this;
    if (this.state === "bus-off") return busOff(name);
    if (!readController(name)?.listenOnly) return noAcknowledgement(name);
    return this.unusable(`it is in listen-only mode; name a rate to leave it, as in ${name}@125k`);
  }
}

function outageCause(code: number): string {
  if (code === ERRNO.ENETDOWN) return "the interface went down";
  return code === ERRNO.ENODEV || code === ERRNO.ENXIO ? "the interface is gone" : errorText(code);
}
