import { count, list, nodeList } from "../../base/text.ts";
import type { Difference } from "../../network/backup/configuration.ts";
import type { LeftOut } from "../../network/backup/left_out.ts";
import { formatDifferences } from "../../terminal/tables.ts";
import { connect } from "../connection.ts";
import { DRY_RUN, output, type Program } from "../options.ts";
import { transaction } from "../transaction.ts";
import {
  FILE,
  loadBackup,
  NODE,
  WITH_ADDRESS,
  WITH_CALIBRATION,
  WITH_OUTPUTS,
} from "./backup_input.ts";

export function addApply(program: Program): void {
  program.command("apply")
    .description("write what differs from a backup, verify it, and save")
    .argument(...FILE)
    .option(...NODE)
    .option(...WITH_CALIBRATION)
    .option(...WITH_OUTPUTS)
    .option("--with-commands", "also send presets and other commands, which act at once")
    .option(...WITH_ADDRESS)
    .option(...DRY_RUN)
    .action(async (file, { node, dryRun, ...options }) => {
      const { backup, globals } = await loadBackup(file, { globals: program.opts(), node });
      await using session = await connect(globals, { dryRun });
      let leftOut: LeftOut[] = [];
      const changed = await transaction(
        session,
        { globals, what: "apply", dryRun },
        (net) => net.apply(backup, { ...options, onLeftOut: (values) => leftOut = values }),
      );
      if (changed) output(globals, changed, summary(changed, leftOut));
    });
}

function summary(changed: Difference[], leftOut: LeftOut[]): string {
  const rest = `${count(leftOut.length, "value")} of the file`;
  if (!changed.length) {
    return leftOut.length
      ? `Nothing was written or saved: ${rest} had to be left out, and the others agree`
      : "Nothing differs, so nothing was written or saved";
  }
  const commands = changed.filter(({ command }) => command).map(({ name }) => name);
  const nodes = [...new Set(changed.filter(({ command }) => !command).map(({ node }) => node))];
  return [
    formatDifferences(changed, ["was", "is now"]),
    nodes.length && `Verified on ${nodeList(nodes)}`,
    commands.length && `Sent, but not verified: ${list(commands)}`,
    leftOut.length && `Not written: ${rest}`,
  ].filter(Boolean).join("\n");
}
