/** The transactions and loans that a sandbox has open, by the numbers that it knows them by. */
import { UsageError } from "../../../base/errors.ts";
import type { Master } from "../../../canopen/master.ts";
import type { Backend, FleetTransaction } from "../../../change/fleet_services.ts";
import type { Loan } from "../../../device/transactions.ts";
import { RUN } from "../protocol.ts";

const MAX_OPEN = 10_000;

export class OpenCalls {
  readonly #backend: Backend;
  readonly #transactions = new Map<number, FleetTransaction>();
  readonly #loans = new Map<number, Loan>();
  #last = RUN;

  constructor(backend: Backend) {
    this.#backend = backend;
  }

  master(handle: number): Master {
    if (handle === RUN) return this.#backend.context.master;
    return (this.#loans.get(handle) ?? this.transaction(handle)).master;
  }

  transaction(handle: number): FleetTransaction {
    return this.#transactions.get(handle) ?? ended();
  }

  loan(handle: number): Loan {
    return this.#loans.get(handle) ?? ended();
  }

  async begin(outer: number): Promise<number> {
    const handle = this.#next();
    const begun = outer === RUN
      ? this.#backend.beginFleet("call")
      : this.transaction(outer).begin("call");
    this.#transactions.set(handle, await begun);
    return handle;
  }

  /** One whose commit has failed is still to be rolled back. */
  async end(handle: number, how: "commit" | "rollBack"): Promise<void> {
    await this.transaction(handle)[how]();
    this.#transactions.delete(handle);
  }

  async borrow(outer: number, what: string, node: number): Promise<number> {
    const handle = this.#next();
    const lender = outer === RUN ? this.#backend.context.transactions : this.transaction(outer);
    this.#loans.set(handle, await lender.borrow(what, node));
    return handle;
  }

  async giveBack(handle: number): Promise<void> {
    await this.loan(handle).giveBack().finally(() => this.#loans.delete(handle));
  }

  #next(): number {
    if (this.#transactions.size + this.#loans.size < MAX_OPEN) return ++this.#last;
    throw new UsageError(`The recipe has over ${MAX_OPEN} calls and streams under way`);
  }
}

function ended(): never {
  throw new UsageError("That call has ended");
}
