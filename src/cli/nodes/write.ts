import { UsageError } from "../../base/errors.ts";
import { readBytes } from "../../base/files/files.ts";
import { parseNode } from "../../base/numbers.ts";
import { MAX_TRANSFER_BYTES } from "../../canopen/sdo/codec.ts";
import type { Written } from "../../device/objects/access.ts";
import type { Network } from "../../network/network.ts";
import { formatWritten } from "../../terminal/tables.ts";
import { connect } from "../connection.ts";
import { argument, DRY_RUN, output, type Program } from "../options.ts";
import { transaction } from "../transaction.ts";
import { AS, BLOCK, SDO_IDS, TYPE } from "./object_options.ts";

export function addWrite(program: Program): void {
  program.command("write")
    .description("write one object and read it back")
    .argument("<node>", "its ID", argument(parseNode))
    .argument("<object>", "by name in real units, or raw by address such as 6132:1")
    .argument("[value...]", "such as 7.5, 750 kPa, 0x20 or above")
    .addOption(TYPE)
    .option("--save", "also store the node's settings")
    .option("--file <file>", "take the bytes from a file")
    .addOption(BLOCK)
    .addOption(AS)
    .addOption(SDO_IDS)
    .option(...DRY_RUN)
    // So that "-5 °C" and "-0x10" are values.
    .allowUnknownOption()
    .action(async (node, object, words, { type, save, file, block, as, sdoIds, dryRun }) => {
      const stray = [object, ...words].find((word) => /^--[a-z]/.test(word));
      if (stray) throw new UsageError(`write has no option ${stray}`);
      if (Boolean(words.length) === (file !== undefined)) {
        throw new UsageError("write needs either a value or --file");
      }
      const value = file === undefined ? words.join(" ") : readBytes(file, MAX_TRANSFER_BYTES);
      const change = async (net: Network): Promise<Written> => {
        const device = await net.device(node, { profile: as, sdo: sdoIds });
        const written = await device.write(object, value, {
          type: file === undefined ? type : "domain",
          block,
        });
        if (save) await device.save();
        return written;
      };
      const globals = program.opts();
      await using session = await connect(globals, { dryRun });
      if (save && !dryRun) await session.coordinator.requireSavable(node);
      const written = await transaction(
        session,
        { globals, what: "write", scope: "call", dryRun },
        change,
      );
      if (!written) return;
      const { text: _, ...data } = written;
      const shown = file === undefined ? data : { ...data, value: null, file };
      output(
        globals,
        { ...shown, saved: Boolean(save) },
        formatWritten(written) + (save ? ", and saved" : ""),
      );
    });
}
