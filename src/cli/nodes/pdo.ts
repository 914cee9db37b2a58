import { Option } from "@commander-js/extra-typings";
import { hex } from "../../base/bytes.ts";
import { UsageError } from "../../base/errors.ts";
import { parseDuration, parseInteger, parseNode } from "../../base/numbers.ts";
import { table } from "../../base/text.ts";
import type { Device } from "../../device/device.ts";
import type { MappedObject, PdoName, PdoSettings } from "../../device/pdo/setup.ts";
import type { Network } from "../../network/network.ts";
import { connect } from "../connection.ts";
import { argument, collect, DRY_RUN, output, type Program, splitList } from "../options.ts";
import { transaction } from "../transaction.ts";
import { AS, SDO_IDS } from "./object_options.ts";

type Listed = PdoSettings & { node: number; pdo: PdoName };

/** A bare number is a TPDO, as sensors mostly transmit. */
function parsePdo(text: string): PdoName {
  const [, kind, number] = /^(?:([tr])x?pdo)?\s*([1-9]\d{0,2})$/.exec(text.trim().toLowerCase()) ??
    [];
  if (number) return `${kind === "r" ? "rpdo" : "tpdo"}${Number(number)}`;
  throw new UsageError(`"${text}" is no PDO; name one such as tpdo1 or rpdo2`);
}

function parseWhole(text: string): number {
  const value = Number(parseInteger(text) ?? NaN);
  if (value >= 0) return value;
  throw new UsageError(`"${text}" is not a whole number, such as 254 or 0x185`);
}

function parseTime(text: string): number {
  return /^0+\s*(m?s)?$/.test(text.trim()) ? 0 : parseDuration(text);
}

function parseMapping(words: string[]): (string | MappedObject)[] {
  const items = splitList(words);
  if (String(items) === "none") return [];
  if (!items.length) throw new UsageError('--map needs objects, or "none" to empty the PDO');
  return items.map((item) => {
    const [, object, bits] = /^(.+)@(\d+)$/.exec(item) ?? [];
    return object ? { object, bits: Number(bits) } : item;
  });
}

async function readAll(device: Device, pdo: PdoName | undefined): Promise<Listed[]> {
  const listed: Listed[] = [];
  for (const name of pdo ? [pdo] : await device.pdos()) {
    listed.push({ node: device.node, pdo: name, ...await device.pdo(name) });
  }
  return listed;
}

function formatPdos(pdos: Listed[]): string {
  const time = (ms: number | undefined): string => ms === undefined ? "-" : `${ms} ms`;
  const item = (it: string | MappedObject): string =>
    typeof it === "string" ? it : `${it.object}@${it.bits}`;
  return table([
    ["pdo", "id", "state", "type", "period", "inhibit", "mapping"],
    ...pdos.map(({ pdo, id, enabled, type, period, inhibit, mapping }) => [
      pdo,
      id === undefined ? "-" : `${hex(id, 3)}h`,
      enabled ? "on" : "off",
      String(type ?? "-"),
      time(period),
      time(inhibit),
      mapping?.map(item).join(",") || "none",
    ]),
  ], [3, 4, 5]);
}

export function addPdo(program: Program): void {
  program.command("pdo")
    .description("show a node's PDOs, or change one")
    .argument("<node>", "its ID", argument(parseNode))
    .argument("[pdo]", "such as tpdo1; all by default", argument(parsePdo))
    .option(
      "--map <objects>",
      'in order, such as input1,6150:1@8 (@ gives the bits), or "none"',
      collect,
    )
    .option("--id <id>", "the CAN identifier, such as 0x185", argument(parseWhole))
    .option(
      "--type <type>",
      "1 to 240 follow SYNC; 254 and 255 follow events",
      argument(parseWhole),
    )
    .option("--period <time>", "the event timer, such as 100ms; 0 is off", argument(parseTime))
    .option("--inhibit <time>", "the least time between two frames", argument(parseTime))
    .addOption(new Option("--enable", "switch it on").conflicts("disable"))
    .option("--disable", "switch it off")
    .option("--save", "also store the node's settings")
    .addOption(AS)
    .addOption(SDO_IDS)
    .option(...DRY_RUN)
    .action(async (node, pdo, options) => {
      const { map, id, type, period, inhibit, enable, disable, save, as, sdoIds, dryRun } = options;
      const enabled = enable ?? (disable && false);
      const settings = { id, type, period, inhibit, enabled, mapping: map && parseMapping(map) };
      const changes = Object.values(settings).some((value) => value !== undefined);
      if (changes && !pdo) {
        throw new UsageError(`Name the PDO to change, as in "pdo ${node} tpdo1"`);
      }
      if (save && !changes) {
        throw new UsageError("--save needs a change, such as --map or --period");
      }
      const globals = program.opts();
      await using session = await connect(globals, { dryRun });
      const open = (net: Network): Promise<Device> =>
        net.device(node, { profile: as, sdo: sdoIds });
      if (!changes || !pdo) {
        const pdos = await readAll(await open(session.net), pdo);
        const text = pdos.length ? formatPdos(pdos) : `Node ${node} has no PDOs`;
        return output(globals, pdo ? pdos[0] : pdos, text);
      }
      if (save && !dryRun) await session.coordinator.requireSavable(node);
      const change = async (net: Network): Promise<Listed[]> => {
        const device = await open(net);
        await device.configurePdo(pdo, settings);
        const now = await readAll(device, pdo);
        if (save) await device.save();
        return now;
      };
      const now = await transaction(
        session,
        { globals, what: "pdo", scope: "call", dryRun },
        change,
      );
      if (!now) return;
      const proof = save ? "Read back, and saved" : "Read back; --save keeps it over a reset";
      output(globals, { ...now[0], saved: Boolean(save) }, `${formatPdos(now)}\n${proof}`);
    });
}
