/** Calls, loans, handles and what the record says of them. */
import assert from "node:assert/strict";
import { formatFrame } from "../../src/can/frame.ts";
import { describeDryRun } from "../../src/change/dry_run.ts";
import { recover } from "../../src/change/recover.ts";
import { transact } from "../../src/change/transact.ts";
import { under } from "../support/recipes.ts";
import {
  DUAL,
  FIVE,
  frame,
  PRESSURE,
  rigTest,
  STRAIN,
  take,
  TEMPERATURE,
  unit,
} from "../support/rig.ts";

const WITH_STANDARD = [...FIVE, unit("standard-node", { node: 5 })];

rigTest(
  "a program's remap that is refused half-way leaves the PDO as it was",
  WITH_STANDARD,
  async (rig) => {
    const device = await rig.net.device(5);
    const before = await device.pdo("tpdo1");
    await assert.rejects(
      device.configurePdo("tpdo1", { period: 20, mapping: ["status", "unit"] }),
      /cannot be mapped/,
    );
    assert.deepEqual([await device.pdo("tpdo1"), rig.journal.notice()], [before, undefined]);
  },
);

rigTest(
  "a call that fails in a run is put back, and the run's other changes stay",
  WITH_STANDARD,
  async (rig) => {
    const before = await (await rig.net.device(5)).pdo("tpdo1");
    const { error } = await under(rig, {}, async (net) => {
      const device = await net.device(5);
      await device.write("note", "kept");
      await device.configurePdo("tpdo1", { period: 20, mapping: ["unit"] }).catch(() => {});
    });
    const device = await rig.net.device(5);
    assert.deepEqual([error, await device.pdo("tpdo1"), await device.read("note")], [
      undefined,
      before,
      "kept",
    ]);
  },
);

rigTest("a stream that a run leaves running is put back when the run ends", FIVE, async (rig) => {
  const { error, changes } = await under(
    rig,
    {},
    async (net) => (await net.device(PRESSURE)).stream({ period: 20 }).next(),
  );
  const sensor = rig.node(PRESSURE);
  assert.deepEqual([error, sensor.state, sensor.memory.setting("tpdo1.period")], [
    undefined,
    "pre-operational",
    1000,
  ]);
  assert.deepEqual(changes.map(({ borrowed }) => borrowed), [true, true, true, true]);
});

rigTest("closing a connection puts back what its streams have borrowed", FIVE, async (rig) => {
  await rig.net.stream([PRESSURE], { period: 20 }).next();
  await rig.net.close();
  assert.equal(rig.node(PRESSURE).memory.setting("tpdo1.period"), 1000);
  assert(rig.frames.includes("000#8010"));
});

rigTest(
  "a killed stream holds up no work, and is put back as soon as it is in the way",
  FIVE,
  async (rig) => {
    await rig.net.stream([PRESSURE, TEMPERATURE], { period: 20 }).next();
    await rig.sleep(300);
    rig.kill();
    rig.connect();
    const period = (node: number) => rig.node(node).memory.setting("tpdo1.period");
    const change = (node: number) => under(rig, {}, async (net) => (await net.device(node)).save());
    assert.deepEqual([(await change(STRAIN)).error, period(PRESSURE)], [undefined, 20]);
    assert.deepEqual([(await change(PRESSURE)).error, period(PRESSURE), period(TEMPERATURE)], [
      undefined,
      1000,
      20,
    ]);
    await recover(rig.session);
    assert.deepEqual([period(TEMPERATURE), rig.node(TEMPERATURE).state], [1000, "pre-operational"]);
    rig.bench.powerCycle();
    assert.equal(period(PRESSURE), 1000);
  },
);

rigTest(
  "a node that a PLC has started stays so, after a stream and after a killed one",
  FIVE,
  async (rig) => {
    const plc = rig.peer();
    const stream = rig.net.stream([PRESSURE, TEMPERATURE], { period: 20 });
    await stream.next();
    await rig.sleep(300);
    plc("000#0110");
    await rig.sleep(10);
    await take(stream, 1);
    assert.deepEqual([rig.node(PRESSURE).state, rig.node(TEMPERATURE).state], [
      "operational",
      "pre-operational",
    ]);
    // A connection that has heard the PLC would borrow nothing.
    rig.connect();
    await rig.net.stream([TEMPERATURE], { period: 20 }).next();
    await rig.sleep(100);
    rig.kill();
    rig.bench.powerCycle();
    await rig.sleep(200);
    plc("000#0100");
    rig.connect();
    await recover(rig.session);
    assert.equal(rig.node(TEMPERATURE).state, "operational");
  },
);

