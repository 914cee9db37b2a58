/** Settings that a stream has changed for a while, and that a save must not make last. */
import type { Cancel } from "../base/clock.ts";
import type { Monitor } from "../canopen/monitor.ts";
import type { Objects } from "./objects.ts";

export interface Loan {
  node: number;
  giveBack(): Promise<void>;
  takeAgain(): Promise<void>;
}

/** There is one monitor to a bus, however its master is wrapped. */
const loans = new WeakMap<Monitor, Set<Loan>>();

export function noteLoan({ context }: Objects, loan: Loan): Cancel {
  const all = loans.getOrInsert(context.monitor, new Set()).add(loan);
  return () => all.delete(loan);
}

export async function withoutLoans(
  { context, node }: Objects,
  task: () => Promise<void>,
): Promise<void> {
  const current = (): Loan[] =>
    [...loans.get(context.monitor) ?? []].filter((it) => it.node === node);
  try {
    for (const loan of current().reverse()) await loan.giveBack();
    await task();
  } finally {
    for (const loan of current()) await loan.takeAgain();
  }
}
