import { formatReadings } from "../../terminal/tables.ts";
import { connect } from "../connection.ts";
import { Failed, output, parseNodes, type Program } from "../options.ts";

export function addMeasure(program: Program): void {
  program.command("measure")
    .description("take one reading of every channel")
    .argument("[node...]", "the whole bus by default")
    .action(async (words) => {
      const [globals, nodes] = [program.opts(), parseNodes(words)];
      await using session = await connect(globals);
      const readings = await session.net.measure(...nodes);
      output(globals, readings, formatReadings(readings));
      if (readings.some(({ value }) => value === null)) throw new Failed();
    });
}
