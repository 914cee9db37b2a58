/** A channel of an adapter maker's library as a bus. Every call into it is made on this thread. */
import { sleep, systemClock } from "../../base/clock.ts";
import { BusError, UsageError } from "../../base/errors.ts";
import { busOff, noAcknowledgement } from "../bus.ts";
import type { Frame } from "../frame.ts";
import { HostTime } from "../host_time.ts";
import type { BusState, Link, Tuning } from "../link.ts";
import { PacedQueue } from "../paced_queue.ts";
import { ReconnectingDriver } from "../reconnecting.ts";
import type { AdapterChannel, Arrival, ChannelSettings, OpenChannel } from "./channel.ts";

const HEALTH_MS = 250;
const RESTART_MS = 1000;
/** A saturated bus brings 360 frames in this time, and CANlib on Linux keeps 500. */
const LONGEST_NAP_MS = 40;
/** Timers get their turn after this many arrivals. */
const BATCH = 1000;

const STATE_TEXTS: Record<BusState, string> = {
  "ok": "error-active again",
  "warning": "errors at warning level",
  "error-passive": "error-passive",
  "bus-off": "bus-off",
  "down": "down",
};

export class ChannelBus extends ReconnectingDriver {
  readonly #open: OpenChannel;
  readonly #time = new HostTime(systemClock);
  readonly #queue = new PacedQueue(systemClock, {
    write: (frame) => this.#write(frame),
    stalled: () => this.#withdraw(),
  });
  #settings: ChannelSettings;
  #channel: AdapterChannel | undefined;
  #traits: AdapterChannel["traits"] = {};
  #released = Promise.resolve();
  #listening = Promise.resolve();
  /** Set while the channel is closed and opened again. */
  #reopening: Promise<void> | undefined;
  #nap: AbortController | undefined;
  #activeAt = 0;
  #healthDue = 0;
  #busOffAt = 0;
  #overrun = false;
  #droppedAtCheck = 0;
  /** The adapter's state has told of an overrun that no frame has been marked with yet. */
  #overrunCounted = false;
  /** When the first frame was written since one was last heard. */
  #unansweredSince: number | undefined;

  private constructor(name: string, open: OpenChannel, settings: ChannelSettings) {
    super(name);
    this.#open = open;
    this.#settings = settings;
  }

  static open(name: string, open: OpenChannel, { bitrate, listenOnly }: Tuning): ChannelBus {
    if (!bitrate) {
      throw new UsageError(
        `${name} needs a bit rate, as in ${name}@125k; "scan --detect" finds the right one`,
      );
    }
    const bus = new ChannelBus(name, open, { bitrate, listenOnly: Boolean(listenOnly) });
    bus.connect();
    return bus;
  }

  protected traits(): Partial<Link> {
    const { bitrate, listenOnly } = this.#settings;
    const confirmsSending = this.#queue.expectsEchoes;
    return { ...this.#traits, bitrate, listenOnly: listenOnly || undefined, confirmsSending };
  }

  protected connect(settings = this.#settings): void {
    const channel = this.#channel = this.#open(settings);
    this.#settings = settings;
    this.#traits = { ...this.#traits, ...channel.traits };
    this.#queue.bitrate = settings.bitrate;
    this.#queue.expectsEchoes = Boolean(channel.traits.confirmsSending);
    this.#overrun = this.#overrunCounted = false;
    this.#unansweredSince = undefined;
    this.#healthDue = 0;
    this.#listening = this.#listen(channel);
  }

  protected disconnect(error: Error): Promise<void> {
    const channel = this.#channel;
    this.#channel = undefined;
    this.#queue.fail(error);
    if (!channel) return this.#released;
    channel.signal?.interrupt();
    this.#nap?.abort();
    return this.#released = this.#listening.finally(() => channel.close());
  }

  send(frame: Frame): Promise<void> {
    const obstacle = this.outage ?? (this.#settings.listenOnly && "it is in listen-only mode");
    if (obstacle) return Promise.reject(this.unusable(obstacle));
    const reopening = this.#reopening ?? (this.state === "bus-off" ? this.#restart() : undefined);
    return reopening ? reopening.then(() => this.#enqueue(frame)) : this.#enqueue(frame);
  }

  async tune({ bitrate = this.#settings.bitrate, listenOnly = false }: Tuning): Promise<void> {
    await this.#queue.settle();
    while (this.#reopening) await this.#reopening.catch(() => {});
    if (this.outage) throw this.unusable(this.outage);
    const now = this.#settings;
    if (this.state === "ok" && now.bitrate === bitrate && now.listenOnly === listenOnly) return;
    await this.#reopen({ bitrate, listenOnly });
  }

  override async close(): Promise<void> {
    await this.#queue.settle();
    await super.close();
  }

  #enqueue(frame: Frame): Promise<void> {
    if (this.outage) return Promise.reject(this.unusable(this.outage));
    return this.state === "bus-off" ? Promise.reject(busOff(this.name)) : this.#queue.send(frame);
  }

  #restart(): Promise<void> {
    return this.#reopening ?? this.#reopen(this.#settings);
  }

  /** The one way that both libraries have to change settings, leave bus-off and drop frames. */
  #reopen(settings: ChannelSettings): Promise<void> {
    const reopen = async (): Promise<void> => {
      // The queue that asked for this fails its frames first, with the true cause.
      await Promise.resolve();
      await this.disconnect(this.unusable("it is being restarted"));
      if (this.outage) throw this.unusable(this.outage);
      try {
        this.connect(settings);
      } catch (error) {
        if (settings.listenOnly && error instanceof BusError && error.fault === "other") {
          this.#traits = { canListenOnly: false, ...this.#traits };
        }
        this.#guarded(() => this.connect());
        throw error;
      }
      const wasOff = this.state === "bus-off";
      this.#guarded(() => this.state = this.#channel?.health().state ?? "down");
      if (wasOff && this.state === "ok") this.report("ok", "restarted after bus-off");
      this.#busOffAt = systemClock.now();
    };
    return this.#reopening = reopen().finally(() => this.#reopening = undefined);
  }

  #write(frame: Frame): boolean {
    this.#activeAt = systemClock.now();
    this.#unansweredSince ??= this.#activeAt;
    this.#nap?.abort();
    const taken = this.#guarded(() => this.#channel?.write(frame));
    if (this.outage) throw this.unusable(this.outage);
    return Boolean(taken);
  }

  #guarded<T>(call: () => T): T | undefined {
    try {
      return call();
    } catch (error) {
      if (!(error instanceof BusError)) throw error;
      this.lost(error.fault === "down" ? error.message : "the adapter did not open again");
      return undefined;
    }
  }

  async #listen(channel: AdapterChannel): Promise<void> {
    await sleep(systemClock, 0);
    for (let idleWakes = 0; this.#channel === channel;) {
      const arrivals = this.#drain(channel);
      if (this.#channel !== channel) return;
      if (arrivals) idleWakes = 0;
      // A signal that keeps firing with nothing to read must not become a busy loop.
      if (channel.signal && idleWakes < 3 && arrivals < BATCH) {
        idleWakes = await channel.signal.wait(HEALTH_MS) ? idleWakes + 1 : 0;
        continue;
      }
      // An answer is due soon after a request, and one frame soon after another.
      const quiet = systemClock.now() - this.#activeAt;
      this.#nap = new AbortController();
      await sleep(systemClock, Math.min(Math.max(quiet / 2, 1), LONGEST_NAP_MS), this.#nap.signal);
    }
  }

  /** Returns how many frames came, or a whole batch if it had to stop. */
  #drain(channel: AdapterChannel): number {
    let [arrivals, notices] = [0, 0];
    this.#guarded(() => {
      channel.read((arrival) => {
        this.#accept(arrival);
        if (arrival === "status") notices++;
        else arrivals++;
        return arrivals + notices < BATCH && this.#channel === channel;
      });
      const now = systemClock.now();
      if (arrivals) this.#activeAt = now;
      if (now >= this.#healthDue && this.#channel === channel) this.#checkHealth(channel, now);
    });
    return arrivals + notices < BATCH ? arrivals : BATCH;
  }

  #accept(arrival: Arrival): void {
    if (arrival === "status") this.#healthDue = 0;
    else if (arrival === "lost") {
      // Neither library says how many frames an overrun cost: at least one.
      if (!this.#overrunCounted) this.dropped++;
      this.#overrunCounted = false;
    } else if (arrival.sent) this.#queue.echoed(arrival);
    else {
      arrival.time = this.#time.of(arrival.time);
      if (!arrival.error) {
        [this.#unansweredSince, this.#overrunCounted] = [undefined, false];
        this.#queue.heard(arrival);
      }
      this.deliver(arrival);
    }
  }

  #checkHealth(channel: AdapterChannel, now: number): void {
    this.#healthDue = now + HEALTH_MS * 0.9;
    const { state, overrun } = channel.health();
    if (overrun && !this.#overrun && this.dropped === this.#droppedAtCheck) {
      this.dropped++;
      this.#overrunCounted = true;
    }
    [this.#overrun, this.#droppedAtCheck] = [overrun, this.dropped];
    if (state !== this.state) {
      this.#busOffAt = now;
      if (state === "bus-off") this.#queue.fail(busOff(this.name));
      this.report(state, STATE_TEXTS[state]);
    } else if (state === "bus-off" && now - this.#busOffAt > RESTART_MS) {
      this.#restart().catch(() => {});
    } else if (this.#seemsUnacknowledged(now)) this.#queue.fail(this.#withdraw());
  }

  /** Without echoes, the only sign is a controller that counts errors while nothing is heard. */
  #seemsUnacknowledged(now: number): boolean {
    const troubled = this.state === "warning" || this.state === "error-passive";
    const since = this.#unansweredSince ?? now;
    return troubled && !this.#queue.expectsEchoes && now - since > RESTART_MS;
  }

  /** The controller would go on trying, and deliver stale requests to whoever is plugged in next. */
  #withdraw(): BusError {
    this.#restart().catch(() => {});
    return noAcknowledgement(this.name);
  }
}
