import { count } from "../../base/text.ts";
import type { LeftOut } from "../../network/backup/left_out.ts";
import { notify } from "../../terminal/screen.ts";
import { formatDifferences } from "../../terminal/tables.ts";
import { connect } from "../connection.ts";
import { Failed, output, type Program } from "../options.ts";
import {
  FILE,
  loadBackup,
  NODE,
  WITH_ADDRESS,
  WITH_CALIBRATION,
  WITH_OUTPUTS,
} from "./backup_input.ts";

export function addDiff(program: Program): void {
  program.command("diff")
    .description("show where the nodes differ from a backup; exit 1 if they do")
    .argument(...FILE)
    .option(...NODE)
    .option(...WITH_CALIBRATION)
    .option(...WITH_OUTPUTS)
    .option(...WITH_ADDRESS)
    .action(async (file, { node, ...options }) => {
      const { backup, globals } = await loadBackup(file, { globals: program.opts(), node });
      await using session = await connect(globals);
      let leftOut: LeftOut[] = [];
      const differences = await session.net.diff(backup, {
        ...options,
        onLeftOut: (values) => leftOut = values,
      });
      output(globals, differences, differences.length ? formatDifferences(differences) : "");
      if (differences.length) throw new Failed();
      notify(
        leftOut.length
          ? `What was compared agrees, but that leaves out ${
            count(leftOut.length, "value")
          } of ${file}`
          : `No difference from ${file}`,
      );
    });
}