rigTest("a heartbeat that was borrowed to learn a state is known to recover", FIVE, async (rig) => {
  const sensor = await rig.net.device(STRAIN);
  await sensor.write("tpdo1.type", 1);
  const dead = rig.killAfter(1, ({ id }) => id === 0x701);
  void sensor.state();
  await dead;
  assert.equal(rig.node(STRAIN).memory.setting("heartbeat.time"), 50);
  await rig.sleep(50);
  rig.connect();
  await recover(rig.session);
  assert.equal(rig.node(STRAIN).memory.setting("heartbeat.time"), 0);
});

rigTest(
  "an adapter that a killed detection left at another rate is known to recover",
  FIVE,
  async (rig) => {
    void rig.net.detect();
    await rig.sleep(2000);
    rig.kill();
    assert.notEqual(rig.bus.bitrate, 125_000);
    rig.connect(rig.bus.bitrate);
    await recover(rig.session);
    assert.equal(rig.bus.bitrate, 125_000);
  },
);

rigTest(
  "a dry run sends no read on an identifier that is not an SDO channel",
  WITH_STANDARD,
  async (rig) => {
    await rig.net.nmt.start(5);
    const { error } = await under(
      rig,
      { dryRun: true },
      (net) => net.device(5, { sdo: { request: 0x205, response: 0x585 } }),
    );
    assert.match(String(error), /a dry run sends nothing on 205h/);
    assert.deepEqual(
      rig.frames.filter((text) => text.startsWith("205#")),
      [],
    );
  },
);

