/** A CAN wire in memory, with bit rates, arbitration and wire time. */
import type { Cancel, Clock } from "../base/clock.ts";
import { Emitter } from "../base/emitter.ts";
import { Driver, noAcknowledgement } from "./bus.ts";
import { type Frame, wireTime } from "./frame.ts";
import type { Link, Tuning } from "./link.ts";

/** Whatever is plugged into a {@link Wire}. */
export interface Station {
  /** It hears only frames sent at this rate; `undefined` while it is off the bus. */
  readonly bitrate: number | undefined;
  readonly listenOnly?: boolean;
  /** While it acts on a timer: when that was due. Its frame is queued as of then. */
  readonly dueAt?: number;
  receive(frame: Frame): void;
}

/** What a node needs of a wire. */
export interface Medium {
  attach(station: Station): Cancel;
  /** Queues a frame; `done` learns whether anyone acknowledged it. */
  transmit(station: Station, frame: Frame, done?: (acknowledged: boolean) => void): void;
}

interface Queued {
  station: Station;
  frame: Frame;
  bitrate: number;
  since: number;
  done?: (acknowledged: boolean) => void;
}

/** Like a real controller, a node that cannot get on the wire loses frames rather than hoard them. */
const NODE_QUEUE_LIMIT = 256;

export class Wire implements Medium {
  readonly #clock: Clock;
  readonly #queues = new Map<Station, Queued[]>();
  #stations: readonly Station[] = [];
  #current: Queued | undefined;
  #freeAt = 0;
  #running = false;
  /** Every frame that crosses the wire, at any rate. */
  readonly traffic = new Emitter<Frame>();
  /** Milliseconds for which the wire has been occupied. */
  busyTime = 0;

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  attach(station: Station): Cancel {
    this.#stations = [...this.#stations, station];
    return () => {
      this.#stations = this.#stations.filter((other) => other !== station);
      this.#queues.get(station)?.forEach(({ done }) => done?.(false));
      this.#queues.delete(station);
    };
  }

  transmit(station: Station, frame: Frame, done?: (acknowledged: boolean) => void): void {
    const { bitrate } = station;
    if (!bitrate) return done?.(false);
    const queue = this.#queues.get(station) ?? [];
    if (!done && queue.length >= NODE_QUEUE_LIMIT) return;
    // A node answers as the frame ends, however late this process has come to deliver it.
    const answers = !done && this.#running && !this.#current;
    const since = answers ? this.#freeAt : station.dueAt ?? this.#clock.now();
    queue.push({ station, frame, bitrate, since, done });
    this.#queues.set(station, queue);
    if (this.#running) return;
    this.#running = true;
    this.#current = this.#arbitrate();
    // Even a frame that is overdue waits until its sender has finished what it is doing.
    if (!this.#awaitsEnd()) Promise.resolve().then(() => this.#run());
  }

  /** Whether the frame on the wire still lasts. If so, a timer goes on from its end. */
  #awaitsEnd(): boolean {
    const left = this.#freeAt - this.#clock.now();
    if (left > 0.001) this.#clock.after(left, () => this.#run());
    return left > 0.001;
  }

  /** Delivers what is due. Real timers are coarser than a frame, so this may be several. */
  #run(): void {
    while ((this.#current ??= this.#arbitrate())) {
      if (this.#awaitsEnd()) return;
      const finished = this.#current;
      this.#current = undefined;
      this.#deliver(finished);
    }
    this.#running = false;
  }

  #arbitrate(): Queued | undefined {
    let winner: Queued | undefined;
    let start = Infinity;
    for (const [head] of this.#queues.values()) {
      if (!head) continue;
      const ready = Math.max(head.since, this.#freeAt);
      if (!winner || ready < start || (ready === start && head.frame.id < winner.frame.id)) {
        winner = head;
        start = ready;
      }
    }
    if (!winner) return undefined;
    const queue = this.#queues.get(winner.station);
    queue?.shift();
    if (!queue?.length) this.#queues.delete(winner.station);
    const duration = wireTime(winner.frame, winner.bitrate);
    this.#freeAt = start + duration;
    this.busyTime += duration;
    return winner;
  }

  #deliver({ station: sender, frame, bitrate, done }: Queued): void {
    const seen = { ...frame, time: this.#freeAt / 1000 };
    let acknowledged = false;
    for (const station of this.#stations) {
      if (station === sender || station.bitrate !== bitrate) continue;
      acknowledged ||= !station.listenOnly;
      station.receive(seen);
    }
    this.traffic.emit(seen);
    done?.(acknowledged);
  }
}

/** An adapter plugged into a {@link Wire}. */
export class VirtualBus extends Driver implements Station {
  readonly #wire: Medium;
  #detach: Cancel | undefined;
  listenOnly = false;

  constructor(wire: Medium, public bitrate: number, name = "sim") {
    super(name);
    this.#wire = wire;
    this.#detach = wire.attach(this);
  }

  protected traits(): Partial<Link> {
    return {
      bitrate: this.bitrate,
      listenOnly: this.listenOnly || undefined,
      simulated: true,
      canListenOnly: true,
      confirmsSending: true,
    };
  }

  receive(frame: Frame): void {
    this.deliver(frame);
  }

  send(frame: Frame): Promise<void> {
    return new Promise((resolve, reject) => {
      if (!this.#detach) throw this.unusable("it is closed");
      if (this.listenOnly) throw this.unusable("it is in listen-only mode");
      this.#wire.transmit(this, frame, (acknowledged) => {
        if (acknowledged) resolve();
        else reject(this.#detach ? noAcknowledgement(this.name) : this.unusable("it is closed"));
      });
    });
  }

  tune({ bitrate = this.bitrate, listenOnly = false }: Tuning): Promise<void> {
    this.bitrate = bitrate;
    this.listenOnly = listenOnly;
    return Promise.resolve();
  }

  close(): Promise<void> {
    const detach = this.#detach;
    this.#detach = undefined;
    detach?.();
    return Promise.resolve();
  }
}
