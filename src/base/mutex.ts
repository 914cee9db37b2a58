function ignore(): void {}

/** Runs tasks one at a time, in the order they were given. */
export class Mutex {
  #last: Promise<unknown> = Promise.resolve();

  run<T>(task: () => Promise<T>): Promise<T> {
    const result = this.#last.then(task);
    this.#last = result.then(ignore, ignore);
    return result;
  }

  /** A turn that lasts to the end of a `using`. Unlike {@link run}, it keeps the caller in stack traces. */
  turn(): Promise<Disposable> {
    return new Promise((granted) => {
      void this.run(() => new Promise<void>((done) => granted({ [Symbol.dispose]: done })));
    });
  }
}
