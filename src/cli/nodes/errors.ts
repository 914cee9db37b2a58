import { hex } from "../../base/bytes.ts";
import { unless } from "../../base/errors.ts";
import { parseNode } from "../../base/numbers.ts";
import { table } from "../../base/text.ts";
import { isAbsent } from "../../canopen/sdo/abort_codes.ts";
import { connect } from "../connection.ts";
import { argument, output, type Program } from "../options.ts";
import { AS, SDO_IDS } from "./object_options.ts";

export function addErrors(program: Program): void {
  program.command("errors")
    .description("list a node's error history, newest first")
    .argument("<node>", "its ID", argument(parseNode))
    .addOption(AS)
    .addOption(SDO_IDS)
    .action(async (node, { as, sdoIds }) => {
      const globals = program.opts();
      await using session = await connect(globals);
      const device = await session.net.device(node, { profile: as, sdo: sdoIds });
      const register = await unless(isAbsent, device.read("1001:0", { type: "u8" }));
      if (register) {
        session.context.operator.warn(
          `Node ${node} has an error now: its error register is ${hex(Number(register), 2)}h`,
        );
      }
      const errors = await device.errors();
      const rows = errors.map(({ text }, i) => [String(i + 1), text]);
      output(
        globals,
        errors.map((error) => ({ node, ...error })),
        rows.length
          ? table([["entry", "error"], ...rows], [0])
          : `Node ${node} has no errors in its history`,
      );
    });
}
