import { toJson } from "../base/json.ts";
import { parseNode } from "../base/numbers.ts";
import { count } from "../base/text.ts";
import type { Frame } from "../can/frame.ts";
import { loadCatalog, profileByNameOrFile } from "../profile/load.ts";
import type { Profile } from "../profile/model.ts";
import { notify, writeRaw } from "../terminal/screen.ts";
import { TraceView } from "../terminal/trace_view.ts";
import type { Explained } from "../trace/decoder.ts";
import { collect, output, type Program, splitList } from "./shared.ts";

export function addDecode(program: Program): void {
  program.command("decode")
    .description("explain a log: candump, PCAN TRC, Vector ASC or IXXAT, also gzipped")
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
    .option("--brief", "one line for each SDO transfer")
    .option("--summary", "counts, periods, gaps and errors per node")
    .action(async (path, options) => {
      const [
        { Decoder, passes },
        { LogReader, openLog, readLog },
        { parseService },
        { formatSummary, Summariser },
      ] = await Promise.all([
        import("../trace/decoder.ts"),
        import("../trace/log_reader.ts"),
        import("../trace/services.ts"),
        import("../trace/summary.ts"),
      ]);
      const globals = program.opts();
      const catalog = await loadCatalog(globals.profile);
      const [stated, nodes] = [new Map<number, Profile>(), [] as number[]];
      const pairs = splitList(options.node).map((word) => word.split(/=(.*)/s));
      for (const [node = "", profile] of pairs) {
        if (profile === undefined) nodes.push(parseNode(node));
        else stated.set(parseNode(node), await profileByNameOrFile(catalog, profile));
      }
      const filter = { nodes, services: splitList(options.service).map(parseService) };
      const decoder = new Decoder(catalog, stated);
      const summariser = options.summary && new Summariser(decoder, filter);
      const view = new TraceView();
      let pending = "";
      const reader = new LogReader((frame) => {
        if (summariser) return summariser.add(frame);
        const explained = decoder.explain(frame);
        if (!passes(explained, filter) || (options.brief && explained.detail)) {
          return view.skip(frame);
        }
        const line = globals.json ? jsonLine(frame, explained) : view.line(frame, explained.text);
        pending += line + "\n";
      });
      const afterChunk = (): void => {
        if (pending) writeRaw(Deno.stdout, pending);
        pending = "";
      };
      await readLog(await openLog(path), {
        name: path === "-" ? "The input" : path,
        reader,
        afterChunk,
      });

      const { unreadable, examples } = reader;
      const summary = summariser?.result();
      if (summary) output(globals, { ...summary, unreadable }, formatSummary(summary));
      else for (const assumption of decoder.assumptions()) notify(assumption, "yellow");
      const where = `line ${examples.join(", ")}${unreadable > examples.length ? " and more" : ""}`;
      if (!reader.frames) notify("The log holds no frame", "yellow");
      if (unreadable) notify(`${count(unreadable, "line")} could not be read (${where})`, "yellow");
    });
}

function jsonLine(
  { time, id, data, extended, remote, error, fd }: Frame,
  { text, node, service }: Explained,
): string {
  return toJson({
    time: time ?? null,
    id,
    data: remote ? "" : data,
    text,
    node: node || null,
    service,
    extended,
    remote,
    error,
    fd,
  });
}
