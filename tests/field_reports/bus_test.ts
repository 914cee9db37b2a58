import assert from "node:assert/strict";
import { BusError, type BusEvent } from "../../mod.ts";
import { every } from "../../src/base/clock.ts";
import { formatFrame } from "../../src/can/frame.ts";
import { TransmitQueue } from "../../src/can/transmit_queue.ts";
import { Engine } from "../../src/canopen/engine.ts";
import { Decoder } from "../../src/trace/decoder.ts";
import { catalog, frame, Rig, rigTest, scripted, unit } from "../support/rig.ts";
import { at, sent } from "./node_five.ts";

function events(rig: Rig) {
  const seen: BusEvent[] = [];
  rig.net.on((event) => seen.push(event));
  return seen;
}

rigTest("odd state frames are understood, and reception goes on", [], async (rig) => {
  const [seen, send] = [events(rig), rig.peer()];
  for (const text of ["705#FF", "705#0500", "705#33", "705#04"]) send(text);
  await rig.sleep(10);
  assert.deepEqual(seen.map(({ text }) => text), [
    "Node 5 is pre-operational",
    "Node 5 is operational",
    "Node 5 is stopped",
  ]);
});

rigTest(
  "a node that vanishes is lost once, then rebooted, and its scaling is read again",
  [],
  async (rig) => {
    const table: Record<string, string> = {
      "605#4000100000000000": "585#4300100094010200",
      "605#4030710000000000": "585#4F30710001000000",
      "605#4030710100000000": "585#4B307101D2040000",
      "605#4032610100000000": "585#4F32610101000000",
    };
    const [send, seen] = [scripted(rig, table), events(rig)];
    const device = await rig.net.device(5);
    const stop = every(rig.clock, 100, () => send("705#05"));
    await rig.sleep(500);
    assert.equal((await device.measure())[0].value, 123.4);
    stop();
    await rig.sleep(1000);
    table["605#4032610100000000"] = "585#4F32610102000000";
    send("705#00");
    await rig.sleep(10);
    assert.deepEqual(seen.map(({ type }) => type), ["state", "lost", "rebooted"]);
    assert.equal((await device.measure())[0].value, 12.34);
  },
);

rigTest("a full transmit queue is retried in order, and reply timers start once a frame is out", [
  unit("ds-can-01", { node: 127 }),
], async (rig) => {
  let [queued, refusals] = [0, 0];
  const queue: TransmitQueue = new TransmitQueue(rig.clock, {
    write(frame) {
      if (queued >= 1) return !++refusals;
      queued++;
      rig.bus.send(frame).then(() => (queued--, queue.confirm(frame.id)));
      return true;
    },
    stalled: () => new Error("stalled"),
  }, 32);
  const bus = Object.assign(Object.create(null), {
    subscribe: rig.bus.subscribe.bind(rig.bus),
    onLink: () => {},
    link: () => rig.bus.link(),
    send: queue.send.bind(queue),
  });
  const engine = new Engine(bus, { clock: rig.clock });
  const nodes = Array.from({ length: 127 }, (_, i) => i + 1);
  // All 127 requests take 775 ms on this wire.
  const results = await Promise.allSettled(
    nodes.map((node) => engine.upload({ node, index: 0x1000, sub: 0 }, { timeout: 100 })),
  );
  assert(refusals > 0);
  assert.deepEqual(sent(rig, /^6..#40/).map((text) => frame(text).id - 0x600), nodes);
  assert.equal(results[126].status, "fulfilled");
}, { bitrate: 20_000 });

rigTest(
  "bus errors warn, fail pending transfers as bus-off, let work resume, and are never CANopen",
  [],
  async (rig) => {
    await rig.sleep(50);
    const table: Record<string, string | []> = { "605#4000100000000000": [] };
    const errors = [
      "20000004#0008000000000000",
      "20000040#0000000000000000",
      "20000100#0000000000000000",
    ].map(frame);
    const seen = events(rig);
    scripted(rig, table);
    const pending = rig.net.master.upload(at(0x1000, 0));
    rig.clock.after(10, () => errors.slice(0, 2).forEach((error) => rig.bus.receive(error)));
    await assert.rejects(
      pending,
      (error) => error instanceof BusError && error.fault === "bus-off",
    );
    rig.bus.receive(errors[2]);
    table["605#4000100000000000"] = "585#4300100001000000";
    assert.equal((await rig.net.master.upload(at(0x1000, 0)))[0], 1);
    assert.deepEqual(
      seen.map(({ text }) => text),
      ["sim: transmit errors at warning level", "sim: bus-off", "sim: controller restarted"],
    );
    for (const error of errors) {
      assert.equal(new Decoder(catalog).explain(error).service, "error", formatFrame(error));
    }
  },
);
