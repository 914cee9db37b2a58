/** Nodes without an ID, which no scan shows. */
import { CantripError, unless } from "../../base/errors.ts";
import { type Identity, sameIdentity } from "../../canopen/identity.ts";
import { Fastscan, type SearchOptions } from "../../canopen/lss/fastscan.ts";
import { type Context, stopIfCancelled } from "../../device/context.ts";
import { patienceOf } from "../../device/objects/waiting.ts";
import { lssFor } from "./lss.ts";

const LABEL = "Looking for nodes without an ID";

/**
 * Those that fastscan finds, the wanted serials of each model first. Some stacks answer it though they
 * have an ID, so the `configured` identities are passed over.
 */
export async function* unconfigured(
  context: Context,
  { configured, ...wanted }: Pick<SearchOptions, "serials" | "onlyListed"> & {
    configured: Identity[];
  },
): AsyncGenerator<Identity> {
  const onProgress = (done: number, total: number): void => {
    stopIfCancelled(context);
    context.operator.progress(LABEL, done, total + 1);
  };
  const search = new Fastscan(context.master, patienceOf(context), { ...wanted, onProgress });
  await lssFor(context).switchGlobal("waiting");
  try {
    for await (const identity of search.identities()) {
      if (!configured.some((it) => sameIdentity(it, identity))) yield identity;
    }
  } finally {
    context.operator.progress(LABEL, 1, 1);
  }
}

/** A short look, for where none is expected. */
export function answersFastscan(context: Context): Promise<boolean> {
  return new Fastscan(context.master, patienceOf(context), { timeout: 200 }).begin();
}

/** Whether there is one beside these nodes. Not every stack has both ways to tell. */
export async function hasUnconfigured(context: Context, configured: Identity[]): Promise<boolean> {
  if (await lssFor(context).identifyUnconfigured()) return true;
  if (!await answersFastscan(context)) return false;
  if (!configured.length) return true;
  return !(await unconfigured(context, { configured, serials: [] }).next()).done;
}

/** For a bus on which no node answers SDO; false where LSS cannot or may not be sent. */
export async function onlyUnconfigured(context: Context): Promise<boolean> {
  const cannotAsk = (error: unknown): boolean => error instanceof CantripError;
  return await unless(cannotAsk, hasUnconfigured(context, [])) ?? false;
}
