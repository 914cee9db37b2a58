import { every, sleep } from "../../base/clock.ts";
import { FileError } from "../../base/errors.ts";
import { LineFile } from "../../base/files/line_file.ts";
import { count } from "../../base/text.ts";
import { notify } from "../../terminal/screen.ts";
import { formatCandump, interfaceName } from "../../trace/formats/candump.ts";
import { mentionUnfinished, open } from "../connection.ts";
import { interruption } from "../interruption.ts";
import { busOf, DURATION, output, type Program } from "../options.ts";

/** The most that a kill can cost. */
const FLUSH_MS = 50;

export function addRecord(program: Program): void {
  program.command("record")
    .description("capture traffic in candump's format; it sends nothing")
    .argument("<file>", "it is appended to")
    .option(...DURATION)
    .option("--listen-only", "do not even acknowledge frames")
    .action(async (path, { duration = Infinity, listenOnly }) => {
      const globals = program.opts();
      const broken = new AbortController();
      const signal = AbortSignal.any([interruption(), broken.signal]);
      busOf(globals);
      const file = new LineFile(path);
      await using session = await open(globals, { listenOnly });
      const { master } = session.context;
      const { name } = master.link();
      const channel = interfaceName(name);
      let outages = 0;
      const stops = [
        master.subscribe((frame) => file.add(formatCandump(frame, channel))),
        master.onLink(({ state }) => outages += Number(state === "down" || state === "bus-off")),
        every(master.clock, FLUSH_MS, () => {
          file.flush();
          if (file.failure) broken.abort();
        }),
      ];
      mentionUnfinished(session);
      notify(`Recording ${name} to ${path}${duration === Infinity ? "; Ctrl-C ends it" : ""}`);
      await sleep(master.clock, duration, signal);
      for (const stop of stops) stop();
      file.close();
      const { dropped } = master.link();
      const gaps = outages
        ? `; the bus was away ${count(outages, "time")}, and what it carried then is missing`
        : "";
      const text = `${count(file.written, "frame")} recorded, ${dropped} dropped${gaps}`;
      if (file.failure) {
        throw new FileError(
          `${file.failure.message}. ${text}; ${file.lost} more could not be written`,
        );
      }
      output(globals, { frames: file.written, dropped, outages }, text);
    });
}
