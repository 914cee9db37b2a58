import { join } from "node:path";
import { CantripError, UsageError } from "../../base/errors.ts";
import { stat } from "../../base/files/files.ts";
import { stateFolder } from "../../base/files/paths.ts";
import { parseInteger } from "../../base/numbers.ts";
import { count, printable, table } from "../../base/text.ts";
import type { PastRun } from "../../report/history.ts";
import { notify } from "../../terminal/screen.ts";
import { argument, output, type Program } from "../options.ts";

function parseSerial(text: string): number {
  const serial = Number(parseInteger(text) ?? NaN);
  if (serial >= 0 && serial <= 0xffffffff) return serial;
  throw new UsageError(`"${text}" is not a serial number: use the one that "scan" shows`);
}

export function addHistory(program: Program): void {
  program.command("history")
    .description("show a sensor's past runs, and its drift")
    .argument("<serial>", "its serial number", argument(parseSerial))
    .option("--record-dir <dir>", "where the records are")
    .action(async (serial, { recordDir }) => {
      const { readHistory, sensorKey } = await import("../../report/history.ts");
      const folder = recordDir ?? join(stateFolder(), "runs");
      const { runs, skipped } = recordDir !== undefined || stat(folder)
        ? readHistory(folder, serial)
        : { runs: [], skipped: [] };
      for (const file of skipped) notify(`Not read as a record: ${printable(file)}`, "yellow");
      if (!runs.length) {
        throw new CantripError(`No record in ${folder} has serial number ${serial}`);
      }
      const sensors = [...Map.groupBy(runs, sensorKey).values()];
      output(program.opts(), runs, sensors.map((it) => formatSensor(serial, it)).join("\n\n"));
    });
}

function signed(value: number, unit = ""): string {
  return `${value > 0 ? "+" : ""}${Number(value.toPrecision(3))} ${unit}`.trim();
}

function largest(errors: PastRun["asFound"] = [], unit?: string): string {
  const [worst] = errors.map(({ error }) => error).sort((a, b) => Math.abs(b) - Math.abs(a));
  return worst === undefined ? "" : signed(worst, unit);
}

function formatSensor(serial: number, runs: PastRun[]): string {
  const named = runs.findLast(({ channel }) => channel) ?? runs[0];
  const rows = runs.map((run) => [
    run.started.slice(0, 16).replace("T", " "),
    run.recipe,
    run.channel ?? "",
    [run.verdict ?? run.outcome, ...run.changed ? [run.asLeft ? "adjusted" : "changed"] : []]
      .join(", "),
    largest(run.asFound, run.unit),
    largest(run.asLeft, run.unit),
    run.drift ? signed(run.drift.change, run.unit) : "",
  ]);
  const headings = ["UTC", "recipe", "channel", "outcome", "error found", "error left", "drift"];
  const latest = new Map(runs.filter(({ drift }) => drift).map((run) => [run.channel, run]));
  return [
    printable(`${named?.device}, serial ${serial}${named?.simulated ? " (simulated)" : ""}`),
    table([headings, ...rows], [4, 5, 6]),
    ...[...latest.values()].flatMap((run) => describeDrift(run, runs)),
  ].join("\n");
}

function describeDrift(run: PastRun, runs: PastRun[]): string[] {
  const { drift, channel, unit } = run;
  if (!drift) return [];
  const earlier = runs.slice(0, runs.indexOf(run));
  const between = earlier.slice(earlier.findLastIndex((it) => it.channel === channel) + 1);
  const rate = drift.perYear === null ? "" : `, or ${signed(drift.perYear, unit)} a year`;
  const doubt = between.some(({ changed }) => changed)
    ? ". Another run changed the sensor in between, which may be the cause"
    : "";
  return [printable(
    `Latest drift of ${channel}: ${signed(drift.change, unit)} at ` +
      `${Number(drift.reference.toPrecision(4))} ${unit} in ` +
      `${count(Math.round(drift.days), "day")}${rate}${doubt}`,
  )];
}