rigTest(
  "a dry run of a stream or a detection lists what it would borrow, and sends none of it",
  FIVE,
  async (rig) => {
    const sent: string[] = [];
    rig.bus.onSend = (it) => sent.push(formatFrame(it));
    const outcome = await under(rig, { dryRun: true }, async (net) => {
      await take(net.stream([PRESSURE, DUAL], { period: 200 }), 2);
      await net.detect();
    });
    assert.match(
      describeDryRun(outcome),
      /node 16 tpdo1.period \(1800:5\): 1000 ms → 200 ms \(for a while\).*NMT start.*listen-only/s,
    );
    const notReads = sent.filter((text) => !/^6[0-7].#[467]0/.test(text));
    // Node 16 has no life time, so a guarding request only asks for its state. Node 2 has one.
    assert.deepEqual([outcome.error, notReads, rig.bus.listenOnly], [undefined, ["710#R1"], false]);
  },
);

rigTest("a handle does not write to the unit that has taken its ID, though no boot is seen", [
  unit("gruenewald", { node: 1, serial: 7 }),
  unit("gruenewald", { node: 2, serial: 8 }),
], async (rig) => {
  rig.bus.loses = ({ remote }) => Boolean(remote);
  const sensor = await rig.net.device(1);
  await rig.net.commission([{ serial: 7, node: 2 }, { serial: 8, node: 1 }]);
  rig.changes();
  await assert.rejects(sensor.write("alarm.level", 3), /is now .*serial 8; it was .*serial 7/);
  const second = await rig.net.device(2);
  // Someone swaps them by hand.
  for (const node of rig.bench.nodes) node.stored.node = 3 - node.node;
  rig.bench.powerCycle();
  await rig.sleep(600);
  await assert.rejects(second.save(), /is now .*serial 8/);
  assert.deepEqual(rig.changes(), []);
});

rigTest("a change counts as done only if that was seen", FIVE, async (rig) => {
  const { changes } = await under(rig, {}, async (net) => {
    await net.master.download({ node: PRESSURE, index: 0x6132, sub: 1 }, Uint8Array.of(9), {
      unsized: true,
    });
    await (await net.device(PRESSURE)).write("alarm.level", 7);
    rig.bench.fault(PRESSURE, "eeprom");
    await net.master.download(
      { node: PRESSURE, index: 0x1010, sub: 1 },
      frame("000#73617665").data,
      { unsized: true },
    );
    await net.lss.switchSelective((await net.device(PRESSURE)).identity);
    await net.lss.configureBitrate("1M").catch(() => {});
    rig.bus.loses = ({ id }) => id === 0x7e4;
    await net.lss.store().catch(() => {});
    await net.lss.switchGlobal("waiting");
    await net.master.nmt("start", 99);
    await net.master.nmt("start", STRAIN);
    await net.master.nmt("stop", TEMPERATURE);
  });
  assert.deepEqual(changes.map(({ text, outcome }) => `${outcome}: ${text}`), [
    "refused: node 16 decimals (6132:1): 2 → 9",
    "done: node 16 alarm.level (950A:1): 5 bar → 7 bar",
    'refused: node 16 save (1010:1): command "save"',
    "refused: LSS: configure bit rate 1 Mbit/s",
    "unknown: LSS: store configuration",
    "unknown: node 99: NMT start",
    "done: node 1: NMT start",
    "done: node 17: NMT stop",
  ]);
});

rigTest(
  "every raw frame is listed, its sender hears only its own replies, and a raw write is undone",
  FIVE,
  async (rig) => {
    const sent = [
      "610#400A950100000000",
      "610#220A9501EE020000",
      "610#2210100173617665",
      "080#",
      "080#",
    ];
    const replies: number[] = [];
    await rig.net.device(PRESSURE);
    const { changes } = await under(rig, {}, async (net) => {
      const stop = net.master.subscribe(({ data }) => replies.push(data[0]), [0x590]);
      for (const text of sent) await net.master.send(frame(text));
      await rig.sleep(100);
      stop();
      throw new Error("on purpose");
    });
    assert.deepEqual([changes.map(({ text }) => text.split(/,? /)[1]), replies], [sent, [
      0x42,
      0x60,
      0x60,
    ]]);
    rig.bench.powerCycle();
    assert.equal(rig.node(PRESSURE).memory.setting("alarm.level"), 500);
  },
);

rigTest("life guarding that a run starts is among its changes", FIVE, async (rig) => {
  const { memory } = rig.node(PRESSURE);
  memory.set("guard.time", 100);
  memory.set("guard.factor", 2);
  const { changes } = await under(rig, {}, (net) => net.supervise(PRESSURE));
  assert.deepEqual(changes.map(({ text, outcome }) => `${outcome}: ${text}`), [
    "done: node 16: life guarding starts, and fails once nobody guards it",
  ]);
});

rigTest("guarding a stopped node may start its life guarding, and says so", FIVE, async (rig) => {
  await rig.net.nmt.stop(PRESSURE);
  const { changes, recovery } = await under(rig, {}, async (net) => {
    for (const node of [PRESSURE, PRESSURE, 99]) await net.master.guard(node);
    throw new Error("It failed");
  });
  const text = "node 16: life guarding may start, and then fails once nobody guards it";
  assert.deepEqual(changes.map(({ text, outcome }) => [text, outcome]), [[text, "unknown"]]);
  assert.deepEqual(recovery?.kept, [text]);
});

rigTest(
  "nothing is changed until the code that puts an address back is loaded",
  FIVE,
  async (rig) => {
    const sensor = await rig.net.device(PRESSURE);
    const { coordinator } = rig.session;
    const load = () => Promise.reject(new Error("No file"));
    Object.assign(coordinator, { fleet: { ...coordinator.fleet, load } });
    assert.equal(await sensor.read("decimals"), 2);
    await assert.rejects(sensor.write("alarm.level", 2), /No file/);
    await assert.rejects(rig.net.nmt.start(PRESSURE), /No file/);
    await assert.rejects(rig.net.rebaud(250_000), /No file/);
    assert.deepEqual(rig.changes().filter((it) => !it.startsWith("7E5")), []);
  },
);

rigTest("readings past a record's limit are counted, and crowd out no check", FIVE, async (rig) => {
  const [reading] = await rig.net.measure(PRESSURE);
  const check = { kind: "check", name: "the last", outcome: "failed" } as const;
  const { notes, notesNotListed } = await transact(rig.session, { what: "test" }, ({ context }) => {
    for (let i = 0; i < 100_002; i++) context.note({ kind: "reading", reading });
    return Promise.resolve(context.note(check));
  });
  assert.deepEqual([notes.length, notes.at(-1), notesNotListed], [100_001, check, 2]);
});
