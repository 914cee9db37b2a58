import { VerifyError } from "../base/errors.ts";
import { check } from "../device/context.ts";
import { Network, type Parts } from "../network/network.ts";
import type { Param, ParamValues, Recipe } from "./define.ts";

/** Calls a recipe on the parts that it is granted, and stops what it leaves running. */
export async function invoke(
  recipe: Recipe,
  parts: Parts,
  params: Record<string, unknown>,
): Promise<unknown> {
  const { context } = parts;
  await using net = new Network(parts);
  return await recipe.run({
    net,
    params: params as ParamValues<Record<string, Param>>,
    operator: context.operator,
    dryRun: context.dryRun,
    check: (name, test) =>
      check(context, name, async () => {
        if (await test() === false) throw new VerifyError(`The check failed: ${name}`);
      }),
  });
}
