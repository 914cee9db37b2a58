import { parseDuration } from "../base/numbers.ts";
import { count } from "../base/text.ts";
import { notify } from "../terminal/screen.ts";
import { argument, connect, DURATION, interruption, parseNodes, type Program } from "./shared.ts";

export function addWatch(program: Program): void {
  program.command("watch")
    .description("show live readings, and put the nodes back afterwards")
    .argument("[node...]", "the whole bus by default")
    .option("--period <time>", "between readings, such as 100ms", argument(parseDuration))
    .option(...DURATION)
    .option("--out <file>", "append the readings to a CSV file")
    .action(async (words, { period, duration, out }) => {
      const { showStream } = await import("../terminal/watch.ts");
      const [globals, nodes] = [program.opts(), parseNodes(words)];
      await using session = await connect(globals);
      const { net } = session;
      net.on(({ type, text }) => type !== "state" && type !== "link" && notify(text, "yellow"));
      await showStream(net.stream(nodes, { period, duration, signal: interruption() }), {
        out,
        json: globals.json,
      });
      const { dropped } = net.master.link();
      if (dropped) notify(`${count(dropped, "frame")} dropped before reaching cantrip`, "yellow");
    });
}
