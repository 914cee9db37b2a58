/** A recipe's file in its sandbox. */
import { sameBytes } from "../base/bytes.ts";
import { type Cancel, systemClock } from "../base/clock.ts";
import { CancelledError, CantripError } from "../base/errors.ts";
import { isUnicode, readBytes } from "../base/files/files.ts";
import type { Session } from "../network/session.ts";
import { describeSource, type RecipeSource } from "../report/source.ts";
import type { Declaration } from "./declaration.ts";
import type { Finished, RunOptions } from "./run_options.ts";
import { launch } from "./sandbox/launch.ts";
import { Sandbox } from "./sandbox/sandbox.ts";

/** Loading a recipe runs its top level, which has no business taking long. */
const LOAD_MS = 20_000;

interface Prepared {
  perform: typeof import("./perform.ts").perform;
  source: RecipeSource;
}

/** A recipe that is loaded in its sandbox, and has not touched the bus. */
export class LoadedRecipe {
  readonly #sandbox: Sandbox;
  readonly #options: RunOptions;
  readonly #interrupt = (): void => this.#stop(new CancelledError("Interrupted"));
  /** The file as it was loaded, for the record. */
  readonly #bytes: Uint8Array;
  readonly file: string;
  #declaration: Declaration | undefined;
  #prepared: Promise<Prepared> | undefined;

  constructor(name: string, options: RunOptions) {
    const launched = launch(name, options.access ?? {});
    this.file = launched.file;
    this.#bytes = launched.bytes;
    this.#options = options;
    this.#sandbox = new Sandbox(launched, options.print);
    options.signal?.addEventListener("abort", this.#interrupt);
  }

  /** Does what a run needs that does not depend on the sandbox, which may still be loading. */
  prepare(): Promise<Prepared> {
    return this.#prepared ??= Promise.all([
      import("./perform.ts"),
      describeSource(this.file, this.#bytes),
    ]).then(([{ perform }, source]) => ({ perform, source }));
  }

  async declaration(): Promise<Declaration> {
    const cancel = this.#limit(
      Math.min(Math.max(this.#options.timeout ?? LOAD_MS, 3000), LOAD_MS),
      "did not load",
    );
    try {
      const { checkDeclaration } = await import("./declaration.ts");
      const declared = await this.#sandbox.declaration;
      if (!this.#declaration && !sameBytes(readBytes(this.file), this.#bytes)) {
        throw new CantripError(`${this.file} changed while it was being loaded; run it again`);
      }
      return this.#declaration ??= checkDeclaration(declared, this.file);
    } finally {
      cancel();
    }
  }

  /** Throws if it cannot start. A failure of the recipe itself is in the result, with its undoing. */
  async run(session: Session, params: Record<string, unknown>): Promise<Finished> {
    const declaration = await this.declaration();
    const { perform, source } = await this.prepare();
    const { timeout, onStop } = this.#options;
    if (!isUnicode(this.#bytes)) {
      session.context.operator.warn(
        `${this.file} is not saved as UTF-8, so signs such as ° and µ in it are garbled`,
      );
    }
    return await perform(
      session,
      { declaration, source, params, options: this.#options },
      (backend) => {
        const cancel = timeout ? this.#limit(timeout, "did not finish") : undefined;
        return this.#sandbox.run(backend, params).finally(() => {
          cancel?.();
          onStop?.();
        });
      },
    );
  }

  async [Symbol.asyncDispose](): Promise<void> {
    this.#options.signal?.removeEventListener("abort", this.#interrupt);
    await this.#sandbox[Symbol.asyncDispose]();
  }

  #stop(reason: Error): void {
    this.#sandbox.stop(reason);
  }

  #limit(ms: number, failure: string): Cancel {
    return systemClock.after(
      ms,
      () =>
        this.#stop(
          new CantripError(
            `Timed out: the recipe ${failure} within ${ms / 1000} s, and was stopped`,
          ),
        ),
    );
  }
}
