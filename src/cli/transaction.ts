import { describeDryRun } from "../change/dry_run.ts";
import { type Terms, transact } from "../change/transact.ts";
import { describeRecovery } from "../change/undo/report.ts";
import { Network } from "../network/network.ts";
import type { Session } from "../network/session.ts";
import { notify } from "../terminal/screen.ts";
import { interruption } from "./interruption.ts";
import { type Globals, output } from "./options.ts";

/** Runs a change with a journal, undoing it if it fails; or, as a dry run, prints what it would do. */
export async function transaction<T>(
  session: Session,
  { globals, ...terms }: { globals: Globals } & Pick<Terms, "what" | "scope" | "dryRun">,
  change: (net: Network) => Promise<T>,
): Promise<T | undefined> {
  const { dryRun } = terms;
  interruption();
  const outcome = await transact(session, terms, (backend) => change(new Network(backend)));
  const undoing = outcome.recovery && describeRecovery(outcome.recovery);
  if (undoing) notify(undoing);
  if (outcome.error !== undefined) throw outcome.error;
  if (!dryRun) return outcome.result;
  output(globals, { dryRun, changes: outcome.changes }, describeDryRun(outcome));
  return undefined;
}
