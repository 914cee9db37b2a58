import assert from "node:assert/strict";
import { CancelledError, PermissionError } from "../../mod.ts";
import { every } from "../../src/base/clock.ts";
import { diagnose } from "../../src/network/doctor.ts";
import { ANGLE, FIVE, frame, PRESSURE, type Rig, rigTest, take, unit } from "../support/rig.ts";
import { literalNode, repeat } from "./machine.ts";

const LIVE = { listen: true };

/** Declines, and returns the last warning before the question. */
async function warnedBefore(rig: Rig, change: () => Promise<unknown>) {
  rig.warnings.length = 0;
  rig.onConfirm = () => Promise.reject(new CancelledError("Cancelled"));
  await assert.rejects(change(), CancelledError);
  assert.deepEqual(rig.changes(), []);
  return rig.warnings.at(-1) ?? "";
}

rigTest(
  "each sign of another master is noticed, and a node's own frames are none",
  [],
  async (rig) => {
    const node = literalNode(rig, 4);
    repeat(rig, "704#05", 200);
    repeat(rig, "284#0102", 50);
    node.send("702#R");
    assert.deepEqual((await rig.net.traffic()).masters, []);
    for (const text of ["080#", "77F#05", "709#R1", "605#4000100000000000"]) repeat(rig, text, 100);
    rig.peer()("000#0104");
    await rig.sleep(500);
    const { masters, heartbeats, pdos } = await rig.net.traffic();
    assert.deepEqual(masters.map(({ kind, nodes }) => `${kind} ${nodes}`).sort(), [
      "guarding 9",
      "heartbeat 127",
      "nmt 4",
      "sdo 5",
      "sync ",
    ]);
    assert.deepEqual([heartbeats.map(({ node }) => node), pdos.map(({ id }) => id)], [[4, 127], [
      0x184,
      0x284,
    ]]);
    await rig.net.scan();
    assert.equal(rig.warnings.length, 1);
    assert.match(
      rig.warnings[0],
      /SYNC every 100 ms.*heartbeat as node 127, which has no SDO server/,
    );
    const findings = (await Array.fromAsync(diagnose(rig.session.context))).map(({ text }) => text);
    assert.match(
      findings.join("\n"),
      /Another master[^]*nodes 4 and 127\nPDOs flow on 184h every 100 ms/,
    );
  },
  LIVE,
);

rigTest("a period is right though its first frame was heard late", [], async (rig) => {
  const send = rig.peer();
  for (const ms of [80, 100, 200, 300]) rig.clock.after(ms, () => send("080#"));
  await rig.sleep(350);
  assert.deepEqual((await rig.net.traffic()).masters, [{ kind: "sync", nodes: [], period: 100 }]);
});

rigTest(
  "a scan of a quiet bus does not wait to listen, and leaves gaps for heartbeats",
  [],
  async (rig) => {
    literalNode(rig, 4);
    const [start, times] = [rig.clock.now(), [] as number[]];
    const send = rig.peer();
    every(rig.clock, 20, () => send("704#7F"));
    rig.wire.traffic.on(({ id }) => id === 0x704 && times.push(rig.clock.now()));
    await rig.net.scan();
    assert(rig.clock.now() - start < 550, `${rig.clock.now() - start}`);
    assert(times.every((time, i) => !i || time - times[i - 1] < 40));
  },
  LIVE,
);

rigTest("a heartbeat is borrowed only where nobody may hear it", [], async (rig) => {
  const node = literalNode(rig, 4);
  const consumer = literalNode(rig, 5, {
    "101600": "02",
    "101601": "00000000",
    "101602": "F4010400",
  });
  rig.peer((request) => request === "604#2B17100032000000" ? [[50, "704#05"]] : []);
  const device = await rig.net.device(4);
  assert.deepEqual([await device.state(), rig.changes()], [undefined, []]);
  consumer.objects["101602"] = "F4010900";
  assert.deepEqual([await device.state(), node.objects["101700"]], ["operational", "0000"]);
  rig.changes();
  repeat(rig, "080#", 20);
  await rig.sleep(100);
  assert.deepEqual([await device.state(), rig.changes()], ["operational", []]);
});

rigTest("an ID on which a master beats is in use, also as a swap's spare", [
  unit("ds-can-01", { node: 5, serial: 1 }),
  unit("ds-can-01", { node: 6, serial: 2 }),
], async (rig) => {
  repeat(rig, "77F#05", 1000);
  await assert.rejects(rig.net.renumber(5, 127), /ID 127 is in use/);
  assert.deepEqual(rig.changes(), []);
  await rig.net.commission([{ serial: 1, node: 6 }, { serial: 2, node: 5 }]);
  assert.deepEqual(
    rig.frames.filter((text) => text.startsWith("7E5#11")).map((text) => text.slice(6, 8)),
    ["7E", "06", "05"],
  );
}, LIVE);

