import { describeTraffic, LISTEN } from "../../canopen/guest/traffic.ts";
import { describeDetection } from "../../network/detect.ts";
import { notify } from "../../terminal/screen.ts";
import { formatScan } from "../../terminal/tables.ts";
import { connect, connectToSearch } from "../connection.ts";
import { interruption } from "../interruption.ts";
import { DRY_RUN, Failed, output, type Program } from "../options.ts";
import { transaction } from "../transaction.ts";

export function addScan(program: Program): void {
  program.command("scan")
    .description("show who is on the bus")
    .option("--detect", "find the bit rate first, and sensors stranded at others")
    .option(...DRY_RUN)
    .action(async ({ detect, dryRun }) => {
      const globals = program.opts();
      await using session =
        await (detect && !dryRun ? connectToSearch(globals) : connect(globals, { dryRun }));
      const { net } = session;
      if (!detect) {
        const nodes = await net.scan();
        if (!nodes.length) notify('No node answered; try "scan --detect" or "doctor"', "yellow");
        output(globals, nodes, nodes.length ? formatScan(nodes) : "");
        // The scan has warned of another master itself.
        const traffic = await session.context.traffic(LISTEN.none);
        for (const line of describeTraffic({ ...traffic, masters: [] })) notify(line);
        if (traffic.pdos.length && !traffic.settled) {
          notify('No other master was heard in this short time; "doctor" listens for longer');
        }
        return;
      }
      if (dryRun) {
        return void await transaction(
          session,
          { globals, what: "scan", dryRun },
          (net) => net.detect({ transmit: globals.yes }),
        );
      }
      interruption();
      const detection = await net.detect({
        transmit: globals.yes ?? (Deno.stdin.isTerminal() && "ask"),
      });
      const sentences = describeDetection(detection, net.master.link()).join("\n");
      const nodes = detection.nodes.map((node) => ({
        ...node,
        stranded: node.bitrate !== detection.bitrate,
      }));
      if (globals.json) notify(sentences);
      output(globals, nodes, nodes.length ? `${formatScan(nodes)}\n${sentences}` : sentences);
      if (!detection.bitrate) throw new Failed();
    });
}
