import { UsageError } from "../base/errors.ts";
import { parseDuration } from "../base/numbers.ts";
import type { Operator } from "../device/operator.ts";
import { notify } from "../terminal/screen.ts";
import { open, operatorFor } from "./connection.ts";
import { interruption } from "./interruption.ts";
import { argument, output, type Program } from "./options.ts";

function parsePort(text: string): number {
  if (/^\d{1,5}$/.test(text) && Number(text) <= 65_535) return Number(text);
  throw new UsageError(`"${text}" is no port; use 1 to 65535`);
}

export function addUi(program: Program): void {
  program.command("ui")
    .description("show the bus in a browser: live plots, objects, the trace and recipes")
    .option("--port <port>", "on this computer; a free one by default", argument(parsePort))
    .option("--no-open", "only print the address")
    .option("--period <time>", "between readings, such as 100ms", argument(parseDuration))
    .action(async ({ port, period, open: opens }) => {
      const { openBrowser, serveUi } = await import("../ui/serve.ts");
      const [globals, stop] = [program.opts(), interruption()];
      const terminal = operatorFor(globals);
      let person = terminal;
      // An undo asks through the connection's own operator, and the user is at the page.
      const operator: Operator = {
        ...terminal,
        confirm: (question) => person.confirm(question),
        ask: (question) => person.ask(question),
        act: (instruction, task) => person.act(instruction, task),
      };
      await using session = await open(globals, { operator });
      await using ui = await serveUi(session, { port, period, report: notify });
      person = ui.operator;
      output(globals, { address: ui.address }, ui.address);
      notify("That address opens the page, on this computer only. Ctrl-C ends it.");
      if (opens) openBrowser(ui.address, (text) => notify(text, "yellow"));
      if (!stop.aborted) await new Promise((resolve) => stop.addEventListener("abort", resolve));
    });
}
