import { UsageError } from "../base/errors.ts";
import { didYouMean } from "../base/suggest.ts";
import { list } from "../base/text.ts";
import type { Outcome } from "../change/transact.ts";
import { type Permission, PERMISSION_NAMES } from "../device/context.ts";
import type { Access } from "./sandbox/terms.ts";

export interface RunOptions {
  /** Grant what the recipe declares, and consent to what it announces. */
  yes?: boolean;
  /** Grant exactly this. */
  grant?: readonly string[];
  onlyNodes?: readonly number[];
  dryRun?: boolean;
  /** Milliseconds after which the recipe is stopped. */
  timeout?: number;
  recordDir?: string;
  access?: Access;
  /** Whether there is a terminal to ask at. */
  interactive: boolean;
  signal?: AbortSignal;
  /** Withdraws a question that the stopped recipe was waiting on. */
  onStop?(): void;
  print(line: string): void;
}

export interface Finished extends Outcome<unknown> {
  record: object;
}

export function parseGrants(names: readonly string[]): Permission[] {
  return names.filter((name) => name && name !== "none").map((name) => {
    const permission = PERMISSION_NAMES.find((it) => it === name);
    if (permission) return permission;
    const advice = didYouMean(name, PERMISSION_NAMES) || `; use ${list(PERMISSION_NAMES, "or")}`;
    throw new UsageError(`"${name}" cannot be granted${advice}`);
  });
}
