/** Checks what a tab sends. */
import { UsageError } from "../../base/errors.ts";
import { validateData } from "../../base/files/schema.ts";
import * as v from "../../base/files/valibot.ts";
import type { CallName, Calls, ToServer } from "../protocol.ts";

export const MAX_MESSAGE_BYTES = 65_536;
export const LONGEST_PERIOD_MS = 60_000;

export type Handlers = {
  [M in CallName]: (args: Calls[M][0]) => Calls[M][1] | Promise<Calls[M][1]>;
};

function whole(least: number, most: number): v.GenericSchema<number> {
  return v.pipe(v.number(), v.integer(), v.minValue(least), v.maxValue(most));
}

const id = whole(1, Number.MAX_SAFE_INTEGER);
const node = whole(1, 127);
const text = v.pipe(v.string(), v.maxLength(4096, "it is longer than 4096 characters"));
const edit = v.strictObject({ node, object: text, value: text });

const ARGUMENTS: { [M in CallName]: v.GenericSchema<Calls[M][0]> } = {
  scan: v.strictObject({}),
  period: v.strictObject({ period: v.optional(whole(1, LONGEST_PERIOD_MS)) }),
  objects: v.strictObject({ node }),
  check: edit,
  write: edit,
  save: v.strictObject({ node }),
  recipes: v.strictObject({}),
  recipe: v.strictObject({ recipe: text }),
  run: v.strictObject({
    recipe: text,
    params: v.record(text, text),
    grant: v.array(text),
    dryRun: v.boolean(),
  }),
  cancel: v.strictObject({ run: id }),
  answer: v.strictObject({ prompt: id, text: v.optional(text) }),
};

const MESSAGE = v.variant("type", [
  v.strictObject({ type: v.literal("ack") }),
  v.strictObject({
    type: v.literal("call"),
    id,
    method: v.picklist(Object.keys(ARGUMENTS) as CallName[]),
    args: v.unknown(),
  }),
]);

/** Nothing if the page would never send this. */
export function parseMessage(data: string): ToServer | undefined {
  try {
    return v.parse(MESSAGE, JSON.parse(data));
  } catch {
    return undefined;
  }
}

export async function dispatch<M extends CallName>(
  handlers: Handlers,
  method: M,
  args: unknown,
): Promise<Calls[M][1]> {
  const checked = validateData(
    ARGUMENTS[method],
    args,
    (_path, cause) => new UsageError(`Refused: ${cause}`),
  );
  return await handlers[method](checked);
}