rigTest("what resets, stops or moves a node says what the machine will lose before it asks", [
  unit("gra-grn"),
], async (rig) => {
  const { net } = rig;
  repeat(rig, "080#", 20);
  const sensor = await net.device(ANGLE);
  for (
    const change of [
      () => net.nmt.stop(ANGLE),
      () => net.nmt.preop("all"),
      () => net.nmt.reset(ANGLE),
      () => sensor.restoreDefaults(),
      () => sensor.zeroAngle(),
      () => sensor.write("node.id", 9),
      () => net.renumber(ANGLE, 9),
      () => net.commission([{ serial: sensor.identity.serial, node: 9 }]),
      () => net.rebaud("250k"),
    ]
  ) {
    assert.match(
      await warnedBefore(rig, change),
      /it sends SYNC every 20 ms. The machine may stop, as it will lose the PDOs on 183h/,
      `${change}`,
    );
  }
  assert.match(rig.warnings.at(-1) ?? "", /it stays at 125 kbit\/s/);
}, LIVE);

rigTest("on a bus of our own, an NMT command asks nothing", [unit("ds-can-01")], async (rig) => {
  rig.onConfirm = () => assert.fail("it asked");
  const start = rig.clock.now();
  await rig.net.nmt.preop(PRESSURE);
  assert(rig.clock.now() - start < 1300);
}, LIVE);

rigTest(
  "a passive connection looks at everything, sends nothing but reads, and journals nothing",
  FIVE,
  async (rig) => {
    const { net } = rig;
    const sensor = await net.device(PRESSURE);
    await net.scan();
    await sensor.state();
    assert.deepEqual(await net.diff(await net.backup(PRESSURE)), []);
    assert(
      new Set((await take(net.stream([], { duration: "1s" }))).map(({ node }) => node)).size === 5,
    );
    await assert.rejects(net.device(99), /does not answer/);
    for (
      const change of [
        () => sensor.write("alarm.level", 6),
        () => sensor.save(),
        () => sensor.restoreDefaults(),
        () => net.nmt.start(PRESSURE),
        () => net.renumber(PRESSURE, 9),
        () => net.lss.switchGlobal("configuration"),
        () => net.supervise(PRESSURE),
        () => net.sync(),
        () => net.master.guard(PRESSURE),
        () => net.master.send(frame("610#2B17100001000000")),
        () => net.device(PRESSURE, { sdo: { request: 0x210, response: 0x590 } }),
      ]
    ) {
      await assert.rejects(
        change(),
        (error) => error instanceof PermissionError && /--passive/.test(error.message),
        `${change}`,
      );
    }
    assert.deepEqual(
      rig.frames.filter((text) => !/^(6..#[467]0|5[89A-F].#|183#|7..#(00|R|)$)/.test(text)),
      [],
    );
    assert.deepEqual([rig.journal.others(), rig.journal.own.flatMap(({ entries }) => entries)], [
      [],
      [],
    ]);
  },
  { restraint: "passive" },
);

rigTest("a reset of a silent node waits for a master that only beats once a second", [
  unit("ds-can-01"),
], async (rig) => {
  repeat(rig, "77F#05", 1000);
  assert.match(await warnedBefore(rig, () => rig.net.nmt.reset(PRESSURE)), /heartbeat as node 127/);
}, LIVE);

rigTest("a scan that hears an operational node listens for its master", [], async (rig) => {
  literalNode(rig, 4);
  repeat(rig, "704#05", 200);
  repeat(rig, "77F#05", 1000);
  await rig.net.scan();
  assert.match(rig.warnings[0], /heartbeat as node 127/);
}, LIVE);

rigTest("reads of many nodes at once do not hold up a heartbeat", [], async (rig) => {
  const nodes = Array.from({ length: 20 }, (_, i) => i + 1);
  for (const node of nodes) literalNode(rig, node);
  const beats: number[] = [];
  rig.wire.traffic.on(({ id }) => id === 0x77f && beats.push(rig.clock.now()));
  repeat(rig, "77F#05", 50);
  await rig.net.backup(...nodes);
  const longest = Math.max(...beats.slice(1).map((time, i) => time - beats[i]));
  assert(beats.length > 10 && longest < 58, `${beats.length} beats, up to ${longest} ms apart`);
});
