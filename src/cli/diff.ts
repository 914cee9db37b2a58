import { notify } from "../terminal/screen.ts";
import { formatDifferences } from "../terminal/tables.ts";
import { loadBackup, WITH_CALIBRATION } from "./backup_input.ts";
import { connect, Failed, output, type Program } from "./shared.ts";

export function addDiff(program: Program): void {
  program.command("diff")
    .description("show where the nodes differ from a backup; exit 1 if they do")
    .argument("<file>", "a backup or a DCF")
    .option(...WITH_CALIBRATION)
    .action(async (file, options) => {
      const { backup, globals } = await loadBackup(file, program.opts());
      await using session = await connect(globals);
      const differences = await session.net.diff(backup, options);
      output(globals, differences, differences.length ? formatDifferences(differences) : "");
      if (differences.length) throw new Failed();
      notify(`No difference from ${file}`);
    });
}
