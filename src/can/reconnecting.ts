import { type Cancel, systemClock } from "../base/clock.ts";
import { Driver } from "./bus.ts";

const RETRY_MS = 500;

/** A driver whose connection can break, and is then opened again until that works. */
export abstract class ReconnectingDriver extends Driver {
  #retry: Cancel | undefined;
  #attempt: Promise<void> | undefined;
  /** Why nothing can be sent at present. */
  protected outage: string | undefined;
  protected closed = false;

  protected abstract connect(): void | Promise<void>;
  /** Releases the connection and fails the frames in it. Must be safe to call twice. */
  protected abstract disconnect(error: Error): void | Promise<void>;

  protected lost(cause: string, notice = `${cause}; waiting for it to come back`): void {
    if (this.outage) return;
    this.outage = cause;
    this.#attempt = Promise.resolve(this.disconnect(this.unusable(cause)));
    this.report("down", notice);
    this.#retryLater();
  }

  #retryLater(): void {
    if (this.closed) return;
    this.#retry = systemClock.after(RETRY_MS, () => this.#attempt = this.#reconnect());
  }

  async #reconnect(): Promise<void> {
    try {
      await this.connect();
    } catch (error) {
      await this.disconnect(error as Error);
      return this.#retryLater();
    }
    if (this.closed) return;
    this.outage = undefined;
    this.report("ok", "connected again");
  }

  async close(): Promise<void> {
    this.closed = true;
    this.outage = "it is closed";
    this.#retry?.();
    await this.#attempt;
    await this.disconnect(this.unusable(this.outage));
  }
}
