/** A bench in real time that other processes can reach, by socketcand or as a serial adapter. */
import { systemClock } from "../../src/base/clock.ts";
import { formatFrame } from "../../src/can/frame.ts";
import { serveSocketcand } from "../../src/can/socketcand/server.ts";
import { VirtualBus, Wire } from "../../src/can/virtual.ts";
import { Bench, type NodeSpec } from "../../src/sim/bench.ts";
import { FIVE } from "./rig.ts";
import { Usbtin } from "./serial_models.ts";

export function liveBench(nodes: NodeSpec[] = FIVE, bitrate = 125_000) {
  const wire = new Wire(systemClock);
  const bench = new Bench({ bitrate, seed: 1, nodes }, { clock: systemClock, medium: wire });
  const frames: string[] = [];
  wire.traffic.on((frame) => frames.push(formatFrame(frame)));
  const changes = () => frames.splice(0).filter((text) => /^(6[0-7].#[0-3C]|000#|7E5#)/.test(text));
  return { wire, bench, frames, changes };
}

export function served(nodes?: NodeSpec[], port = 0) {
  const live = liveBench(nodes);
  const server = serveSocketcand(
    { hostname: "127.0.0.1", port },
    () => new VirtualBus(live.wire, 125_000),
  );
  return {
    ...live,
    port: server.port,
    bus: `socketcand://127.0.0.1:${server.port}/can0`,
    async [Symbol.asyncDispose]() {
      live.bench.close();
      await server.close();
    },
  };
}

export function onSerial(nodes?: NodeSpec[], bitrate?: number) {
  const live = liveBench(nodes, bitrate);
  const adapter = new Usbtin(live.wire);
  return {
    ...live,
    adapter,
    bus: `slcan:${adapter.pty.path}`,
    async [Symbol.asyncDispose]() {
      live.bench.close();
      await adapter.unplug();
    },
  };
}
