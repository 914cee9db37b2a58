/** The choice of how often the nodes are read. It holds for every plot in every tab. */
import type { ServerConnection } from "../connection.ts";
import { alertBox, attempt, labelled, type Option, select, setOptions } from "../dom.ts";

const PERIODS_MS = [10, 20, 50, 100, 200, 500, 1000];

export class PeriodChoice {
  readonly #connection: ServerConnection;
  readonly #list = select([], () => this.#choose());
  readonly element = labelled("Period", this.#list);
  readonly alert = alertBox();
  #waiting = 0;

  constructor(connection: ServerConnection) {
    this.#connection = connection;
  }

  render(): void {
    const { state: { bus: { period } = {} }, free } = this.#connection;
    const periods = [...new Set([...PERIODS_MS, ...period ? [period] : []])].sort((a, b) => a - b);
    setOptions(this.#list, [
      ["", "Default"],
      ...periods.map((ms): Option => [`${ms}`, `${ms} ms`]),
    ]);
    const present = `${period ?? ""}`;
    if (!this.#waiting && this.#list.value !== present) this.#list.value = present;
    this.#list.disabled = !free;
  }

  async #choose(): Promise<void> {
    const period = Number(this.#list.value) || undefined;
    this.#waiting++;
    await attempt(this.alert, () => this.#connection.call("period", { period }));
    this.#waiting--;
  }
}
