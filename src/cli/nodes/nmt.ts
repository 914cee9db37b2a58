import { Argument } from "@commander-js/extra-typings";
import { parseNode } from "../../base/numbers.ts";
import { NMT_COMMANDS } from "../../canopen/nmt.ts";
import type { Network } from "../../network/network.ts";
import type { NmtResult } from "../../network/nmt_control.ts";
import { formatStates } from "../../terminal/tables.ts";
import { connect } from "../connection.ts";
import { DRY_RUN, output, type Program } from "../options.ts";
import { transaction } from "../transaction.ts";

export function addNmt(program: Program): void {
  program.command("nmt")
    .description("start, stop or reset nodes, and check the result")
    .addArgument(new Argument("<action>").choices(NMT_COMMANDS))
    .argument("<node>", 'its ID, or "all"')
    .option(...DRY_RUN)
    .action(async (action, word, { dryRun }) => {
      const [globals, node] = [program.opts(), word === "all" ? "all" as const : parseNode(word)];
      const change = (net: Network): Promise<NmtResult[]> => net.nmt.send(action, node);
      await using session = await connect(globals, { dryRun });
      const results = await transaction(
        session,
        { globals, what: "nmt", scope: "call", dryRun },
        change,
      );
      if (results) output(globals, results, formatStates(results));
    });
}
