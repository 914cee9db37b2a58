import { UsageError } from "../base/errors.ts";

/** Types are not checked at the prompt, where an object is easily left out or a file named instead. */
export function needed<T extends object>(argument: T, what: string): T {
  if (typeof argument === "object" && argument !== null) return argument;
  const given = argument === undefined ? "" : `, not ${Deno.inspect(argument)}`;
  throw new UsageError(`This call needs ${what}${given}`);
}
