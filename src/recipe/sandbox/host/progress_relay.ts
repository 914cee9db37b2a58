/** Tells a sandbox how far its long transfers have come. */
import type { Clock } from "../../../base/clock.ts";
import { CancelledError } from "../../../base/errors.ts";
import type { TransferOptions } from "../../../canopen/master.ts";
import type { ToSandbox } from "../protocol.ts";

/** A message for each segment would fill the pipe of a recipe that is busy. */
const INTERVAL_MS = 50;

/** With `progress`, the number by which the sandbox knows its `onProgress`. */
type RelayedOptions = TransferOptions & { progress?: number };

export class ProgressRelay {
  readonly #clock: Clock;
  readonly #post: (message: ToSandbox) => void;
  readonly #underWay = new Map<number, { toldAt: number; abandoned?: boolean }>();

  constructor(clock: Clock, post: (message: ToSandbox) => void) {
    this.#clock = clock;
    this.#post = post;
  }

  follow<T>(
    options: RelayedOptions | undefined,
    transfer: (options?: TransferOptions) => Promise<T>,
  ): Promise<T> {
    const id = options?.progress;
    if (id === undefined) return transfer(options);
    return transfer({ ...options, onProgress: (done, total) => this.#tell(id, done, total) })
      .finally(() => this.#underWay.delete(id));
  }

  /** The transfer is aborted at its next segment. */
  abandon(id: number): void {
    const state = this.#underWay.get(id);
    if (state) state.abandoned = true;
  }

  #tell(id: number, done: number, total: number | undefined): void {
    const state = this.#underWay.getOrInsert(id, { toldAt: -Infinity });
    if (state.abandoned) throw new CancelledError("The recipe gave up the transfer");
    const now = this.#clock.now();
    if (done !== total && now - state.toldAt < INTERVAL_MS) return;
    state.toldAt = now;
    this.#post({ type: "progress", id, done, total });
  }
}
