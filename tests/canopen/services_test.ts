/** LSS, supervision, and what a master produces. */
import assert from "node:assert/strict";
import type { BusEvent } from "../../mod.ts";
import { FIVE, PRESSURE, type Rig, rigTest, STRAIN, unit } from "../support/rig.ts";

const STANDARD = [unit("standard-node")];

function events(rig: Rig, ...types: string[]) {
  const seen: BusEvent[] = [];
  rig.net.on((event) => types.includes(event.type) && seen.push(event));
  return seen;
}

rigTest(
  "a standard node answers every LSS inquiry, and identify",
  STANDARD,
  async ({ net, net: { lss } }) => {
    const { identity } = await net.device(5);
    await lss.switchSelective(identity);
    for (const [part, value] of Object.entries({ ...identity, node: 5 })) {
      assert.equal(
        await lss.inquire(part as "node"),
        value,
      );
    }
    assert(await lss.identify({ vendor: 0, product: 0x305, serial: [300, 310] }));
    assert(!await lss.identify({ vendor: 0, product: 0x305, serial: [306, 310] }));
    assert(!await lss.identifyUnconfigured());
  },
);

rigTest(
  "the five sensors answer no LSS service that their manuals do not list",
  FIVE,
  async ({ net, net: { lss } }) => {
    assert(!await lss.identify({ vendor: 0xc0, product: 1 }));
    await assert.rejects(lss.fastscan(), /found nothing/);
    await lss.switchSelective((await net.device(PRESSURE)).identity);
    await assert.rejects(lss.inquire("serial"), /No node answered/);
  },
);

rigTest("fastscan finds nodes without an ID one after the other, with progress", [
  unit("standard-node", { node: 255, serial: 0xfffffffe }),
  unit("standard-node", { node: 255, serial: 77 }),
], async (rig) => {
  const { lss } = rig.net;
  for (const [node, serial] of [[10, 77], [11, 0xfffffffe]]) {
    const steps: number[] = [];
    assert(await lss.identifyUnconfigured());
    assert.equal((await lss.fastscan({ onProgress: (done) => steps.push(done) })).serial, serial);
    assert.deepEqual([steps.length, steps.at(-1)], [128, 128]);
    await lss.configureNodeId(node);
    await lss.switchGlobal("waiting");
    await rig.sleep(100);
    assert.equal((await rig.net.device(node)).identity.serial, serial);
  }
});

rigTest("every form of boot-up frame is a reboot", FIVE, async (rig) => {
  const seen = events(rig, "rebooted");
  rig.bench.powerCycle();
  await rig.sleep(300);
  assert(["701#", "702#R", "710#00"].every((text) => rig.frames.includes(text)));
  assert.deepEqual(seen.map(({ node }) => node).sort(), [1, 16, 17, 2, 3]);
});

rigTest("another master's empty guarding request is no boot-up", FIVE, async (rig) => {
  const seen = events(rig, "rebooted");
  rig.peer()("710#R");
  await rig.sleep(300);
  assert.deepEqual(seen, []);
});

rigTest(
  "supervision by heartbeat and by guarding reports a loss once, and the return",
  FIVE,
  async (rig) => {
    const seen = events(rig, "lost", "found", "rebooted");
    await (await rig.net.device(STRAIN)).write("heartbeat.time", 100);
    await Promise.all([rig.net.supervise(STRAIN), rig.net.supervise(PRESSURE)]);
    await rig.sleep(5000);
    assert.deepEqual(seen, []);
    rig.bus.loses = () => true;
    await rig.sleep(10_000);
    rig.bus.loses = () => false;
    await rig.sleep(2000);
    assert.deepEqual(seen.map(({ node, type }) => `${node} ${type}`).sort(), [
      "1 found",
      "1 lost",
      "16 found",
      "16 lost",
    ]);
  },
);

rigTest("a guarded node whose toggle bit is stuck is lost", [unit("ds-can-01")], async (rig) => {
  const seen = events(rig, "lost");
  await rig.net.supervise(PRESSURE);
  rig.bus.loses = ({ id, data }) => id === 0x710 && data[0] !== 0x7f;
  rig.peer((request) => request === "710#R1" ? [[5, "710#7F"]] : []);
  await rig.sleep(3500);
  assert.equal(seen[0]?.node, PRESSURE);
});

rigTest("another device on a known ID is an event, and the old handle refuses to go on", [
  unit("ds-can-01"),
], async (rig) => {
  const [seen, device] = [events(rig, "changed"), await rig.net.device(PRESSURE)];
  rig.node(PRESSURE).memory.set("identity.serial", 99);
  rig.node(PRESSURE).memory.save();
  rig.bench.powerCycle();
  await rig.sleep(100);
  rig.changes();
  await assert.rejects(device.write("alarm.level", 1), /is now .*serial 99/);
  assert.deepEqual([seen.length, rig.changes()], [1, []]);
});

rigTest("SYNC drives synchronous PDOs, with a counter if asked", FIVE, async (rig) => {
  await rig.net.nmt.start(STRAIN);
  rig.frames.length = 0;
  const stop = await rig.net.sync({ period: "10ms", overflow: 3 });
  await rig.sleep(35);
  stop();
  await rig.sleep(50);
  assert.deepEqual(rig.frames.filter((text) => text.startsWith("080")), [
    "080#01",
    "080#02",
    "080#03",
    "080#01",
  ]);
  assert.equal(rig.frames.filter((text) => text.startsWith("281")).length, 2);
});

rigTest("our heartbeat keeps a node that consumes it operational", STANDARD, async (rig) => {
  await (await rig.net.device(5)).write("heartbeat.consumer1", 127 << 16 | 300);
  await rig.net.nmt.start(5);
  const stop = await rig.net.heartbeat(127, 100);
  await rig.sleep(2000);
  assert.equal(rig.node(5).state, "operational");
  stop();
  await rig.sleep(400);
  assert.equal(rig.node(5).state, "pre-operational");
});

rigTest("TIME is days since 1984 and milliseconds since midnight", STANDARD, async (rig) => {
  await rig.net.sendTime(new Date("1985-01-01T00:00:01Z"));
  assert.equal(rig.frames[0], "100#E80300006E01");
  assert.equal(await (await rig.net.device(5)).read("clock"), "1985-01-01T00:00:01.000Z");
});

rigTest("emergencies on a COB-ID other than the default are followed", STANDARD, async (rig) => {
  const seen = events(rig, "emergency");
  await (await rig.net.device(5)).write("emergency.id", 0x123);
  await rig.net.supervise(5);
  rig.bench.apply(5, 11);
  await rig.sleep(10);
  assert.deepEqual(seen.map(({ text }) => text), [
    "Node 5 (Standard node) emergency: mains voltage (3100h)",
  ]);
});

rigTest("NMT commands are verified on every sensor", FIVE, async ({ net: { nmt }, bench }) => {
  for (
    const [command, state] of [["start", "operational"], ["stop", "stopped"], [
      "preop",
      "pre-operational",
    ], ["reset", "restarted"]] as const
  ) {
    assert.deepEqual((await nmt.send(command, "all")).map((it) => it.state), Array(5).fill(state));
  }
  await assert.rejects(nmt.start(99), /Node 99 does not answer/);
  bench.at(PRESSURE)[0].enter = () => {};
  await assert.rejects(nmt.start(PRESSURE), /is pre-operational after the command/);
});
