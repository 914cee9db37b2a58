/** A master and a bench on a virtual wire, in virtual time. */
import assert from "node:assert/strict";
import { sleep } from "../../src/base/clock.ts";
import { CancelledError } from "../../src/base/errors.ts";
import { formatFrame, type Frame, parseFrame } from "../../src/can/frame.ts";
import { VirtualBus, Wire } from "../../src/can/virtual.ts";
import type { Restraint } from "../../src/canopen/guest/passive.ts";
import { Journal } from "../../src/change/journal/journal.ts";
import { loadMachinery } from "../../src/change/load_machinery.ts";
import type { Operator } from "../../src/device/operator.ts";
import { assemble, loadFleet } from "../../src/network/session.ts";
import type { Catalog } from "../../src/profile/catalog.ts";
import { loadCatalog } from "../../src/profile/load.ts";
import { Bench, defaultBench, type NodeSpec } from "../../src/sim/bench.ts";
import { VirtualClock } from "./virtual_clock.ts";

// Virtual time would run on while a module is read from the disk.
await Promise.all([loadMachinery(), loadFleet()]);

export const catalog = await loadCatalog();
export const [STRAIN, DUAL, ANGLE, PRESSURE, TEMPERATURE] = [1, 2, 3, 16, 17];
export const FIVE = defaultBench(catalog).nodes;

/** A sensor on a bench: `unit("dsrt", { node: 9, serial: 4 })`. */
export function unit(
  id: string,
  { serial, ...more }: Partial<NodeSpec> & { serial?: number } = {},
): NodeSpec {
  const objects = { ...more.objects, ...serial !== undefined && { "identity.serial": serial } };
  return { profile: catalog.get(id), ...more, objects };
}

export function frame(text: string): Frame {
  const parsed = parseFrame(text.replaceAll(" ", ""));
  assert(parsed, `${text} is no frame`);
  return parsed;
}

/** An adapter whose traffic a test can tamper with. */
export class FaultyBus extends VirtualBus {
  /** Frames for which this is true never reach the master. */
  loses = (_: Frame) => false;
  /** Runs before each frame goes out, and may throw. */
  onSend = (_: Frame) => {};

  override receive(frame: Frame) {
    if (!this.loses(frame)) super.receive(frame);
  }

  override send(frame: Frame) {
    return Promise.try(() => (this.onSend(frame), super.send(frame)));
  }

  announce(state: "ok" | "down", text: string) {
    this.report(state, text);
  }
}

export interface RigOptions {
  bitrate?: number;
  catalog?: Catalog;
  /** Without it, the bench does nothing for the operator. */
  hands?: boolean;
  log?: boolean;
  /** Listen for other masters as on a real bus. Without it, only what was heard already counts. */
  listen?: boolean;
  restraint?: Restraint;
}

export class Rig {
  readonly clock = new VirtualClock();
  readonly wire = new Wire(this.clock);
  journal = new Journal("sim");
  readonly bench: Bench;
  /** Every frame on the wire, in candump's notation. */
  readonly frames: string[] = [];
  readonly told: string[] = [];
  readonly warnings: string[] = [];
  readonly operator: Operator = {
    say: (text) => void this.told.push(text),
    warn: (text) => void this.warnings.push(text),
    progress: () => {},
    confirm: (question) => this.onConfirm(question),
    ask: () => Promise.reject(new CancelledError("Nobody is there")),
    act: (instruction, task) => this.onAct(instruction, task),
  };
  onConfirm: Operator["confirm"] = () => Promise.resolve();
  onAct: Operator["act"] = () => Promise.reject(new CancelledError("Nobody is there"));
  bus!: FaultyBus;
  session!: ReturnType<typeof assemble>;

  constructor(nodes: NodeSpec[], readonly options: RigOptions = {}) {
    const { bitrate = 125_000, log = true } = options;
    this.bench = new Bench({ bitrate, seed: 1, nodes }, { clock: this.clock, medium: this.wire });
    if (log) this.wire.traffic.on((frame) => this.frames.push(formatFrame(frame)));
    this.connect(bitrate);
  }

