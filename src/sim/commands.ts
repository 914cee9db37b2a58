/** The lines with which a running simulator is worked from outside. */
import { UsageError } from "../base/errors.ts";
import { parseNode, parseQuantity } from "../base/numbers.ts";
import type { Simulator } from "./bench.ts";

export const COMMAND_HELP =
  "apply NODE VALUE [CHANNEL], power-cycle [NODE], unplug NODE, fault NODE NAME [off]";

/** Returns the confirmation. */
export function runCommand(bench: Simulator, line: string): string {
  const [verb, node, first, second, extra] = line.trim().split(/\s+/);
  if (verb === "power-cycle" && !first) bench.powerCycle(node ? parseNode(node) : undefined);
  else if (verb === "unplug" && node && !first) bench.unplug(parseNode(node));
  else if (verb === "fault" && node && first && !extra) {
    bench.fault(parseNode(node), first, turnsOn(second));
  } else if (verb === "apply" && node && first && !extra) {
    const typed = parseQuantity(first);
    if (!typed || typed.unit) throw new UsageError(`"${first}" is not a plain number`);
    bench.apply(parseNode(node), Number(typed.value), second);
  } else throw new UsageError(`"${line.trim()}" is none of these: ${COMMAND_HELP}`);
  return `Done: ${line.trim()}`;
}

/** Reads the word that may follow the name of a fault. */
export function turnsOn(word = "on"): boolean {
  if (word === "on" || word === "off") return word === "on";
  throw new UsageError(`After a fault comes "off" or nothing, not "${word}"`);
}
