/** `recover()` at the prompt. */
import { CantripError } from "../base/errors.ts";
import { capitalize } from "../base/text.ts";
import { recover } from "../change/recover.ts";
import { describeRecovery } from "../change/undo/report.ts";
import { ControllerJournal } from "../network/controller/journal.ts";
import type { Session } from "../network/session.ts";
import { notify, print } from "../terminal/screen.ts";

/** The pressure goes first, and is reported whatever becomes of the nodes. */
export async function recoverAtPrompt(session: Session): Promise<void> {
  const controllers = new ControllerJournal(session.context.master.link().name);
  const vented = await controllers.vent();
  const elsewhere = vented ? undefined : controllers.notice();
  if (elsewhere) notify(elsewhere, "yellow");
  vented?.undone.forEach((line) => print(capitalize(line)));
  vented?.pending.forEach((line) => notify(`${line}. Vent it by hand, or try again`, "red"));
  const recovery = await recover(session);
  const undoing = recovery && describeRecovery(recovery);
  if (undoing) print(undoing);
  if (vented?.pending.length) throw new CantripError("Not everything is recovered");
  if (!undoing) print(recovery || vented ? "Recovered" : "Nothing to recover");
}
