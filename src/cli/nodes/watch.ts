import { UsageError } from "../../base/errors.ts";
import { stat } from "../../base/files/files.ts";
import { parseDuration, parseNode } from "../../base/numbers.ts";
import { count } from "../../base/text.ts";
import { notify } from "../../terminal/screen.ts";
import { connect } from "../connection.ts";
import { interruption } from "../interruption.ts";
import { argument, collect, DRY_RUN, DURATION, type Program, splitList } from "../options.ts";
import { transaction } from "../transaction.ts";

/** `16` chooses a node; `16=PROFILE` also says what it is, and after `--node` only that. */
function parseNamed(
  words: string[],
  named: string[] = [],
): { nodes: number[]; profiles: Record<number, string> } {
  const pairs = (texts: string[]): [number, string | undefined][] =>
    splitList(texts).map((word) => word.split(/=(.*)/s)).map((
      [id = "", name],
    ) => [parseNode(id), name]);
  const chosen = [...pairs(words), ...pairs(named).filter(([, name]) => name === undefined)];
  const stated = pairs([...words, ...named]).flatMap(([id, name]) =>
    name === undefined ? [] : [[id, name] as const]
  );
  return { nodes: chosen.map(([id]) => id), profiles: Object.fromEntries(stated) };
}

export function addWatch(program: Program): void {
  program.command("watch")
    .description("show live readings, and put the nodes back afterwards")
    .argument("[node...]", "the whole bus by default")
    .option("--period <time>", "between readings, such as 100ms", argument(parseDuration))
    .option(...DURATION)
    .option("--out <file>", "append the readings to a CSV file")
    .option("--listen-only", "send nothing at all, and take the readings from the PDOs that flow")
    .option("--node <id=profile>", "with --listen-only, say what a node is", collect)
    .option(...DRY_RUN)
    .action(async (words, { period, duration, out, dryRun, listenOnly, node }) => {
      const { showStream } = await import("../../terminal/watch.ts");
      const globals = program.opts();
      const { nodes, profiles } = parseNamed(words, node);
      if (!listenOnly && Object.keys(profiles).length) {
        throw new UsageError(
          "A profile is named only with --listen-only; otherwise the node is asked",
        );
      }
      if (listenOnly && (period || dryRun)) {
        throw new UsageError("--listen-only changes nothing, so it takes no --period or --dry-run");
      }
      const files = Object.values(profiles).filter((name) => stat(name)?.isFile);
      await using session = await connect(
        { ...globals, profile: [...globals.profile ?? [], ...files] },
        listenOnly ? { restraint: "listen-only" } : { dryRun },
      );
      if (dryRun) {
        return void await transaction(
          session,
          { globals, what: "watch", dryRun },
          (net) => Array.fromAsync(net.stream(nodes, { period, duration: 1 })),
        );
      }
      const { net } = session;
      net.on(({ type, text }) => type !== "state" && type !== "link" && notify(text, "yellow"));
      const signal = interruption();
      const stream = listenOnly
        ? net.listen(nodes, { profiles, duration, signal })
        : net.stream(nodes, { period, duration, signal });
      await showStream(stream, { out, json: globals.json });
      const { dropped } = net.master.link();
      if (dropped) notify(`${count(dropped, "frame")} dropped before reaching cantrip`, "yellow");
    });
}
