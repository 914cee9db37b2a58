import assert from "node:assert/strict";
import { sleep } from "../../src/base/clock.ts";
import { formatFrame } from "../../src/can/frame.ts";
import { TransmitQueue } from "../../src/can/transmit_queue.ts";
import { VirtualBus, Wire } from "../../src/can/virtual.ts";
import { Bench } from "../../src/sim/bench.ts";
import { frame, near, unit } from "../support/rig.ts";
import { VirtualClock } from "../support/virtual_clock.ts";

Deno.test("the virtual wire takes time, arbitrates, and is silent at another rate", async () => {
  const clock = new VirtualClock();
  const wire = new Wire(clock);
  const [a, b, c, stranger] = [125e3, 125e3, 125e3, 250e3].map((rate) =>
    new VirtualBus(wire, rate)
  );
  const [heard, overheard]: string[][] = [[], []];
  c.subscribe((frame) => heard.push(formatFrame(frame).slice(0, 3)));
  stranger.subscribe((frame) => overheard.push(formatFrame(frame)));
  const start = clock.now();
  await clock.run(() =>
    Promise.all(
      [[a, "300"], [a, "200"], [b, "100"]].map(([bus, id]) =>
        (bus as VirtualBus).send(frame(`${id}#0011223344556677`))
      ),
    )
  );
  assert.deepEqual([heard, overheard], [["300", "100", "200"], []]);
  near(clock.now() - start, 3 * 0.98, 0.1);
  await assert.rejects(clock.run(() => stranger.send(frame("001#"))), { fault: "no-ack" });
});

Deno.test("a node's answer follows the request on the wire, although the timers are late", async () => {
  const clock = new VirtualClock();
  const wire = new Wire({ now: () => clock.now(), after: (ms, due) => clock.after(ms + 2, due) });
  const bus = new VirtualBus(wire, 1e6);
  const node = { bitrate: 1e6, receive: () => wire.transmit(node, frame("581#0011223344556677")) };
  wire.attach(node);
  const [start, times] = [clock.now(), [] as number[]];
  wire.traffic.on(({ time }) => times.push(1000 * Number(time) - start));
  await clock.run(() => bus.send(frame("601#0011223344556677")).then(() => sleep(clock, 10)));
  near(times[0], 0.122, 0.01);
  near(times[1], 0.244, 0.01);
});

Deno.test("a PLC starts a node that has booted, although the timers are late", async () => {
  const virtual = new VirtualClock();
  const clock = { now: () => virtual.now(), after: (ms, due) => virtual.after(ms + 5, due) };
  const spec = { bitrate: 1e6, seed: 1, nodes: [unit("ds-can-01")], plc: { start: [16] } };
  const [node] = new Bench(spec, { clock, medium: new Wire(clock) }).nodes;
  await virtual.run(() => sleep(virtual, 500));
  node.powerOn();
  await virtual.run(() => sleep(virtual, 500));
  assert.equal(node.state, "operational");
});

Deno.test("frames keep their order while the hardware is full, and fail if it stays so", async () => {
  const clock = new VirtualClock();
  const written: number[] = [];
  let [attempts, dead] = [0, false];
  const queue = new TransmitQueue(clock, {
    write({ id }) {
      if (dead || ++attempts % 3) return false;
      clock.after(1, () => queue.confirm(id));
      return written.push(id) > 0;
    },
    stalled: () => new Error("stalled"),
  }, 4);
  const send = (id: number) => queue.send({ id, data: new Uint8Array() });
  await clock.run(async () => {
    const first = [9, 8, 7].map(send);
    await sleep(clock, 3);
    await Promise.all([...first, ...[1, 2].map(send)]);
    dead = true;
    await assert.rejects(send(3), /stalled/);
  });
  assert.deepEqual(written, [9, 8, 7, 1, 2]);
});
