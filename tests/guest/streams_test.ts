import assert from "node:assert/strict";
import type { Reading } from "../../mod.ts";
import { diagnose } from "../../src/network/doctor.ts";
import { near, PRESSURE, rigTest, take, unit } from "../support/rig.ts";
import { count, literalNode, repeat } from "./machine.ts";

const LIVE = { listen: true };
const values = (readings: Reading[]) =>
  [...new Set(readings.map((it) => `${it.node} ${it.value}`))].sort();

rigTest("a PDO that follows a PLC's SYNC is only listened to", [], async (rig) => {
  literalNode(rig, 4).pdo = "184#10270000";
  repeat(rig, "080#", 20);
  const all = await take(rig.net.stream([4], { duration: "2s" }));
  near(all.length, 100, 1);
  const thinned = await take(rig.net.stream([4], { duration: "2s", period: 100 }));
  near(thinned.length, 20, 1);
  assert.deepEqual(values([...all, ...thinned]), ["4 100"]);
  near(count(rig, /^184/), count(rig, /^080/), 1);
  assert.deepEqual(rig.changes(), []);
}, LIVE);

rigTest("a channel is polled while its PDO pauses", [], async (rig) => {
  literalNode(rig, 4).pdo = "184#10270000";
  rig.clock.after(1500, repeat(rig, "080#", 20));
  rig.clock.after(3000, () => repeat(rig, "080#", 20));
  const readings = await take(rig.net.stream([4], { duration: "4s" }));
  const runs = readings.map(({ value }) => value).filter((value, i, all) => value !== all[i - 1]);
  assert.deepEqual([runs, rig.changes()], [[100, 12.34, 100], []]);
}, LIVE);

rigTest(
  "beside a master that only beats once a second, a stream polls at once and changes nothing",
  [unit("ds-can-01")],
  async (rig) => {
    repeat(rig, "77F#05", 1000);
    const start = rig.clock.now() / 1000;
    const readings = await take(rig.net.stream([PRESSURE], { period: 100, duration: "3s" }));
    assert(readings.length >= 29 && readings[0].time - start < 0.15);
    assert.deepEqual(rig.changes(), []);
  },
  LIVE,
);

rigTest("on a quiet bus a stream starts at once, borrows later, and withdraws when a PLC appears", [
  unit("ds-can-01"),
], async (rig) => {
  const start = rig.clock.now() / 1000;
  const stream = take(rig.net.stream([PRESSURE], { period: 100, duration: "4s" }));
  const held = () => [rig.node(PRESSURE).state, rig.node(PRESSURE).memory.setting("tpdo1.period")];
  await rig.sleep(2000);
  assert.deepEqual(held(), ["operational", 100]);
  repeat(rig, "080#", 20);
  await rig.sleep(500);
  assert.deepEqual(held(), ["pre-operational", 1000]);
  const readings = await stream;
  assert(readings.length >= 35 && readings[0].time - start < 0.15);
}, LIVE);

rigTest("an identifier that two nodes have kept feeds neither", [], async (rig) => {
  literalNode(rig, 5);
  literalNode(rig, 6, { "180001": "85010000", "913001": "E8030000" }).pdo = "185#E8030000";
  repeat(rig, "080#", 20);
  assert.deepEqual(values(await take(rig.net.stream([5], { duration: "1s" }))), ["5 12.34"]);
  assert.match(rig.warnings[0], /tpdo1 shares 185h with node 6/);
  assert.deepEqual(values(await take(rig.net.stream([], { duration: "1s" }))), ["5 12.34", "6 10"]);
  const findings = await Array.fromAsync(diagnose(rig.session.context));
  assert(findings.some(({ text }) => /Nodes 5 and 6 have more than one TPDO on 185h/.test(text)));
}, LIVE);

rigTest("a PDO is not used if another of the node's has its identifier", [], async (rig) => {
  literalNode(rig, 4, { "180201": "84010000" });
  repeat(rig, "184#01000000", 50);
  assert.deepEqual(values(await take(rig.net.stream([4], { duration: "1s" }))), ["4 12.34"]);
  assert.match(rig.warnings[0], /shares 184h with its own tpdo3/);
});

rigTest("a node that refuses to show or change its PDO is polled", [], async (rig) => {
  const node = literalNode(rig, 4, { "101700": "6400" });
  repeat(rig, "704#05", 100);
  for (const refused of [/^..0.1[8A]/, /^2.0018/]) {
    node.refuses = (data) => refused.test(data) ? "22000008" : undefined;
    const readings = await take(rig.net.stream([4], { period: 100, duration: "1s" }));
    assert.deepEqual([values(readings), readings.length > 8], [["4 12.34"], true]);
  }
  assert.deepEqual([node.objects["180002"], rig.journal.others()], ["01", []]);
});

rigTest(
  "a frame that is too short for its mapping is marked, and polling takes over",
  [],
  async (rig) => {
    literalNode(rig, 4).pdo = "184#1027";
    repeat(rig, "080#", 20);
    const readings = await take(rig.net.stream([4], { duration: "1s" }));
    assert.deepEqual([...new Set(readings.map(({ status }) => status))], ["short-frame", "ok"]);
    assert.equal(readings.at(-1)?.value, 12.34);
  },
);

rigTest("a PDO may have an identifier of 29 bits", [], async (rig) => {
  literalNode(rig, 4, { "180001": "0510FF78" }).pdo = "18FF1005#10270000";
  repeat(rig, "080#", 20);
  const seen: unknown[] = [];
  await (await rig.net.device(4)).onPdo("tpdo1", (it) => seen.push(...Object.values(it)));
  assert.deepEqual(values(await take(rig.net.stream([4], { duration: 200 }))), ["4 100"]);
  assert.equal(seen[0], 100);
});

rigTest(
  "listening sends nothing, and reads the nodes that are named or whose identity passes by",
  [],
  async (rig) => {
    const send = rig.peer();
    rig.bus.onSend = () => assert.fail("a frame was sent");
    const stream = take(rig.net.listen([], { profiles: { 16: "ds-can-01" }, duration: "2s" }));
    await rig.sleep(100);
    for (
      const text of [
        "191#F2000000C8000000",
        "611#4018100100000000",
        "591#42181001C0000000",
        "611#4018100200000000",
        "591#4218100202000000",
        "190#3002000054020000",
        "191#F2000000C8000000",
      ]
    ) send(text);
    assert.deepEqual(values(await stream), ["16 5.6", "17 24.2"]);
    assert(rig.warnings.some((text) => /Node 16: .*decimals.*defaults were assumed/.test(text)));
    await assert.rejects(
      take(rig.net.listen([9], { duration: 100 })),
      /No reading was heard from node 9/,
    );
  },
  { restraint: "listen-only" },
);

rigTest(
  "listening takes nothing from an identifier that a node's PDO has left",
  [],
  async (rig) => {
    const send = rig.peer();
    const stream = take(rig.net.listen([], { profiles: { 16: "ds-can-01" }, duration: "2s" }));
    await rig.sleep(100);
    send("610#4000180100000000");
    send("590#43001801A5010000");
    send("190#0100000054020000");
    send("1A5#3002000054020000");
    assert.deepEqual(values(await stream), ["16 5.6"]);
  },
  { restraint: "listen-only" },
);
