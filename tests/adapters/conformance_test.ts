/** Every driver but SocketCAN, which tests/kernel puts through the same suite. It needs gcc. */
import { systemClock } from "../../src/base/clock.ts";
import { type AdapterSpec, openAdapter, parseBusSpec } from "../../src/can/open.ts";
import { serveSocketcand } from "../../src/can/socketcand/server.ts";
import { VirtualBus, Wire } from "../../src/can/virtual.ts";
import { scratch } from "../support/files.ts";
import { Canable, Usbtin } from "../support/serial_models.ts";
import { conformance } from "./conformance.ts";
import { useStandIn } from "./libraries.ts";
import { StandInAdapter } from "./stand_in.ts";

const open = (bus: string) => openAdapter(parseBusSpec(`${bus}@125k`) as AdapterSpec);

function onWire() {
  const wire = new Wire(systemClock);
  return { wire, peer: (bitrate: number) => new VirtualBus(wire, bitrate) };
}

conformance("the simulator's adapter", () => {
  const { peer } = onWire();
  const nothing = () => Promise.resolve();
  const open = () => peer(125_000);
  return { peer, open, unplug: nothing, plugIn: nothing, [Symbol.asyncDispose]: nothing };
}, ["faults", "plug"]);

for (const Model of [Usbtin, Canable]) {
  conformance(`slcan on a ${Model.name}`, () => {
    const { wire, peer } = onWire();
    const [model, folder] = [new Model(wire), scratch()];
    Deno.symlinkSync(model.pty.path, folder.at("port"));
    return {
      peer,
      open: () => open(`slcan:${folder.at("port")}`),
      unplug: () => (Deno.removeSync(folder.at("port")), model.unplug()),
      plugIn: () => (model.plugIn(), Deno.symlinkSync(model.pty.path, folder.at("port"))),
      [Symbol.asyncDispose]: () => model.unplug().then(() => folder[Symbol.dispose]()),
    };
  }, ["acknowledgements", "faults"]);
}

conformance("socketcand", () => {
  const { peer } = onWire();
  const serve = (port: number) =>
    serveSocketcand({ hostname: "127.0.0.1", port }, () => peer(125_000));
  let server = serve(0);
  return {
    peer,
    open: () => open(`socketcand://127.0.0.1:${server.port}/can0`),
    unplug: () => server.close(),
    plugIn: () => server = serve(server.port),
    [Symbol.asyncDispose]: () => server.close(),
  };
}, ["acknowledgements", "faults"]);

for (const bus of ["pcan:usb1", "kvaser:0"]) {
  for (const quirks of ["", "no-echo no-silent no-descriptor"]) {
    conformance(`${bus}${quirks && " without its optional features"}`, () => {
      const { wire, peer } = onWire();
      const adapter = new StandInAdapter(wire);
      adapter.limitQueue(3);
      useStandIn(adapter, quirks);
      return {
        peer,
        async open() {
          const opened = await open(bus);
          // PCAN-Basic tells that there is no such mode only when it is asked for.
          if (quirks) await opened.tune({ listenOnly: true }).catch(() => {});
          return opened;
        },
        unplug: () => adapter.unplug(),
        plugIn: () => adapter.plugIn(),
        overrun: () => adapter.overrun(),
        busOff: () => adapter.enter("bus-off"),
        [Symbol.asyncDispose]: () => adapter.unplug(),
      };
    }, quirks ? ["acknowledgements"] : []);
  }
}
