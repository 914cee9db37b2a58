const FREE = Promise.resolve();

interface Waiter {
  resolve(): void;
  next?: Waiter;
}

/** Runs tasks one at a time, in the order they were given. */
export class Mutex {
  #first: Waiter | undefined;
  #last: Waiter | undefined;
  #taken = false;

  get taken(): boolean {
    return this.#taken;
  }

  async run<T>(task: () => Promise<T>): Promise<T> {
    await this.take();
    try {
      return await task();
    } finally {
      this.release();
    }
  }

  /** Cheaper than {@link run}, for a caller that is sure to call {@link release}. */
  take(): Promise<void> {
    if (this.#taken) return new Promise((resolve) => this.#enqueue({ resolve }));
    this.#taken = true;
    return FREE;
  }

  release(): void {
    const waiter = this.#first;
    this.#first = waiter?.next;
    this.#taken = waiter !== undefined;
    waiter?.resolve();
  }

  #enqueue(waiter: Waiter): void {
    if (this.#first && this.#last) this.#last.next = waiter;
    else this.#first = waiter;
    this.#last = waiter;
  }
}
