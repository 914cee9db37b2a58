/** The messages between a recipe's sandbox and the process that guards the bus. One per line. */
import * as errors from "../../base/errors.ts";
import { pack } from "../../base/json.ts";
import type { Frame } from "../../can/frame.ts";
import type { Link, LinkEvent } from "../../can/link.ts";
import type { Restraint } from "../../canopen/guest/passive.ts";
import { MAX_TRANSFER_BYTES } from "../../canopen/sdo/codec.ts";
import type { Permission } from "../../device/context.ts";
import type { Profile } from "../../profile/model.ts";

/** The handle of the run itself, among those of its transactions and loans. */
export const RUN = 0;
export const MAX_LINE = 2 * MAX_TRANSFER_BYTES + 4096;

export interface WireError {
  name: string;
  message: string;
  fields?: object;
  /** File and line in the recipe. */
  location?: string;
}

export interface RunStart {
  params: Record<string, unknown>;
  profiles: readonly Profile[];
  link: Link;
  dryRun: boolean;
  granted: readonly Permission[];
  restraint?: Restraint;
  timeout?: number;
}

export type ToSandbox =
  | { type: "start"; start: RunStart }
  | { type: "reply"; id: number; value?: unknown; error?: WireError }
  | { type: "frame"; subscription: number; frame: Frame }
  | { type: "progress"; id: number; done: number; total?: number }
  | { type: "link"; link: Link; event?: LinkEvent };

export type FromSandbox =
  | { type: "declared"; declaration: unknown }
  /** Without an ID, no reply is wanted. */
  | { type: "call"; id?: number; method: string; args: unknown[] }
  | { type: "finished"; result?: unknown }
  | { type: "failed"; error: WireError };

export function toWire(error: unknown): WireError {
  if (!(error instanceof Error)) {
    return { name: "Error", message: typeof error === "string" ? error : Deno.inspect(error) };
  }
  return {
    name: error.name,
    message: error.message,
    fields: error instanceof errors.CantripError ? { ...error } : undefined,
  };
}

/** A recipe's result in a form that JSON can hold. Where it has none, as with a cycle, it is text. */
export function recordable(result: unknown): unknown {
  try {
    const plain = withoutCollections(result);
    pack(plain);
    return plain;
  } catch {
    return Deno.inspect(result);
  }
}

/** JSON would make an empty object of a map, a set or an error. */
function withoutCollections(value: unknown): unknown {
  if (typeof value !== "object" || value === null) return value;
  if (value instanceof Uint8Array || "toJSON" in value) return value;
  if (value instanceof Error) return { ...value, name: value.name, message: value.message };
  if (value instanceof Map || value instanceof Set || Array.isArray(value)) {
    return Array.from<unknown, unknown>(value, withoutCollections);
  }
  const entries = Object.entries(value);
  if (!entries.some(([, part]) => typeof part === "object")) return value;
  return Object.fromEntries(entries.map(([key, part]) => [key, withoutCollections(part)]));
}

const KINDS = [
  errors.CantripError,
  errors.UsageError,
  errors.CancelledError,
  errors.PermissionError,
  errors.BusyError,
  errors.VerifyError,
  errors.FileError,
  errors.BusError,
  errors.SdoError,
  errors.LssError,
];

export function fromWire({ name, message, fields }: WireError): Error {
  const Kind = KINDS.find((kind) => new kind("").name === name) ?? Error;
  return Object.assign(new Kind(message), fields, { name });
}
