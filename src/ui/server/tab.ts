/**
 * One browser tab. It acknowledges each tick that it has taken in. While it is behind, nothing is
 * sent, and what no longer fits in its queues is dropped for it alone.
 */
import { Buffer } from "node:buffer";
import { messageOf } from "../../base/errors.ts";
import type { PlotPoint, Tick, ToPage, ToServer, TraceLine } from "../protocol.ts";
import { dispatch, type Handlers, MAX_MESSAGE_BYTES, parseMessage } from "./requests.ts";

const MAX_UNACKNOWLEDGED = 5;
export const MAX_POINTS = 20_000;
const MAX_LINES = 5000;
const MAX_CALLS = 32;
const MAX_BUFFERED_BYTES = 16 * 2 ** 20;
const CLOSE = { invalid: 1008, tooBig: 1009 };

export type Socket = Pick<
  WebSocket,
  "send" | "close" | "bufferedAmount" | "readyState" | "onmessage"
>;

export class Tab {
  readonly #socket: Socket;
  readonly #handlers: Handlers;
  /** The parts of the state as the tab has them, in JSON. */
  readonly #known = new Map<string, string>();
  readonly #missed = { readings: 0, frames: 0 };
  /** The channels that have a mark of a gap as their last point in the queue. */
  readonly #cut = new Set<number>();
  #points: PlotPoint[] = [];
  #trace: TraceLine[] = [];
  #unacknowledged = 0;
  #calls = 0;

  constructor(socket: Socket, handlers: Handlers) {
    this.#socket = socket;
    this.#handlers = handlers;
    socket.onmessage = ({ data }) => this.#receive(data);
  }

  addPoint(point: PlotPoint): void {
    if (this.#points.length < MAX_POINTS) return void this.#points.push(point);
    const [channel, time] = point;
    this.#missed.readings++;
    if (!this.#cut.has(channel)) this.#points.push([channel, time, "missed"]);
    this.#cut.add(channel);
  }

  addLine(line: TraceLine): void {
    if (this.#trace.length < MAX_LINES) this.#trace.push(line);
    else this.#missed.frames++;
  }

  /** `parts` has each part of the state, and its JSON. */
  tick(now: number, parts: [name: string, value: unknown, json: string][]): void {
    if (this.#unacknowledged >= MAX_UNACKNOWLEDGED) return;
    const changed = parts.filter(([name, , json]) => this.#known.get(name) !== json);
    for (const [name, , json] of changed) this.#known.set(name, json);
    const state: Tick["state"] = Object.fromEntries(changed);
    const [points, trace] = [this.#points, this.#trace];
    [this.#points, this.#trace] = [[], []];
    this.#cut.clear();
    this.#unacknowledged++;
    this.#send({ type: "tick", now, state, points, trace, missed: this.#missed });
  }

  close(code: number, reason: string): void {
    this.#socket.onmessage = null;
    this.#socket.close(code, reason);
  }

  #send(message: ToPage): void {
    if (this.#socket.readyState !== WebSocket.OPEN) return;
    if (this.#socket.bufferedAmount <= MAX_BUFFERED_BYTES) {
      this.#socket.send(JSON.stringify(message));
    } else this.close(CLOSE.invalid, "The tab does not read what it is sent");
  }

  #receive(data: unknown): void {
    if (typeof data !== "string") return this.close(CLOSE.invalid, "Messages are text");
    if (Buffer.byteLength(data) > MAX_MESSAGE_BYTES) {
      return this.close(CLOSE.tooBig, `A message has at most ${MAX_MESSAGE_BYTES} bytes`);
    }
    const message = parseMessage(data);
    if (!message) this.close(CLOSE.invalid, "The message was not understood");
    else if (message.type === "call") void this.#serve(message);
    else this.#unacknowledged = Math.max(this.#unacknowledged - 1, 0);
  }

  async #serve({ id, method, args }: Extract<ToServer, { type: "call" }>): Promise<void> {
    // What is waiting may well wait for one of these two.
    if (this.#calls >= MAX_CALLS && method !== "answer" && method !== "cancel") {
      return this.#send({ type: "reply", id, error: "Refused: too many requests are waiting" });
    }
    this.#calls++;
    const reply = await dispatch(this.#handlers, method, args).then(
      (result) => ({ result }),
      (error) => ({ error: messageOf(error) }),
    );
    this.#calls--;
    this.#send({ type: "reply", id, ...reply });
  }
}
