/** Who applies each point and reads the reference: the operator, or a controller. */
import { sleep } from "../../base/clock.ts";
import { CancelledError, CantripError, messageOf, unless } from "../../base/errors.ts";
import { nodeList } from "../../base/text.ts";
import { formatValue } from "../../profile/values.ts";
import { type Context, stopIfCancelled } from "../context.ts";
import type { Manifold } from "./controller.ts";
import { quantityIn, requireConverted } from "./quantities.ts";

/** Values are in the unit of the first sensor. */
export interface ReferenceSource {
  /** Resolves to `back` if the operator wants the last point again instead, where that is offered. */
  apply(value: number, offer?: { back: boolean }): Promise<"applied" | "back">;
  /** What the reference shows now. */
  reference(): Promise<number>;
  /** Whether the operator wants the last point of all again, which no further prompt could offer. */
  wantsAgain(doubt: string): Promise<boolean>;
}

export interface Port {
  node: number;
  channel: string;
  unit: string;
}

const BACK = /^(r|repeat|b|back|again|redo)$/i;
const DONE = /^(y|yes|ok|done)?$/i;
const MAX_TRIES = 5;
/** A typed reference further than this share of the span from its point is a slip of the hand. */
const PLAUSIBLE = 0.1;

export class ByHand implements ReferenceSource {
  readonly #context: Context;
  readonly #ports: [Port, ...Port[]];
  readonly #span: number;
  #shown = NaN;
  /** Someone answers in words, which a simulated bench does not. */
  #attended = false;

  constructor(context: Context, ports: [Port, ...Port[]], span: number) {
    this.#context = context;
    this.#ports = ports;
    this.#span = span;
  }

  async apply(value: number, { back = false } = {}): Promise<"applied" | "back"> {
    const { operator } = this.#context;
    const [{ node, channel, unit }, ...rest] = this.#ports;
    const nodes = nodeList(this.#ports.map((it) => it.node));
    const instruction = `Apply ${formatValue(value, { unit })} to ${nodes}`;
    const others = rest.map(({ unit: theirs, ...port }) => ({
      ...port,
      value: requireConverted(value, [unit, theirs]),
    }));
    const task = { kind: "apply", node, channel, value, ...rest.length && { others } } as const;
    for (let tries = 1;; tries++) {
      const answer = await operator.act(instruction, task);
      this.#attended = typeof answer === "string";
      const typed = typeof answer === "string" ? answer.trim() : "";
      if (back && BACK.test(typed)) return "back";
      try {
        this.#shown = this.#understand(typed, value);
        return "applied";
      } catch (error) {
        if (tries === MAX_TRIES) throw error;
        operator.warn(messageOf(error));
      }
    }
  }

  reference(): Promise<number> {
    return Promise.resolve(this.#shown);
  }

  async wantsAgain(doubt: string): Promise<boolean> {
    if (!this.#attended) return false;
    const answer = await unless(
      (error) => error instanceof CancelledError,
      this.#context.operator.ask(`${doubt}. Type "repeat" to take it again, or else press Enter`),
    );
    stopIfCancelled(this.#context);
    return answer !== undefined && BACK.test(answer.trim());
  }

  #understand(typed: string, nominal: number): number {
    if (DONE.test(typed)) return nominal;
    if (BACK.test(typed)) throw new CantripError("There is no point to repeat here");
    const [{ unit }] = this.#ports;
    const shown = quantityIn("The reference", typed, { unit });
    if (Math.abs(shown - nominal) <= PLAUSIBLE * this.#span) return shown;
    throw new CantripError(
      `${formatValue(shown, { unit })} is too far from ${formatValue(nominal, { unit })} ` +
        "to be this point",
    );
  }
}

export class ByController implements ReferenceSource {
  readonly #context: Context;
  readonly #manifold: Manifold;
  readonly #unit: string;

  constructor(context: Context, manifold: Manifold, unit: string) {
    this.#context = context;
    this.#manifold = manifold;
    this.#unit = unit;
  }

  async apply(value: number): Promise<"applied"> {
    const { operator, dryRun } = this.#context;
    const pressure = formatValue(value, { unit: this.#unit });
    operator.say(`The controller ${dryRun ? "would apply" : "applies"} ${pressure}`);
    await this.#manifold.goTo(requireConverted(value, [this.#unit, "bar"]));
    return "applied";
  }

  async reference(): Promise<number> {
    return requireConverted(await this.#manifold.read(), ["bar", this.#unit]);
  }

  wantsAgain(): Promise<boolean> {
    return Promise.resolve(false);
  }
}

/** Waits, and looks at the reference meanwhile, so that a leak or a lost link is seen at once. */
export async function hold(
  context: Context,
  source: ReferenceSource,
  { ms, label }: { ms: number; label: string },
): Promise<void> {
  const { operator, master: { clock } } = context;
  const start = clock.now();
  for (let held = 0; held < ms; held = clock.now() - start) {
    operator.progress(label, held, ms);
    await sleep(clock, Math.min(ms - held, 500), context.signal());
    stopIfCancelled(context);
    await source.reference();
  }
  if (ms) operator.progress(label, ms, ms);
}
