import { formatBitrate } from "../../base/numbers.ts";
import { capitalize } from "../../base/text.ts";
import { type BusSpec, lastingSettings, parseBusSpec } from "../../can/open.ts";
import { discard, previewRecovery, recover } from "../../change/recover.ts";
import {
  describeRecovery,
  emptyReport,
  joinReports,
  type UndoReport,
} from "../../change/undo/report.ts";
import { ControllerJournal } from "../../network/controller/journal.ts";
import { isLeftChanged } from "../../network/open_adapter.ts";
import type { Session } from "../../network/session.ts";
import { notify } from "../../terminal/screen.ts";
import { open } from "../connection.ts";
import { interruption } from "../interruption.ts";
import { busOf, DRY_RUN, Failed, type Globals, output, type Program } from "../options.ts";

export function addRecover(program: Program): void {
  program.command("recover")
    .description("finish or undo what was interrupted on this bus")
    .option(...DRY_RUN)
    .option("--discard", "forget it, and leave the nodes as they are")
    .action(async ({ dryRun, discard: forget }) => {
      const globals = program.opts();
      const controllers = new ControllerJournal(busOf(globals));
      interruption();
      if (!dryRun && !forget) return await recoverAll(globals, controllers);
      // Naming the rate would put back what is to be forgotten.
      const spec = parseBusSpec(busOf(globals));
      const bus = !dryRun && await isLeftChanged(spec) ? spec.name : globals.bus;
      await using session = await open({ ...globals, bus }, { dryRun });
      const { operator } = session.context;
      const vents = controllers.steps();
      const onBus = await previewRecovery(session);
      if (!onBus && !vents.length) return nothing(globals, session);
      const { steps, kept, pending } = {
        kept: [],
        pending: [],
        ...onBus,
        steps: [...vents, ...onBus?.steps ?? []],
      };
      const listing = (lines: string[]): string => lines.map((line) => `\n  ${line}`).join("");
      if (dryRun) {
        const would = steps.length ? `It would:${listing(steps)}` : "It would change nothing.";
        const rest = describeRecovery({ undone: [], kept, pending });
        return output(
          globals,
          { dryRun, steps, kept, pending },
          `Dry run; nothing was sent. ${would}\n${rest}`.trim(),
        );
      }
      const discarded = [...steps, ...pending];
      if (discarded.length) operator.say(`This would never be done:${listing(discarded)}`);
      await operator.confirm("Forget the run?");
      discard(session);
      controllers.discard();
      output(globals, { recovered: false, discarded }, "The run is forgotten");
    });
}

function nothing(globals: Globals, { context }: Session): void {
  output(globals, { recovered: false }, `Nothing to recover on ${context.master.link().name}`);
}

/** With a rate named, the session has taken over what was owed to the interface, and pays at its end. */
async function putBack({ net }: Session, spec: BusSpec): Promise<UndoReport> {
  await net.close();
  if (await isLeftChanged(spec)) return { ...emptyReport(), pending: ["adapter: not put back"] };
  const { bitrate, listenOnly, down } = (await lastingSettings(spec))?.read() ?? {};
  const state = [
    bitrate && `at ${formatBitrate(bitrate)}`,
    listenOnly && "listen-only",
    down && "down",
  ];
  return { ...emptyReport(), undone: [`adapter: now ${state.filter(Boolean).join(", ")}`] };
}

/** The pressure goes first, and whether or not the bus can be opened. */
async function recoverAll(globals: Globals, controllers: ControllerJournal): Promise<void> {
  const vented = await controllers.vent();
  const elsewhere = vented ? undefined : controllers.notice();
  if (elsewhere) notify(elsewhere, "yellow");
  try {
    const spec = parseBusSpec(busOf(globals));
    const takesOver = spec.bitrate && await isLeftChanged(spec);
    await using session = await open(globals);
    const reports = [vented, await recover(session), takesOver && await putBack(session, spec)]
      .filter((report) => typeof report === "object");
    if (!reports.length) return nothing(globals, session);
    const recovery = joinReports(reports);
    if (recovery.pending.length) {
      const undoing = describeRecovery({ ...recovery, pending: [] });
      if (undoing) notify(undoing);
      throw new Failed();
    }
    const text = describeRecovery(recovery) || "Recovered: everything is as it was";
    output(globals, { recovered: true, ...recovery }, text);
  } catch (error) {
    if (!(error instanceof Failed)) vented?.undone.forEach((line) => notify(capitalize(line)));
    vented?.pending.forEach((line) => notify(`${line}. Vent it by hand, or try again`, "red"));
    throw error;
  }
}
