import { UsageError } from "./errors.ts";
import { didYouMean } from "./suggest.ts";
import { list } from "./text.ts";

/**
 * Types are not checked at the prompt or in a running recipe, and an argument that is ignored there,
 * as the last in `write("level", 750, "kPa")`, would write a wrong value.
 */
export function known<T extends object | undefined>(
  options: T,
  keys: readonly (keyof NonNullable<T> & string)[],
): T {
  if (options === undefined) return options;
  if (typeof options !== "object" || options === null) {
    throw new UsageError(
      `The argument ${Deno.inspect(options)} is one too many; ` +
        'a unit or a sub-index goes inside the quotes, as in "750 kPa" or "1018:4"',
    );
  }
  const unknown = Object.keys(options).find((key) => !(keys as readonly string[]).includes(key));
  if (unknown === undefined) return options;
  const advice = didYouMean(unknown, keys) || `; there is ${list(keys)}`;
  throw new UsageError(`"${unknown}" is no option here${advice}`);
}

/** At the prompt, an object is just as easily left out, or a file named instead. */
export function needed<T extends object>(argument: T, what: string): T {
  if (typeof argument === "object" && argument !== null) return argument;
  const given = argument === undefined ? "" : `, not ${Deno.inspect(argument)}`;
  throw new UsageError(`This call needs ${what}${given}`);
}
