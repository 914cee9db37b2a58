/** What most commands do not need is loaded on first use. */
import type { Cancel } from "../base/clock.ts";
import { allFinished, CantripError } from "../base/errors.ts";
import { firstUse } from "../base/first_use.ts";
import { parseBitrate, parseDuration, parseNode } from "../base/numbers.ts";
import { known, needed } from "../base/options.ts";
import { LISTEN, type Traffic } from "../canopen/guest/traffic.ts";
import type { Lss } from "../canopen/lss/services.ts";
import type { Master, SdoIds } from "../canopen/master.ts";
import { heartbeatFrame, produce, syncFrames, timeFrame } from "../canopen/producers.ts";
import type { Coordinator } from "../change/coordinator.ts";
import type { Backend } from "../change/fleet_services.ts";
import type { CheckOptions } from "../device/check/check.ts";
import type { CheckResult } from "../device/check/figures.ts";
import { atomically, complete, type Context } from "../device/context.ts";
import type { Device } from "../device/device.ts";
import { Directory } from "../device/directory.ts";
import { NodeClient } from "../device/objects/node_client.ts";
import type { Reading } from "../device/reading.ts";
import { overheard } from "../device/stream/overheard.ts";
import { type ReadingStream, Stream, type StreamOptions } from "../device/stream/stream.ts";
import { refuseShared } from "../device/survey.ts";
import type { Simulator } from "../sim/bench.ts";
import type { Backup } from "./backup/backup.ts";
import type { Difference } from "./backup/configuration.ts";
import type { ApplyOptions } from "./backup/consent.ts";
import type { Detection, DetectOptions } from "./detect.ts";
import { type BusEvent, eventOf } from "./events.ts";
import type { Assignment, Renumbered } from "./fleet/commission.ts";
import type { Fleet } from "./fleet/fleet.ts";
import { lssFor } from "./fleet/lss.ts";
import type { Rebauded } from "./fleet/rebaud.ts";
import { Nmt } from "./nmt_control.ts";
import { scan, type ScanEntry } from "./scan.ts";

const A_BACKUP = "what backup() returns";
const APPLY_OPTIONS = [
  "withCalibration",
  "withOutputs",
  "withCommands",
  "withAddress",
  "onLeftOut",
] as const;

let deviceModule: Promise<typeof import("../device/device.ts")> | undefined;

/** It loads while a node is being identified, which is mostly waiting. */
function loadDevice(): Promise<typeof import("../device/device.ts")> {
  return deviceModule ??= firstUse(import("../device/device.ts"));
}

/** How to open a node. */
export interface DeviceOptions {
  /** Use this profile, whatever the node's identity. */
  profile?: string;
  /** Use an SDO channel other than the default one. */
  sdo?: SdoIds;
}

/** How to take readings from the traffic alone. */
export interface ListenOptions extends Omit<StreamOptions, "period"> {
  /** The profile of each node whose identity will not pass by, as in `{ 16: "my-sensor" }`. */
  profiles?: Record<number, string>;
}

/** Settings of the SYNC producer. */
export interface SyncOptions {
  /** Milliseconds, or text such as `"10ms"`; without it, one frame is sent. */
  period?: number | string;
  /** The COB-ID; 80h by default. */
  id?: number;
  /** Add a counter that runs from 1 to this. */
  overflow?: number;
}

/**
 * What a {@link Network} is made of.
 * @internal
 */
export interface NetworkBackend extends Backend {
  /** Only a whole connection has these, not a run. */
  coordinator?: Coordinator;
  sim?: Simulator;
  close?(): Promise<void>;
}

/** A bus and the nodes on it. Get it from {@link connect}, or as a recipe's `net`. */
export class Network implements AsyncDisposable {
  readonly #backend: NetworkBackend;
  readonly #context: Context;
  readonly #directory: Directory;
  readonly #running = new Set<Cancel>();
  /** The protocol engine, for what the methods here do not cover. */
  readonly master: Master;
  /** Starting, stopping and resetting nodes. */
  readonly nmt: Nmt;
  /** The single steps of LSS. */
  readonly lss: Lss;
  /** The simulated bench, on `sim` and outside a recipe's sandbox. */
  readonly sim: Simulator | undefined;

  /** Use {@link connect}. */
  constructor(backend: NetworkBackend) {
    const { context } = this.#backend = backend;
    this.#context = context;
    this.#directory = backend.coordinator?.directory ?? new Directory(context);
    this.master = context.master;
    this.nmt = new Nmt(context);
    this.lss = lssFor(context);
    this.sim = backend.sim;
  }

