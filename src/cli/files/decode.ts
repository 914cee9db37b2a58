import { Option } from "@commander-js/extra-typings";
import { parseNode } from "../../base/numbers.ts";
import { loadCatalog, profileByNameOrFile } from "../../profile/load.ts";
import type { Profile } from "../../profile/model.ts";
import { collect, type Program, splitList } from "../options.ts";

export function addDecode(program: Program): void {
  program.command("decode")
    .description("explain a log: candump, pcap, BLF, ASC, TRC, BUSMASTER or CSV, also gzipped")
    .argument("[file]", "standard input by default", "-")
    .option(
      "--node <id[=profile]>",
      "show only this node; with =PROFILE, say what it is instead",
      collect,
    )
    .option(
      "--service <list>",
      "show only these: nmt, sync, time, emergency, pdo, sdo, heartbeat, lss, error, other",
      collect,
    )
    .option("--interface <name>", "show only this bus of a log that has several, as in can1 or 2")
    .option("--brief", "one line for each SDO transfer")
    .option("--summary", "counts, periods, gaps and errors per node")
    .addOption(
      new Option("--readings", 'the measured values, as the CSV of "watch --out"')
        .conflicts("summary"),
    )
    .addOption(
      new Option("--times <kind>", "whether candump's times are deltas (-td) or elapsed (-tz)")
        .choices(["delta", "elapsed"] as const),
    )
    .action(async (path, options) => {
      const globals = program.opts();
      const [{ showLog }, { parseService }, catalog] = await Promise.all([
        import("../../terminal/log_view.ts"),
        import("../../trace/services.ts"),
        loadCatalog(globals.profile),
      ]);
      const [stated, nodes] = [new Map<number, Profile>(), [] as number[]];
      const pairs = splitList(options.node).map((word) => word.split(/=(.*)/s));
      for (const [node = "", profile] of pairs) {
        if (profile === undefined) nodes.push(parseNode(node));
        else stated.set(parseNode(node), await profileByNameOrFile(catalog, profile));
      }
      const filter = { nodes, services: splitList(options.service).map(parseService) };
      await showLog(path, { ...options, json: globals.json, catalog, stated, filter });
    });
}
