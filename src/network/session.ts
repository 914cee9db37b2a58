/** An open bus with everything that belongs to it, outside any sandbox. */
import { type Clock, systemClock } from "../base/clock.ts";
import { Emitter } from "../base/emitter.ts";
import { messageOf } from "../base/errors.ts";
import { Turns } from "../base/turns.ts";
import { parseBusSpec } from "../can/open.ts";
import { VirtualBus, Wire } from "../can/virtual.ts";
import { Engine } from "../canopen/engine.ts";
import { restrainedMaster, type Restraint } from "../canopen/guest/passive.ts";
import { TrafficListener } from "../canopen/guest/traffic_listener.ts";
import { Monitor } from "../canopen/monitor.ts";
import { Coordinator } from "../change/coordinator.ts";
import type { FleetServices, FleetTransaction } from "../change/fleet_services.ts";
import { Journal } from "../change/journal/journal.ts";
import { type Context, PERMISSION_NAMES } from "../device/context.ts";
import { DirectionMemory } from "../device/directions.ts";
import type { Directory } from "../device/directory.ts";
import type { Operator, Task } from "../device/operator.ts";
import type { Catalog } from "../profile/catalog.ts";
import { loadCatalog } from "../profile/load.ts";
import type { Bench, BenchSpec } from "../sim/bench.ts";
import { Controllers } from "./controller/controllers.ts";
import { Network } from "./network.ts";
import { type JournalledAdapter, openWithJournal } from "./open_adapter.ts";

export interface SessionOptions {
  operator: Operator;
  /** Files and folders of further profiles. */
  profiles?: readonly string[];
  timeout?: number;
  listenOnly?: boolean;
  /** Listening only opens a search, so the rate that it finds is to stay. */
  searching?: boolean;
  restraint?: Restraint;
  /** The most milliseconds to listen for other masters. */
  listen?: number;
  /** The bus came into being with this connection. */
  fresh?: boolean;
  /** Opening must not change the adapter. */
  dryRun?: boolean;
  clock?: Clock;
  signal?(): AbortSignal | undefined;
}

export interface Session {
  /** With every permission, and no dry run. */
  context: Context;
  coordinator: Coordinator;
  net: Network;
  directory: Directory;
  journal: Journal;
  /** What the context's operator is warned of, for a second place that shows it. */
  warnings: Emitter<string>;
  bench?: Bench;
}

let fleetServices: Promise<Omit<FleetServices, "load">> | undefined;

export function loadFleet(): Promise<Omit<FleetServices, "load">> {
  return fleetServices ??= import("./fleet/services.ts");
}

/** Reading needs none of them, so they are loaded with the first change. */
const FLEET_SERVICES: FleetServices = {
  load: loadFleet,
  settle: async (...args) => await (await loadFleet()).settle(...args),
  readdress: async (...args) => await (await loadFleet()).readdress(...args),
};

export async function benchSpec(name: string | undefined, catalog: Catalog): Promise<BenchSpec> {
  if (name) return await (await import("../sim/bench_file.ts")).loadBench(name, catalog);
  return (await import("../sim/bench.ts")).defaultBench(catalog);
}

/** Loads what opening this bus will need, and opens nothing. */
export async function preload(bus: string): Promise<void> {
  await Promise.all([loadCatalog(), /^sim\b/.test(bus) && import("../sim/bench.ts")]);
}

export async function openSession(bus: string, options: SessionOptions): Promise<Session> {
  const spec = parseBusSpec(bus);
  const { operator, listenOnly, searching, dryRun, clock = systemClock } = options;
  const catalog = await loadCatalog(options.profiles);
  if (spec.kind !== "sim") {
    const adapter = await openWithJournal(spec, {
      listenOnly,
      searching,
      dryRun,
      warn: operator.warn,
    });
    return assemble({ ...adapter, catalog }, options);
  }
  const layout = await benchSpec(spec.bench, catalog);
  const { Bench } = await import("../sim/bench.ts");
  const wire = new Wire(clock);
  const adapter = new VirtualBus(wire, spec.bitrate ?? layout.bitrate, spec.name);
  const bench = new Bench(layout, { clock, medium: wire });
  // The master knows the files that the bench is made of.
  const known = catalog.with(layout.nodes.map(({ profile }) => profile));
  return assemble(
    { bus: adapter, catalog: known, journal: new Journal(spec.name), bench },
    // Nobody but its own PLC can be on a bench in this process.
    { listen: layout.plc ? undefined : 0, fresh: true, ...options },
  );
}

export function assemble(
  { bus, catalog, journal, bench, restore }: JournalledAdapter & {
    catalog: Catalog;
    bench?: Bench;
  },
  { operator, timeout, clock, restraint, listen, fresh, signal = (): undefined => undefined }:
    SessionOptions,
): Session {
  const unobtrusive = Boolean(restraint);
  const engine = new Engine(bus, { clock, timeout, gaps: catalog.gaps(), fresh, unobtrusive });
  const master = restrainedMaster(engine, restraint);
  const monitor = new Monitor(master);
  const listener = new TrafficListener(master, listen);
  const closing = new AbortController();
  const controllers = new Controllers({ bus: master.link().name, clock: master.clock, bench });
  const warnings = new Emitter<string>();
  const warn = (text: string): void => {
    operator.warn(text);
    warnings.emit(text);
  };
  const coordinator = new Coordinator({
    takeController: (claim, holder) => controllers.take(claim, holder),
    master,
    monitor,
    catalog,
    operator: { ...bench ? withHands(operator, bench) : operator, warn },
    calls: new Turns(),
    directions: new DirectionMemory(),
    dryRun: false,
    granted: PERMISSION_NAMES,
    restraint,
    traffic: (listen) => listener.report(listen, signal()),
    timeout,
    note: () => {},
    signal,
    closed: closing.signal,
  }, { journal, fleet: FLEET_SERVICES });
  const close = async (): Promise<void> => {
    closing.abort();
    await controllers.close();
    await coordinator.close(async () => {
      monitor.close();
      listener.close();
      await engine.close();
      await restore?.().catch((error) => operator.warn(messageOf(error)));
    });
    bench?.close();
  };
  const { context, directory } = coordinator;
  const beginFleet = (what: string): Promise<FleetTransaction> => coordinator.beginFleet(what);
  const net = new Network({ context, beginFleet, coordinator, sim: bench, close });
  return { context, coordinator, net, directory, journal, warnings, bench };
}

/** On a simulated bench, the simulator does what the operator would be asked to. */
function withHands(operator: Operator, bench: Bench): Operator {
  return {
    ...operator,
    async act(instruction: string, task?: Task): Promise<string | void> {
      if (!task) return await operator.act(instruction);
      operator.say(`${instruction}: done by the simulator`);
      if (task.kind === "apply") {
        for (const it of [task, ...task.others ?? []]) bench.apply(it.node, it.value, it.channel);
        return;
      }
      for (const node of bench.nodes.filter(({ node }) => task.nodes?.includes(node) ?? true)) {
        node.powerOn();
      }
    },
  };
}