  /** @internal */
  static coordinatorOf(net: Network): Coordinator | undefined {
    return #backend in net ? net.#backend.coordinator : undefined;
  }

  /** Who is on the bus. */
  async scan(): Promise<ScanEntry[]> {
    const { found, entries } = await scan(this.#context);
    this.#directory.replace(found);
    return entries;
  }

  /** Other masters, heartbeats and PDOs, once the bus has been heard for about a second. */
  traffic(): Promise<Traffic> {
    return this.#context.traffic(LISTEN.full);
  }

  /** Finds the bit rate: it listens first, and sends only on a silent bus or with consent. */
  async detect(options?: DetectOptions): Promise<Detection> {
    const { detect } = await firstUse(import("./detect.ts"));
    this.#directory.forget();
    return await detect(this.#context, options);
  }

  /** Identifies a node and attaches its profile. */
  async device(node: number, { profile, sdo }: DeviceOptions = {}): Promise<Device> {
    const { catalog } = this.#context;
    const forced = profile === undefined ? undefined : catalog.classify(catalog.get(profile));
    const channel = sdo ? { ids: sdo } : {};
    const [found, { Device }] = await Promise.all([
      this.#directory.find(parseNode(node), channel),
      loadDevice(),
    ]);
    refuseShared(found);
    return new Device(
      new NodeClient(this.#context, { ...found, profile: forced ?? found.profile }, channel),
    );
  }

  /** One reading of every channel of these nodes; with none, of the whole bus. */
  async measure(...nodes: number[]): Promise<Reading[]> {
    const [sensors, { Device }] = await Promise.all([this.#sensors(nodes), loadDevice()]);
    return (await allFinished(sensors.map((client) => new Device(client).measure()))).flat();
  }

  /** Compares the sensors on one manifold with a reference, and writes nothing to them. */
  async checkCalibration(nodes: number[], options: CheckOptions): Promise<CheckResult[]> {
    const { checkCalibration } = await firstUse(import("../device/check/check.ts"));
    const clients: NodeClient[] = [];
    for (const node of new Set([nodes].flat().map(parseNode))) {
      const found = await this.#directory.find(node);
      refuseShared(found);
      clients.push(new NodeClient(this.#context, found));
    }
    return await checkCalibration(clients, options);
  }

  /** Live readings of these nodes; with none, of the whole bus. */
  stream(nodes: number[] = [], options: StreamOptions = {}): ReadingStream {
    return new Stream(this.#context, () => this.#sensors(nodes), options);
  }

  /** Like {@link Network.stream}, from the PDOs that flow. It sends nothing at all. */
  listen(nodes: number[] = [], { profiles = {}, ...options }: ListenOptions = {}): ReadingStream {
    const { catalog } = this.#context;
    const named = [
      ...catalog.profiles.flatMap((it) => it.node ? [[it.node, it] as const] : []).reverse(),
      ...this.#directory.all().flatMap((it) => it.shared ? [] : [[it.node, it.profile] as const]),
      ...Object.entries(profiles).map(([id, name]) => [parseNode(id), catalog.get(name)] as const),
    ];
    const feed = overheard(this.#context, {
      nodes: [nodes].flat().map(parseNode),
      known: new Map(named),
    });
    return new Stream(this.#context, { feed }, known(options, ["duration", "signal"]));
  }

  /** Delivers emergencies, reboots, lost nodes and the adapter's troubles. */
  on(listener: (event: BusEvent) => void): Cancel {
    const { master, monitor } = this.#context;
    const stopLink = master.onLink(({ text }) => listener({ type: "link", text }));
    const stopNodes = monitor.on((sighting) => {
      const event = eventOf(sighting, this.#directory.peek(sighting.node)?.profile);
      if (event) listener(event);
    });
    return () => [stopLink, stopNodes].forEach((stop) => stop());
  }

  /** Consumes a node's heartbeat, or else guards it, so that its loss becomes an event. */
  async supervise(node: number): Promise<Cancel> {
    const { supervise } = await firstUse(import("../device/stream/supervise.ts"));
    return this.#keep(await supervise(await this.#directory.open(parseNode(node))));
  }

  /** Produces SYNC until the returned function is called. */
  async sync({ period, id, overflow }: SyncOptions = {}): Promise<Cancel> {
    const next = syncFrames(id, overflow);
    if (period === undefined) return await this.master.send(next()).then(() => () => {});
    return this.#keep(await produce(this.master, parseDuration(period), next));
  }

  /** Produces a heartbeat under this node ID until the returned function is called. */
  async heartbeat(node: number, period: number | string): Promise<Cancel> {
    const frame = heartbeatFrame(parseNode(node));
    return this.#keep(await produce(this.master, parseDuration(period), () => frame));
  }

  /** Sends one TIME message, in UTC; on COB-ID 100h by default. */
  sendTime(time: Date = new Date(this.master.clock.now()), id?: number): Promise<void> {
    return this.master.send(timeFrame(time, id));
  }

  /** Moves every node, and the adapter, to another bit rate such as `"500k"`. */
  rebaud(to: number | string): Promise<Rebauded> {
    return this.#change("rebaud", async (fleet) => {
      const { rebaud } = await firstUse(import("./fleet/rebaud.ts"));
      return await rebaud(fleet, parseBitrate(to));
    });
  }

  /** Gives a node another ID. On a shared ID, `serial` says which node. */
  renumber(node: number, to: number, { serial }: { serial?: number } = {}): Promise<Renumbered[]> {
    return this.#change("renumber", async (fleet) => {
      const { renumber } = await firstUse(import("./fleet/commission.ts"));
      return await renumber(fleet, { node: parseNode(node), to: parseNode(to), serial });
    });
  }

  /** Gives sensors their IDs by serial number. */
  commission(assignments: Assignment[]): Promise<Renumbered[]> {
    return this.#change("commission", async (fleet) => {
      const { commission } = await firstUse(import("./fleet/commission.ts"));
      return await commission(
        fleet,
        needed(assignments, "a list such as [{ serial: 123, node: 2 }]"),
      );
    });
  }

  /** The configuration of these nodes; with none, of the whole bus. */
  async backup(...nodes: number[]): Promise<Backup> {
    const { apartFromTemporary, takeBackup } = await firstUse(import("./backup/backup.ts"));
    return await takeBackup(
      await apartFromTemporary(await this.#directory.openAll(nodes.flat().map(parseNode))),
    );
  }

  /** Where the nodes differ from a backup. */
  async diff(backup: Backup, options: ApplyOptions = {}): Promise<Difference[]> {
    needed(backup, A_BACKUP);
    known(options, APPLY_OPTIONS);
    const { diffBackup } = await firstUse(import("./backup/restoring.ts"));
    return await diffBackup(this.#directory.open, backup, options);
  }

  /** Writes what differs, verifies it, and saves each changed node once. Returns what differed. */
  async apply(backup: Backup, options: ApplyOptions = {}): Promise<Difference[]> {
    needed(backup, A_BACKUP);
    known(options, APPLY_OPTIONS);
    return await atomically(this.#context, "apply", async (context) => {
      const { applyBackup } = await firstUse(import("./backup/restoring.ts"));
      const open = async (node: number): Promise<NodeClient> =>
        (await this.#directory.open(node)).within(context);
      return await applyBackup({ context, open }, backup, options);
    });
  }

  /** Stops what was started here, and closes the bus. */
  async close(): Promise<void> {
    for (const stop of this.#running) stop();
    await this.#backend.close?.();
  }

  /** The same as {@link Network.close}, for `await using`. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  /** On a whole bus, nodes that measure nothing are passed over. */
  async #sensors(nodes: number[]): Promise<NodeClient[]> {
    const named = [nodes].flat(2).map(parseNode);
    const opened = await this.#directory.openAll(named);
    const sensors = opened.filter(({ profile }) => named.length || profile.channels.length);
    if (!sensors.length) {
      throw new CantripError(
        `No sensor answers on ${this.master.link().name}; try "scan" or "doctor"`,
      );
    }
    return sensors;
  }

  async #change<T>(what: string, change: (fleet: Fleet) => Promise<T>): Promise<T> {
    // It plans from a survey, which no other call may make stale.
    using _ = await this.#context.calls.take();
    const transaction = await this.#backend.beginFleet(what);
    try {
      // Loaded within the transaction, so that a run sees even a call that it did not await.
      return await complete(this.#context, transaction, async (context) => {
        const { Fleet } = await firstUse(import("./fleet/fleet.ts"));
        return await change(new Fleet(context, transaction.fleet));
      });
    } finally {
      this.#directory.forget();
    }
  }

  #keep(stop: Cancel): Cancel {
    this.#running.add(stop);
    return () => {
      this.#running.delete(stop);
      stop();
    };
  }
}
