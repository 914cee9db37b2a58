/** One run of a recipe, from its grants to its record. */
import { CantripError, messageOf, PermissionError } from "../base/errors.ts";
import { count, list, nodeList } from "../base/text.ts";
import type { Backend } from "../change/fleet_services.ts";
import { transact } from "../change/transact.ts";
import { describeRecovery } from "../change/undo/report.ts";
import type { Permission } from "../device/context.ts";
import type { Session } from "../network/session.ts";
import { RunRecord } from "../report/record.ts";
import type { RecipeSource } from "../report/source.ts";
import type { Declaration } from "./declaration.ts";
import { controllersIn, formatPermissions, formatTitle, permissionsFor } from "./parameters.ts";
import { type Finished, parseGrants, type RunOptions } from "./run_options.ts";

interface Run {
  declaration: Declaration;
  source: RecipeSource;
  params: Record<string, unknown>;
  options: RunOptions;
}

export async function perform(
  session: Session,
  { declaration, source, params, options }: Run,
  body: (backend: Backend) => Promise<unknown>,
): Promise<Finished> {
  const { yes, onlyNodes, dryRun = false, recordDir, access = {} } = options;
  const { name } = declaration;
  const base = session.context.operator;
  const operator = yes
    ? {
      ...base,
      confirm: (question: string): Promise<void> => Promise.resolve(base.say(`${question} yes`)),
    }
    : base;
  if (!dryRun && declaration.permissions.length) session.journal.requireIdle();
  const granted = await obtainGrants(session, {
    ...declaration,
    permissions: permissionsFor(declaration, params),
  }, options);
  const recipe = { name, ...source };
  const record = new RunRecord(
    session,
    { recipe, params, dryRun, granted, onlyNodes, access },
    recordDir,
  );

  const outcome = await transact(
    session,
    {
      what: name,
      dryRun,
      granted,
      onlyNodes,
      operator,
      controllers: controllersIn(declaration, params),
      onComparison: (comparison) => record.keep(comparison),
    },
    body,
  );
  const undoing = outcome.recovery && describeRecovery(outcome.recovery);
  if (undoing) base.say(undoing);
  try {
    const { record: data, certificates, csv, incomplete } = record.finish(outcome);
    const made = outcome.changes.filter((change) => change.outcome !== "refused").length;
    if (outcome.error === undefined && !dryRun) base.say(`Done, with ${count(made, "change")}`);
    if (incomplete) base.warn("The calibration is incomplete; what was measured is kept");
    for (const path of certificates) base.say(`Certificate: ${path}`);
    if (csv) base.say(`Points: ${csv}`);
    base.say(`Record: ${record.path}`);
    return { ...outcome, record: data };
  } catch (error) {
    const run = outcome.error === undefined
      ? "The run itself succeeded"
      : `The run had failed: ${messageOf(outcome.error)}`;
    throw new CantripError(`${messageOf(error)}, so the record is incomplete. ${run}`);
  }
}

async function obtainGrants(
  { context: { operator, master } }: Session,
  declaration: Declaration,
  options: RunOptions,
): Promise<readonly Permission[]> {
  const { permissions } = declaration;
  const { yes, grant, dryRun, interactive, onlyNodes } = options;
  const where = `${onlyNodes ? `${nodeList(onlyNodes)} of ` : ""}${master.link().name}`;
  operator.say(formatTitle(declaration));
  if (grant) {
    const granted = parseGrants(grant);
    const lacking = permissions.filter((permission) => !granted.includes(permission));
    const remark = lacking.length ? `; it also declares ${list(lacking)}` : "";
    operator.say(`Granted on ${where}: ${granted.join(", ") || "reading only"}${remark}`);
    return granted;
  }
  if (!permissions.length) return [];
  operator.say(`On ${where}, it asks to:\n${formatPermissions(permissions)}`);
  if (yes || dryRun) return permissions;
  if (!interactive) {
    const needed = permissions.join(",");
    throw new PermissionError(
      `Refused: there is no terminal to ask at; allow it with --yes or --grant ${needed}`,
    );
  }
  await operator.confirm("Allow this?");
  return permissions;
}
