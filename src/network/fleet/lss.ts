import { Lss } from "../../canopen/lss/services.ts";
import type { Context } from "../../device/context.ts";
import { patienceOf } from "../../device/objects/waiting.ts";
import { sharers, survey } from "../../device/survey.ts";

/** The LSS services, with what they need to know of this bus and its profiles. */
export function lssFor(context: Context): Lss {
  return new Lss(context.master, {
    census: async () =>
      (await survey(context)).flatMap((found) => Array(sharers(found)).fill(found.node)),
    selectedFlag: (identity) => context.catalog.match(identity)?.lss?.confirms || undefined,
    patience: patienceOf(context),
  });
}
