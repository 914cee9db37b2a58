import { sleep, systemClock } from "../base/clock.ts";
import { messageOf, UsageError } from "../base/errors.ts";
import { count } from "../base/text.ts";
import { parseBusSpec } from "../can/open.ts";
import { SOCKETCAND_PORT } from "../can/socketcand/codec.ts";
import { type Medium, VirtualBus, Wire } from "../can/virtual.ts";
import { openWithJournal } from "../network/open_adapter.ts";
import { benchSpec } from "../network/session.ts";
import { loadCatalog } from "../profile/load.ts";
import type { Bench } from "../sim/bench.ts";
import type { PaceServer } from "../sim/controller/server.ts";
import type { PlcReport } from "../sim/plc/spec.ts";
import { notify } from "../terminal/screen.ts";
import { stdin } from "./connection.ts";
import { interruption } from "./interruption.ts";
import { argument, busOf, type Globals, output, type Program } from "./options.ts";

interface Endpoint {
  hostname: string;
  port: number;
}

const LOOPBACK = "127.0.0.1";
const SCPI_PORT = 5025;

function parseEndpoint(text: string, usual = SOCKETCAND_PORT): Endpoint {
  const [, host, port] = /^(?:(\[.*\]|[^:]*):)?(\d+)$/.exec(text) ?? [text, text, usual];
  if (Number(port) > 65535) {
    throw new UsageError(`"${text}" is no address; use one such as ${LOOPBACK}:${usual}`);
  }
  return { hostname: String(host ?? "").replace(/^\[|\]$/g, "") || LOOPBACK, port: Number(port) };
}

export function addSim(program: Program): void {
  program.command("sim")
    .description("put simulated sensors on --bus, or serve them with --listen")
    .argument("[bench]", "a bench file, a profile or an EDS; all five sensors by default")
    .option(
      "--listen [host:port]",
      `serve them by socketcand, on ${LOOPBACK}:${SOCKETCAND_PORT} by default`,
      argument(parseEndpoint),
    )
    .option(
      "--controller [host:port]",
      `also serve a pressure controller, on ${LOOPBACK}:${SCPI_PORT} by default`,
      argument((text) => parseEndpoint(text, SCPI_PORT)),
    )
    .action(async (name, { listen, controller }) => {
      const { Bench } = await import("../sim/bench.ts");
      const { COMMAND_HELP } = await import("../sim/commands.ts");
      const globals = program.opts();
      const layout = await benchSpec(name, await loadCatalog(globals.profile));
      const address = listen === true ? parseEndpoint(String(SOCKETCAND_PORT)) : listen;
      const { medium, bus, close } =
        await (address ? serve(address, layout.bitrate) : plugIn(globals));
      const bench = new Bench(layout, { clock: systemClock, medium });
      bench.onViolation.on((text) => notify(text, "yellow"));
      bench.onTrip.on((text) => notify(text, "red"));
      if (!address) bench.powerCycle();
      const signal = interruption();
      const nodes = bench.nodes.map(({ node, profile }) => ({ node, profile: profile.id }));
      const pace = controller && await serveController(bench, controller);
      output(
        globals,
        { bus, nodes, controller: pace?.address },
        `Simulating ${count(nodes.length, "node")} on ${bus}` +
          (pace ? `\nA pressure controller is on ${pace.address}` : ""),
      );
      notify(`Ctrl-C ends it. Commands: ${COMMAND_HELP}${pace ? `, ${pace.help}` : ""}`);
      if (mayReadInput()) await obey(bench, signal, pace);
      await sleep(systemClock, Infinity, signal);
      await pace?.close();
      bench.close();
      if (bench.plc) notify(describePlc(bench.plc));
      await close();
    });
}

function describePlc({ pdos, missedPdos, reads, failedReads, trips }: PlcReport): string {
  return `The PLC missed ${missedPdos} of ${count(pdos + missedPdos, "PDO")}, failed in ` +
    `${failedReads} of ${count(reads + failedReads, "read")}, and had ${
      count(trips.length, "trip")
    }`;
}

interface BenchWire {
  medium: Medium;
  /** What to give `--bus` to reach it. */
  bus: string;
  close(): Promise<void>;
}

async function serve(address: Endpoint, bitrate: number): Promise<BenchWire> {
  const { serveSocketcand } = await import("../can/socketcand/server.ts");
  const wire = new Wire(systemClock);
  const { port, close } = serveSocketcand(address, () => new VirtualBus(wire, bitrate));
  const host = address.hostname.includes(":") ? `[${address.hostname}]` : address.hostname;
  return { medium: wire, bus: `socketcand://${host}:${port}/can0`, close };
}

async function serveController(bench: Bench, address: Endpoint | true): Promise<PaceServer> {
  const { servePace } = await import("../sim/controller/server.ts");
  const { manifoldOf } = await import("../sim/controller/manifold.ts");
  return servePace(
    address === true ? { hostname: LOOPBACK, port: SCPI_PORT } : address,
    { clock: systemClock, onPressure: manifoldOf(bench) },
  );
}

async function plugIn(globals: Globals): Promise<BenchWire> {
  const { BusMedium } = await import("../sim/bus_medium.ts");
  const spec = parseBusSpec(busOf({ bus: Deno.env.get("CANTRIP_BUS") || "sim", ...globals }));
  if (spec.kind === "sim") {
    throw new UsageError("Say where the sensors go: --bus vcan0, or --listen");
  }
  const warn = (text: string): void => notify(text, "yellow");
  const { bus, restore } = await openWithJournal(spec, { warn });
  bus.onLink(({ text }) => warn(text));
  return { medium: new BusMedium(bus), bus: spec.name, close: () => bus.close().then(restore) };
}

/** A job in the background is suspended if it reads from the terminal. */
function mayReadInput(): boolean {
  if (!Deno.stdin.isTerminal() || Deno.build.os !== "linux") return true;
  const [, , group, , , foreground] = Deno.readTextFileSync("/proc/self/stat").replace(
    /^.*\) /s,
    "",
  ).split(" ");
  return group === foreground;
}

async function obey(bench: Bench, signal: AbortSignal, pace?: PaceServer): Promise<void> {
  const { runCommand } = await import("../sim/commands.ts");
  for (let line; (line = await stdin.next(signal)) !== undefined;) {
    try {
      const [verb, ...words] = line.trim().split(/\s+/);
      if (pace && verb === "controller") notify(pace.command(words));
      else if (verb) notify(runCommand(bench, line));
    } catch (error) {
      notify(messageOf(error), "red");
    }
  }
}
