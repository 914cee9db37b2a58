/** A socketcand gateway as a bus. */
import { type Cancel, every, systemClock } from "../../base/clock.ts";
import { BusError, messageOf } from "../../base/errors.ts";
import type { Frame } from "../frame.ts";
import { HostTime } from "../host_time.ts";
import type { Link } from "../link.ts";
import { PacedQueue } from "../paced_queue.ts";
import { ReconnectingDriver } from "../reconnecting.ts";
import { decodeReceived, encodeSend } from "./codec.ts";
import { TextConnection } from "./text_connection.ts";

const CONNECT_MS = 3000;
const ECHO_MS = 3000;
/** An interface queues ten frames, some of which may date from before the last one heard. */
const NEARLY_FULL = 5;
const FIXED_RATE = "a socketcand gateway's bit rate is set on the gateway";

export interface Gateway {
  hostname: string;
  port: number;
  channel: string;
  /** The rate that the gateway's bus runs at, for pacing. */
  bitrate?: number;
}

export class SocketcandBus extends ReconnectingDriver {
  readonly #gateway: Gateway;
  readonly #queue = new PacedQueue(systemClock, {
    write: (frame) => {
      this.#connection?.write(encodeSend(frame));
      this.#unanswered++;
      return true;
    },
    flushed: () => this.#connection?.flushed(),
    stalled: () => this.unusable("the gateway takes no more data"),
  });
  #connection: TextConnection | undefined;
  #stopEchoes: Cancel | undefined;
  #quietTicks = 0;
  #answersEcho = false;
  readonly #time = new HostTime(systemClock);
  /** The frames that were sent since one was last heard. */
  #unanswered = 0;
  #hasHeard = false;

  private constructor(name: string, gateway: Gateway) {
    super(name);
    this.#gateway = gateway;
    this.#queue.bitrate = gateway.bitrate;
  }

  static async open(name: string, gateway: Gateway): Promise<SocketcandBus> {
    const bus = new SocketcandBus(name, gateway);
    await bus.connect();
    return bus;
  }

  protected traits(): Partial<Link> {
    return {
      bitrate: this.#gateway.bitrate,
      fixedRate: FIXED_RATE,
      remoteFrames: false,
      canListenOnly: false,
      confirmsSending: false,
    };
  }

  protected async connect(): Promise<void> {
    const { hostname, port, channel } = this.#gateway;
    const timeout = new AbortController();
    const cancel = systemClock.after(CONNECT_MS, () => timeout.abort());
    try {
      const tcp = await Deno.connect({ hostname, port, signal: timeout.signal });
      const connection = this.#connection = await this.#handshake(tcp, timeout.signal);
      void connection.ended.then(() => {
        if (this.#connection === connection) this.lost(this.#whyLost());
      });
      this.#quietTicks = this.#unanswered = 0;
      this.#hasHeard = false;
      this.#stopEchoes = every(systemClock, ECHO_MS, () => this.#checkAlive());
    } catch (error) {
      let cause = messageOf(error);
      if (error instanceof Deno.errors.ConnectionRefused) {
        cause = `the connection was refused; is socketcand running there, with ${channel}?`;
      } else if (timeout.signal.aborted) cause = "no answer; check the address and the network";
      throw new BusError(`Cannot open ${this.name}: ${cause}`, "missing");
    } finally {
      cancel();
    }
  }

  #handshake(tcp: Deno.TcpConn, signal: AbortSignal): Promise<TextConnection> {
    const { channel } = this.#gateway;
    const steps = [["hi", `< open ${channel} >`], ["ok", "< rawmode >"], ["ok", ""]];
    return new Promise((resolve, reject) => {
      const connection = new TextConnection(tcp, (message) => {
        if (!steps.length) return this.#receive(message);
        const [expected, answer] = steps.shift() ?? [];
        if (message !== expected) {
          reject(new BusError(`the gateway answered "${message}"; does it serve ${channel}?`));
          connection.close();
        } else if (answer) connection.write(answer);
        else {
          // Frames may come in the same packet as the last "ok", before anyone has subscribed.
          connection.pause();
          resolve(connection);
        }
      });
      signal.addEventListener("abort", () => connection.close());
      void connection.ended.then(() => reject(new BusError("the gateway hung up")));
    });
  }

  /** socketcand hangs up when its interface's queue is full, which it may be from the start. */
  #whyLost(): string {
    const lost = "the connection to the gateway was lost";
    if (this.#unanswered < (this.#hasHeard ? NEARLY_FULL : 1)) return lost;
    const slower = this.#gateway.bitrate
      ? ""
      : `, and if the bus is slower than 125 kbit/s, say so, as in ${this.name}@50k`;
    return `${lost}, most likely because nothing on its bus acknowledges and its queue is full: ` +
      `check power, wiring, termination and the gateway's bit rate${slower}`;
  }

  /** A pulled network cable closes nothing, so a quiet gateway is asked for an echo. */
  #checkAlive(): void {
    if (++this.#quietTicks > 3 && this.#answersEcho) this.lost("the gateway stopped answering");
    else if (this.#quietTicks > 1 || !this.#answersEcho) this.#connection?.write("< echo >");
  }

  protected disconnect(error: Error): Promise<void> | undefined {
    const connection = this.#connection;
    this.#connection = undefined;
    this.#stopEchoes?.();
    this.#queue.fail(error);
    connection?.close();
    return connection?.ended;
  }

  #receive(message: string): void {
    this.#quietTicks = 0;
    const frame = decodeReceived(message);
    if (frame) {
      if (frame.time !== undefined) frame.time = this.#time.of(frame.time);
      if (!frame.error) {
        [this.#unanswered, this.#hasHeard] = [0, true];
        this.#queue.heard(frame);
      }
      this.deliver(frame);
    } else if (message === "echo") this.#answersEcho = true;
    else if (/^(fd)?frame/.test(message)) this.dropped++;
  }

  send(frame: Frame): Promise<void> {
    if (this.outage) return Promise.reject(this.unusable(this.outage));
    if (!frame.remote) return this.#queue.send(frame);
    return Promise.reject(new BusError("socketcand carries no remote frames", "unsupported"));
  }

  tune(): Promise<void> {
    return Promise.reject(new BusError(`Cannot change ${this.name}: ${FIXED_RATE}`));
  }
}
