import { replaceFile } from "../../base/files/files.ts";
import { parseNode } from "../../base/numbers.ts";
import { count } from "../../base/text.ts";
import { formatObject } from "../../terminal/tables.ts";
import { connect } from "../connection.ts";
import { argument, output, type Program } from "../options.ts";
import { AS, BLOCK, SDO_IDS, TYPE } from "./object_options.ts";

export function addRead(program: Program): void {
  program.command("read")
    .description("read one object")
    .argument("<node>", "its ID", argument(parseNode))
    .argument("<object>", "by name in real units, or raw by address such as 6132:1")
    .addOption(TYPE)
    .option("--out <file>", "write its bytes to a file")
    .addOption(BLOCK)
    .addOption(AS)
    .addOption(SDO_IDS)
    .action(async (node, object, { type, out, block, as, sdoIds }) => {
      const globals = program.opts();
      await using session = await connect(globals);
      const device = await session.net.device(node, { profile: as, sdo: sdoIds });
      const found = await device.inspect(object, {
        type: out === undefined ? type : "domain",
        block,
      });
      const { text: _, ...data } = found;
      if (out === undefined || !(found.value instanceof Uint8Array)) {
        return output(globals, data, formatObject(found));
      }
      replaceFile(out, found.value);
      const bytes = found.value.length;
      output(
        globals,
        { ...data, value: null, file: out, bytes },
        `${count(bytes, "byte")} written to ${out}`,
      );
    });
}