  /** A new master, as after a restart of the program. */
  connect(bitrate = 125_000) {
    const { clock, wire, journal, operator, options: { hands = true, listen, restraint } } = this;
    this.bus = new FaultyBus(wire, bitrate);
    const parts = {
      bus: this.bus,
      catalog: this.options.catalog ?? catalog,
      journal,
      bench: hands ? this.bench : undefined,
    };
    this.session = assemble(parts, { operator, clock, restraint, listen: listen ? undefined : 0 });
  }

  /** The master stops dead: nothing more is sent or journalled, and its pages are left unfinished. */
  kill() {
    const { bus, journal, session } = this;
    const never = () => new Promise<never>(() => {});
    const engine = session.coordinator.lookout.master;
    for (const method of ["upload", "download", "lss", "nmt", "tune", "guard", "send"]) {
      Object.assign(engine, { [method]: never });
    }
    Object.assign(bus, { send: never, receive: () => {} });
    bus.close();
    this.journal = new Journal("sim");
    for (const { start, entries } of [...journal.others().reverse(), ...journal.own]) {
      const page = this.journal.open(start, start.time);
      page.append(...JSON.parse(JSON.stringify(entries)));
      page.leave();
    }
  }

  /** Kills the master as frame number `last` from now leaves the wire. */
  killAfter(last: number, counts = (_: Frame) => true) {
    const { promise, resolve } = Promise.withResolvers<void>();
    let seen = 0;
    const stop = this.wire.traffic.on((frame) => {
      if (!counts(frame) || ++seen < last) return;
      stop();
      this.kill();
      resolve();
    });
    return promise;
  }

  get net() {
    return this.session.net;
  }

  sleep(ms: number) {
    return sleep(this.clock, ms);
  }

  node(id: number) {
    return this.bench.at(id)[0];
  }

  /** The frames since the last call that can change something: writes, NMT, LSS and RPDOs. */
  changes() {
    return this.frames.splice(0).filter((text) =>
      /^(6[0-7].#[0-3C]|000#|7E5#|[2345][0-7].#)/.test(text)
    );
  }

  /** Another station on the wire. `react` returns its answers, each with an optional delay in ms. */
  peer(react: (request: string) => (string | [number, string])[] | undefined = () => []) {
    const station = {
      bitrate: this.options.bitrate ?? 125_000,
      receive: (seen: Frame) => {
        for (const reply of react(formatFrame(seen)) ?? []) {
          if (typeof reply === "string") send(reply);
          else this.clock.after(reply[0], () => send(reply[1]));
        }
      },
    };
    const send = (text: string) => this.wire.transmit(station, frame(text));
    this.wire.attach(station);
    return send;
  }

  /** Fails if the 20 ms gap of any sensor was broken. */
  async run<T>(body: (rig: Rig) => Promise<T>, limit?: number): Promise<T> {
    const result = await this.clock.run(() => body(this), limit);
    assert.deepEqual(this.bench.violations, []);
    return result;
  }
}

export function rigTest(
  name: string,
  nodes: NodeSpec[],
  body: (rig: Rig) => Promise<unknown>,
  options?: RigOptions,
) {
  Deno.test(name, async () => void await new Rig(nodes, options).run(body));
}

/** A node 5 that answers as the table says, and refuses every other request as unknown. */
export function scripted(rig: Rig, table: Record<string, string | (string | [number, string])[]>) {
  return rig.peer((request) => {
    if (request in table) return [table[request]].flat() as string[];
    if (/^605#[24AC]/.test(request)) return [`585#80${request.slice(6, 12)}00000206`];
  });
}

export async function take<T>(stream: AsyncIterable<T>, amount = Infinity) {
  const items: T[] = [];
  for await (const item of stream) if (items.push(item) >= amount) break;
  return items;
}

export function near(actual: unknown, expected: number, tolerance: number) {
  assert(
    typeof actual === "number" && Math.abs(actual - expected) <= tolerance,
    `${actual} is not ${expected} ± ${tolerance}`,
  );
}
