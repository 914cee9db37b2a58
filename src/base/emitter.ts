import type { Cancel } from "./clock.ts";

/** A list of listeners that may change while an event is being delivered. */
export class Emitter<T> {
  #listeners: readonly { call: (event: T) => void }[] = [];

  get size(): number {
    return this.#listeners.length;
  }

  on(call: (event: T) => void): Cancel {
    const listener = { call };
    this.#listeners = [...this.#listeners, listener];
    return () => {
      this.#listeners = this.#listeners.filter((other) => other !== listener);
    };
  }

  emit(event: T): void {
    for (const listener of this.#listeners) listener.call(event);
  }
}
