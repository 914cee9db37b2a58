/** Runs what is typed, in a scope that lasts from line to line. */
import { isAbsolute, resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { sleep, systemClock } from "../../base/clock.ts";
import { CancelledError } from "../../base/errors.ts";
import { rewrite, RUNTIME, type Runtime } from "./rewrite.ts";
import { parseInput } from "./source.ts";

/** After Ctrl-C, a foreign promise is given this long to end by itself. */
const GRACE_MS = 300;
const SLICE_MS = 50;

export class Evaluator {
  readonly scope: Record<string, unknown> = Object.create(null);
  /** Our own calls that are running. They heed the signal, and are left to clean up. */
  readonly #ownCalls = new Set<Promise<unknown>>();
  #cancel = new AbortController();
  #yieldedAt = 0;

  readonly #runtime: Runtime = {
    scope: this.scope,
    settle: (value) => this.#settle(value),
    due: () => performance.now() > this.#yieldedAt + SLICE_MS,
    pause: () => {
      this.#yieldedAt = performance.now();
      return this.#settle(sleep(systemClock, 0));
    },
    import: (specifier) => {
      if (specifier === "cantrip") return import("./library.ts");
      const isPath = isAbsolute(specifier) || /^\.\.?[\\/]/.test(specifier);
      return import(isPath ? pathToFileURL(resolve(specifier)).href : specifier);
    },
  };

  get signal(): AbortSignal {
    return this.#cancel.signal;
  }

  cancel(): void {
    this.#cancel.abort();
  }

  /** Marks a call as one that Ctrl-C must wait for. */
  track<T>(call: Promise<T>): Promise<T> {
    const forget = (): boolean => this.#ownCalls.delete(call);
    this.#ownCalls.add(call);
    call.then(forget, forget);
    return call;
  }

  /** `use` gets the value of a last expression, and can be cancelled like the input itself. */
  async evaluate(text: string, use: (value: unknown) => void | Promise<void>): Promise<void> {
    // A cancellation that came between two inputs is not meant for this one.
    this.#renewSignal();
    try {
      const { body, names } = rewrite(parseInput(text));
      for (const name of names) this.scope[name] ??= undefined;
      const run = new Function(
        RUNTIME,
        `with (${RUNTIME}.scope) return (async () => {${body}\n})()`,
      );
      const result = await this.#settle(run(this.#runtime)) as [unknown] | undefined;
      const value = await this.#settle(result?.[0]);
      const pending = Array.isArray(value) && value.some((item) => item instanceof Promise);
      if (result) await use(pending ? await this.#settle(Promise.all(value)) : value);
    } finally {
      this.#renewSignal();
    }
  }

  #renewSignal(): void {
    if (this.signal.aborted) this.#cancel = new AbortController();
  }

  async #settle(value: unknown): Promise<unknown> {
    const { signal } = this;
    const cancelled = Promise.withResolvers<never>();
    const giveUp = async (): Promise<void> => {
      await Promise.all([sleep(systemClock, GRACE_MS), Promise.allSettled(this.#ownCalls)]);
      cancelled.reject(new CancelledError("Cancelled"));
    };
    if (signal.aborted) void giveUp();
    signal.addEventListener("abort", giveUp);
    try {
      const result = await Promise.race([value, cancelled.promise]);
      if (signal.aborted) throw new CancelledError("Cancelled");
      return result;
    } finally {
      signal.removeEventListener("abort", giveUp);
    }
  }
}
