import { MessageSplitter } from "./codec.ts";

/** A peer that reads this far behind is cut off rather than buffered without end. */
const MAX_BACKLOG = 8 * 2 ** 20;
const encoder = new TextEncoder();

/** A TCP connection that carries socketcand messages, and batches what is written to it. */
export class TextConnection {
  readonly #connection: Deno.TcpConn;
  readonly #outgoing = new Uint8Array(65536);
  #backlog = "";
  #writing = false;
  #flushed = Promise.resolve();
  #open = true;
  #held: string[] | undefined;
  /** Resolves when the connection has ended, for whatever reason. */
  readonly ended: Promise<void>;

  constructor(connection: Deno.TcpConn, onMessage: (message: string) => void) {
    this.#connection = connection;
    connection.setNoDelay(true);
    connection.setKeepAlive(true);
    this.ended = this.#read(onMessage);
  }

  write(text: string): void {
    this.#backlog += text;
    if (this.#backlog.length > MAX_BACKLOG) this.close();
    else if (!this.#writing) this.#flushed = this.#flush();
  }

  /** Resolves when all that was written has been given to the system. */
  flushed(): Promise<void> {
    return this.#flushed;
  }

  /** Holds back the messages that follow until the next turn of the event loop. */
  pause(): void {
    this.#held = [];
  }

  close(): void {
    if (this.#open) this.#connection.close();
    this.#open = false;
    this.#backlog = "";
  }

  async #flush(): Promise<void> {
    this.#writing = true;
    try {
      while (this.#backlog) {
        const { read, written } = encoder.encodeInto(this.#backlog, this.#outgoing);
        this.#backlog = this.#backlog.slice(read);
        for (let done = 0; done < written;) {
          done += await this.#connection.write(this.#outgoing.subarray(done, written));
        }
      }
    } catch {
      this.close();
    }
    this.#writing = false;
  }

  async #read(onMessage: (message: string) => void): Promise<void> {
    const splitter = new MessageSplitter();
    const buffer = new Uint8Array(32768);
    const accept = (message: string): unknown => this.#held?.push(message) ?? onMessage(message);
    for (;;) {
      let length: number | null = null;
      try {
        length = await this.#connection.read(buffer);
      } catch { /* A broken connection has ended too. */ }
      if (length === null) return this.close();
      splitter.push(buffer.subarray(0, length), accept);
      if (!this.#held) continue;
      await new Promise((resolve) => setTimeout(resolve));
      const held = this.#held;
      this.#held = undefined;
      held.forEach((message) => onMessage(message));
    }
  }
}
