/** Lines of SCPI over TCP, one question at a time. */
import { connect } from "node:net";
import type { Clock } from "../../base/clock.ts";
import { CantripError } from "../../base/errors.ts";

export interface ScpiConnection {
  write(text: string): void;
  close(): void;
}

/** Starts a connection. `ended` gets the cause, also of a failure to connect. */
export type Dial = (
  events: { text(text: string): void; ended(cause: string): void },
) => ScpiConnection;

const REPLY_MS = 3000;
const MAX_LINE = 4096;
const CAUSES: Record<string, string> = {
  ECONNREFUSED: "the connection was refused",
  ECONNRESET: "the connection was reset",
  ENOTFOUND: "there is no such host",
  EHOSTUNREACH: "there is no route to it",
  ENETUNREACH: "there is no route to it",
};

export function tcp(host: string, port: number): Dial {
  return ({ text, ended }) => {
    const socket = connect({ host, port }).setNoDelay(true).setEncoding("latin1");
    socket.on("data", (data) => text(String(data)));
    socket.on("error", (error: Error & { code?: string }) => {
      ended(CAUSES[String(error.code)] ?? error.message);
    });
    socket.on("close", () => ended("it closed the connection"));
    return { write: (line) => void socket.write(line), close: () => void socket.destroy() };
  };
}

/** The link is gone or silent, as opposed to a command that was refused. */
export class LinkError extends CantripError {}

export class Scpi {
  readonly #name: string;
  readonly #clock: Clock;
  readonly #connection: ScpiConnection;
  #rest = "";
  #lost: string | undefined;
  #heard = false;
  #onLine: ((line?: string) => void) | undefined;

  constructor(name: string, dial: Dial, clock: Clock) {
    this.#name = name;
    this.#clock = clock;
    this.#connection = dial({
      text: (text) => this.#take(text),
      ended: (cause) => this.#end(cause),
    });
  }

  /** It is of no more use, and a new connection must take its place. */
  get lost(): boolean {
    return this.#lost !== undefined;
  }

  send(command: string): void {
    this.#requireLink();
    this.#connection.write(`${command}\r\n`);
  }

  /** The reply to `header?`, without the header that it may repeat. */
  async ask(header: string): Promise<string> {
    const reply = await this.tryAsk(header, REPLY_MS);
    if (reply !== undefined) return reply;
    this.#end(`no answer to ${header}? within ${REPLY_MS / 1000} s`);
    throw this.#failure();
  }

  /** Nothing if there is no reply in time, which is how an unknown question is met. */
  async tryAsk(header: string, ms: number): Promise<string | undefined> {
    this.send(`${header}?`);
    const { promise, resolve } = Promise.withResolvers<string | undefined>();
    const cancel = this.#clock.after(ms, () => resolve(undefined));
    this.#onLine = (line) => {
      if (line === undefined) return resolve(undefined);
      const [, echo, value] = /^([:*][\w:]+)\??\s*(.*)$/.exec(line) ?? [];
      // A late reply to an earlier question must not pass for this one's.
      if (echo === undefined) resolve(line);
      else if (echo.replace(/\d/g, "").toUpperCase() === header) resolve(value);
    };
    const reply = await promise;
    cancel();
    this.#onLine = undefined;
    if (reply === undefined) this.#requireLink();
    return reply;
  }

  close(): void {
    this.#end("it was closed");
  }

  #take(text: string): void {
    this.#heard = true;
    const lines = (this.#rest + text).split(/[\r\n]/);
    this.#rest = String(lines.pop());
    for (const line of lines) if (line.trim()) this.#onLine?.(line.trim());
    if (this.#rest.length > MAX_LINE) this.#end("it sent a line without end");
  }

  #end(cause: string): void {
    if (this.lost) return;
    this.#lost = cause;
    this.#connection.close();
    this.#onLine?.();
  }

  #requireLink(): void {
    if (this.lost) throw this.#failure();
  }

  #failure(): LinkError {
    return new LinkError(
      this.#heard
        ? `The link to the controller ${this.#name} is lost: ${this.#lost}`
        : `Cannot reach the controller ${this.#name}: ${this.#lost}`,
    );
  }
}
