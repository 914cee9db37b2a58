/** The page's line to the server, and all that it has been told. */
import { Emitter } from "../../base/emitter.ts";
import type { CallName, Calls, ChannelView, State, Tick, ToPage, ToServer } from "../protocol.ts";
import { Series } from "./plot/series.ts";

/** The server ticks ten times a second. */
const SILENCE_MS = 1500;
const RETRY_MS = 1000;
const [STOPPED, CROWDED] = [1001, 1013];

/** Takes the key out of the address, and keeps it for a reload. It is this port's alone. */
function takeKey(): string {
  const given = new URLSearchParams(location.search).get("key");
  history.replaceState(null, "", `/${location.hash}`);
  try {
    if (given) localStorage.setItem("key", given);
    return given ?? localStorage.getItem("key") ?? "";
  } catch {
    return given ?? "";
  }
}

export class ServerConnection {
  /** Without a tick, the server has fallen silent or come back. */
  readonly changes = new Emitter<Tick | undefined>();
  readonly series = new Map<number, Series>();
  readonly #key = takeKey();
  readonly #calls = new Map<number, PromiseWithResolvers<unknown>>();
  #socket = this.#open();
  #called = 0;
  #watchdog: ReturnType<typeof setTimeout> | undefined;
  state: Omit<State, "bus"> & Partial<State> = {
    nodes: [],
    channels: [],
    events: [],
    unsaved: [],
    unfinished: [],
    prompt: null,
    run: null,
  };
  /** The server's time at its last tick, in seconds since 1970. */
  now = Date.now() / 1000;
  missed = { readings: 0, frames: 0 };
  /** Why the server is not heard, if it is not. */
  outage: string | undefined;

  /** Whether what the page shows is of now. */
  get live(): boolean {
    return !this.outage && this.state.bus?.lost === false;
  }

  /** Whether changes can be asked for. */
  get free(): boolean {
    return this.live && !this.running;
  }

  get running(): boolean {
    const { phase } = this.state.run ?? {};
    return phase === "running" || phase === "cancelling";
  }

  /** A channel's present value, or else the status that stands for it. */
  latest({ value, status }: ChannelView): number | string {
    return this.live ? value ?? status : "stale";
  }

  call<M extends CallName>(method: M, args: Calls[M][0]): Promise<Calls[M][1]> {
    if (this.#socket.readyState !== WebSocket.OPEN) {
      return Promise.reject(new Error("Nothing was sent: cantrip is not connected"));
    }
    const [id, reply] = [++this.#called, Promise.withResolvers<unknown>()];
    this.#calls.set(id, reply);
    this.#send({ type: "call", id, method, args });
    return reply.promise as Promise<Calls[M][1]>;
  }

  #send(message: ToServer): void {
    this.#socket.send(JSON.stringify(message));
  }

  #open(): WebSocket {
    const socket = new WebSocket(
      `ws://${location.host}/socket?key=${encodeURIComponent(this.#key)}`,
    );
    let opened = false;
    socket.onopen = () => opened = true;
    socket.onmessage = ({ data }) => this.#receive(JSON.parse(data));
    socket.onclose = ({ code }) => {
      for (const { reject } of this.#calls.values()) {
        reject(
          new Error("The connection to cantrip ended before it answered; the outcome is unknown"),
        );
      }
      this.#calls.clear();
      if (opened) this.series.forEach((series) => series.add(this.now, "missed"));
      if (code === STOPPED) return this.#lose("cantrip has stopped");
      this.#lose(code === CROWDED ? "Too many tabs are open" : "The connection to cantrip is lost");
      setTimeout(() => this.#socket = this.#open(), RETRY_MS);
    };
    return socket;
  }

  #lose(outage: string): void {
    clearTimeout(this.#watchdog);
    this.outage = outage;
    this.changes.emit(undefined);
  }

  #receive(message: ToPage): void {
    if (message.type === "tick") return this.#tick(message);
    const { id, result, error } = message;
    if (error === undefined) this.#calls.get(id)?.resolve(result);
    else this.#calls.get(id)?.reject(new Error(error));
    this.#calls.delete(id);
  }

  #tick(tick: Tick): void {
    this.#send({ type: "ack" });
    clearTimeout(this.#watchdog);
    this.#watchdog = setTimeout(() => this.#lose("cantrip does not answer"), SILENCE_MS);
    Object.assign(this.state, tick.state);
    [this.now, this.missed, this.outage] = [tick.now, tick.missed, undefined];
    if (tick.state.channels) {
      const ids = new Set(tick.state.channels.map(({ id }) => id));
      for (const id of this.series.keys()) if (!ids.has(id)) this.series.delete(id);
      for (const id of ids) if (!this.series.has(id)) this.series.set(id, new Series());
    }
    for (const [id, time, value] of tick.points) this.series.get(id)?.add(time, value);
    this.changes.emit(tick);
  }
}
