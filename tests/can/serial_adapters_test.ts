/** The two cheapest serial adapters, through models of their firmware. */
import assert from "node:assert/strict";
import { formatFrame } from "../../src/can/frame.ts";
import { SlcanBus } from "../../src/can/slcan/driver.ts";
import { VirtualBus } from "../../src/can/virtual.ts";
import { Journal } from "../../src/change/journal/journal.ts";
import { describeDetection } from "../../src/network/detect.ts";
import { diagnose } from "../../src/network/doctor.ts";
import { assemble } from "../../src/network/session.ts";
import type { NodeSpec } from "../../src/sim/bench.ts";
import { until } from "../support/process.ts";
import { catalog, frame, unit } from "../support/rig.ts";
import { Canable, Usbtin } from "../support/serial_models.ts";
import { liveBench } from "../support/served.ts";

function plug<T extends typeof Canable | typeof Usbtin>(
  Model: T,
  nodes: NodeSpec[] = [],
  bitrate = 125_000,
) {
  const live = liveBench(nodes, bitrate);
  const model = new Model(live.wire) as InstanceType<T>;
  const open = async (options: Parameters<typeof SlcanBus.open>[1] = { bitrate }) => {
    const bus = await SlcanBus.open(model.pty.path, options);
    return Object.assign(bus, { [Symbol.asyncDispose]: () => bus.close() });
  };
  const session = async (options?: Parameters<typeof open>[0]) => {
    const bus = await open(options);
    const yes = () => Promise.resolve();
    const operator = { say() {}, warn() {}, progress() {}, confirm: yes, act: yes, ask: yes };
    const it = assemble({ bus, catalog, journal: new Journal("sim") }, { operator });
    return Object.assign(it, { [Symbol.asyncDispose]: () => it.net.close() });
  };
  const dispose = () => (live.bench.close(), model.unplug());
  return { ...live, model, open, session, [Symbol.asyncDispose]: dispose };
}

Deno.test("a CANable is never opened to listen only, nor at 800 kbit/s", async () => {
  await using rig = plug(Canable);
  await assert.rejects(rig.open({ bitrate: 250_000, listenOnly: true }), /does not confirm/);
  await assert.rejects(rig.open({ bitrate: 800_000 }), /another rate when it is set to 800/);
  assert.deepEqual(new Set(rig.model.lines), new Set(["C", "V"]));
});

Deno.test("through a CANable, doctor and detection send at no other rate unasked", async () => {
  await using rig = plug(Canable, [unit("ds-can-01")], 250_000);
  await using session = await rig.session({ bitrate: 125_000 });
  const detection = await session.net.detect();
  assert.match(
    describeDetection(detection, { name: "x" }).join("\n"),
    /that were tried\n.*cannot listen without sending.*\n.*cannot try 800 kbit/,
  );
  assert.deepEqual(rig.model.sentAt, []);
  const findings = await Array.fromAsync(diagnose(session.context));
  assert.match(String(findings.at(-1)?.text), /Other rates were not tried/);
  assert.deepEqual(new Set(rig.model.sentAt), new Set([125_000]));
});

Deno.test("a re-baud to 800 kbit/s through a CANable is refused before any frame", async () => {
  await using rig = plug(Canable, [unit("ds-can-01")]);
  await using session = await rig.session();
  await assert.rejects(session.net.rebaud(800_000), /Refused: .* 800 kbit\/s/);
  assert.deepEqual(rig.model.sentAt, []);
});

Deno.test("a CANable gets no empty line, which would repeat its last frame", async () => {
  await using rig = plug(Canable, [unit("ds-can-01")]);
  await using bus = await rig.open();
  await bus.send(frame("000#8105"));
  await bus.tune({ bitrate: 250_000 });
  await until(() => rig.model.bitrate === 250_000);
  assert.deepEqual([rig.model.sentAt, rig.model.lines.includes("")], [[125_000], false]);
  rig.model.pty.write("d1239000102030405060708090A0B\r");
  await until(() => bus.link().dropped === 1);
});

Deno.test("a scan through a USBtin's three buffers misses none of ten sensors", async () => {
  const nodes = Array.from({ length: 10 }, (_, i) => 3 + 2 * i);
  await using rig = plug(
    Usbtin,
    nodes.map((node) => unit("ds-can-01", { node, serial: node })),
    20e3,
  );
  await using session = await rig.session();
  assert.deepEqual((await session.net.scan()).map(({ node }) => node), nodes);
  assert(rig.model.bells > 0);
});

Deno.test("a late bell for closing is not taken for a refusal of the rate", async () => {
  await using rig = plug(Usbtin);
  rig.model.lateness = 120;
  await using bus = await rig.open({ bitrate: 50_000, listenOnly: true });
  const { bitrate, canListenOnly, doubtfulRates } = bus.link();
  assert.deepEqual([bitrate, canListenOnly, doubtfulRates], [50_000, true, undefined]);
  assert.deepEqual([rig.model.bitrate, rig.model.listenOnly], [50_000, true]);
  rig.model.lateness = 0;
});

Deno.test("a USBtin that is once late by over a second is not taken for a CANable", async () => {
  await using rig = plug(Usbtin);
  await using bus = await rig.open({ bitrate: 125_000, listenOnly: true });
  // There are two commands to close, and each is this late.
  rig.model.lateness = 1100;
  await bus.tune({ bitrate: 250_000, listenOnly: true });
  rig.model.lateness = 0;
  assert.deepEqual([bus.link().canListenOnly, rig.model.bitrate], [true, 250_000]);
});

Deno.test("a USBtin whose buffers stay full shows that nothing acknowledges, and is emptied", async () => {
  await using rig = plug(Usbtin);
  await using bus = await rig.open();
  const sends = [1, 2, 3, 4].map((id) => bus.send(frame(`00${id}#`)));
  await assert.rejects(Promise.all(sends), { fault: "no-ack" });
  await until(() => rig.model.lines.filter((line) => line === "O").length === 2);
  const heard: string[] = [];
  const later = new VirtualBus(rig.wire, 125_000);
  later.subscribe((it) => heard.push(formatFrame(it)));
  await bus.send(frame("005#"));
  await until(() => heard.includes("005#"));
  assert.deepEqual(heard, ["005#"]);
  await later.close();
});
