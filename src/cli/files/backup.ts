import { CantripError } from "../../base/errors.ts";
import { replaceFile } from "../../base/files/files.ts";
import { toJson } from "../../base/json.ts";
import { count } from "../../base/text.ts";
import { apartFromTemporary, type Backup, takeBackup } from "../../network/backup/backup.ts";
import { notify, writeRaw } from "../../terminal/screen.ts";
import { connect } from "../connection.ts";
import { parseNodes, type Program } from "../options.ts";

export function addBackup(program: Program): void {
  program.command("backup")
    .description("print the nodes' configuration as YAML")
    .argument("[node...]", "the whole bus by default")
    .option("--dcf", "print one node's as a DCF")
    .option("--out <file>", "write it to a file, which a failure leaves as it was")
    .action(async (words, { dcf, out }) => {
      const { formatBackup, formatDcf } = await import("../../network/backup/backup_file.ts");
      const [globals, ids] = [program.opts(), parseNodes(words)];
      await using session = await connect(globals);
      const nodes = await apartFromTemporary(await session.directory.openAll(ids));
      if (!nodes.length) throw new CantripError('No node answers; try "scan --detect" or "doctor"');
      const backup = await takeBackup(nodes);
      let text: string;
      if (dcf || /\.dcf$/i.test(out ?? "")) text = await formatDcf(nodes, backup.nodes[0]);
      else if (globals.json) text = toJson(backup) + "\n";
      else text = formatBackup(backup, session.context.catalog);
      if (out === undefined) writeRaw(Deno.stdout, text);
      requireWhole(backup, out);
      if (out === undefined) return;
      replaceFile(out, text);
      notify(`${count(nodes.length, "node")} written to ${out}`);
    });
}

function requireWhole({ nodes }: Backup, out: string | undefined): void {
  const refused = nodes.flatMap(({ leftOut = [] }) => leftOut.filter((item) => item.refused));
  if (!refused.length) return;
  const unwritten = `, so ${out} was not written; without --out, the rest is printed`;
  throw new CantripError(
    `The backup is incomplete, as it lacks ${count(refused.length, "value")} that a node refused ` +
      `to show${out === undefined ? "" : unwritten}`,
  );
}
