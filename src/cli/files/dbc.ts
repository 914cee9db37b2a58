import { CantripError } from "../../base/errors.ts";
import { Directory } from "../../device/directory.ts";
import { notify } from "../../terminal/screen.ts";
import { connect } from "../connection.ts";
import { output, parseNodes, type Program } from "../options.ts";

export function addDbc(program: Program): void {
  program.command("dbc")
    .description("print the PDOs as they are mapped, as a DBC file for plotting tools")
    .argument("[node...]", "the whole bus by default")
    .action(async (words) => {
      const [globals, nodes] = [program.opts(), parseNodes(words)];
      const [{ formatDbc }, { surveyPdos }] = await Promise.all([
        import("../../report/dbc.ts"),
        import("../../report/pdo_messages.ts"),
      ]);
      await using session = await connect(globals);
      const clients = await new Directory(session.context).openAll(nodes);
      const { messages, remarks } = await surveyPdos(clients);
      for (const remark of remarks) notify(remark, "yellow");
      if (!messages.length) {
        throw new CantripError(clients.length ? "No PDO is in use" : 'No node answers; try "scan"');
      }
      output(globals, messages, formatDbc(messages));
    });
}
