import assert from "node:assert/strict";
import { every } from "../../src/base/clock.ts";
import { range } from "../../src/base/numbers.ts";
import { recover } from "../../src/change/recover.ts";
import { ABANDONED_MS } from "../../src/ui/prompts.ts";
import { MAX_POINTS, Tab } from "../../src/ui/server/tab.ts";
import { LINGER_MS } from "../../src/ui/ui.ts";
import { near, PRESSURE, Rig, rigTest, unit } from "../support/rig.ts";
import { FakeTab, openPage } from "./support.ts";

const ONE = [unit("ds-can-01")];
const LEVEL = { node: PRESSURE, object: "alarm.level", value: "750 kPa" };

rigTest("what the readings borrow is put back once the last tab has closed", ONE, async (rig) => {
  const sensor = await rig.net.device(PRESSURE);
  const held = async () => [await sensor.read("tpdo1.period"), rig.node(PRESSURE).state];
  const before = await held();
  await using page = await openPage(rig, { period: 50 });
  const second = new FakeTab(rig, page.ui);
  await second.until(({ nodes }) => nodes[0].state === "operational" && nodes[0].started);
  page.tab.close();
  await rig.sleep(LINGER_MS + 1000);
  assert.deepEqual(await held(), [50, "operational"]);
  second.close();
  await rig.sleep(LINGER_MS + 1000);
  assert.deepEqual(await held(), before);
});

rigTest("a faulty, unplugged or unreachable sensor shows no value", ONE, async (rig) => {
  await using page = await openPage(rig, { period: 100 });
  const { tab } = page;
  near(tab.state.channels[0].value, 2.55, 0.05);
  rig.bench.fault(PRESSURE, "converter");
  await tab.until(({ channels: [it] }) => it.value === null && it.status === "converter-fault");
  await tab.until(({ events }) => events.some(({ level }) => level === "emergency"));
  rig.bench.fault(PRESSURE, "converter", false);
  await tab.until(({ channels }) => channels[0].status === "ok");
  rig.bench.unplug(PRESSURE);
  await rig.sleep(1800);
  assert.deepEqual([tab.state.channels[0].value, tab.state.channels[0].status], [null, "stale"]);
  await tab.until(({ nodes }) => nodes[0].state === "lost");
  rig.bench.powerCycle(PRESSURE);
  await tab.until(({ nodes, channels }) => channels[0].value && nodes[0].state === "operational");
  const gaps = tab.points.map(([, , value]) => value).filter((it) => typeof it === "string");
  assert.deepEqual([...new Set(gaps)], ["converter-fault", "no-data"]);
  rig.bus.announce("down", "unplugged");
  await rig.sleep(101);
  assert(tab.state.bus.lost);
});

rigTest("an edit is marked until it is saved, by whomever, or lost", ONE, async (rig) => {
  await using page = await openPage(rig);
  const { tab } = page;
  const marked = (amount) => tab.until(({ unsaved }) => unsaved.length === amount);
  rig.changes();
  const { old, text, verified } = await tab.call("check", LEVEL);
  assert.deepEqual([old, text, verified, rig.changes()], ["5 bar", "7.5 bar", false, []]);
  assert((await tab.call("write", LEVEL)).verified);
  await marked(1);

  await rig.net.nmt.resetComm(PRESSURE);
  await rig.sleep(2000);
  assert.deepEqual(tab.state.unsaved, [{ node: 16, address: "950A:1", name: "alarm.level" }]);
  rig.bench.powerCycle(PRESSURE);
  await marked(0);
  await tab.until(({ events }) => events.some(({ text }) => /lost the unsaved edit/.test(text)));

  await tab.call("write", LEVEL);
  await marked(1);
  await (await rig.net.device(PRESSURE)).save();
  await marked(0);
});

rigTest("a mark does not stay behind on a node's old ID", [unit("standard-node")], async (rig) => {
  await using page = await openPage(rig);
  const { tab } = page;
  await tab.call("write", { node: 5, object: "guard.time", value: "77" });
  await tab.until(({ unsaved }) => unsaved.length);
  await rig.net.renumber(5, 6);
  await tab.call("scan");
  await tab.until(({ unsaved, events }) =>
    !unsaved.length && events.some(({ text }) => /Node 6 .* lost .* guard\.time/.test(text))
  );
});

rigTest("a save that fails leaves the edit marked", [unit("dsrt")], async (rig) => {
  await using page = await openPage(rig);
  await page.tab.call("write", { node: 1, object: "heartbeat.time", value: "900" });
  rig.bench.fault(1, "eeprom");
  await assert.rejects(page.tab.call("save", { node: 1 }), /Node 1/);
  await rig.sleep(1000);
  assert.equal(page.tab.state.unsaved.length, 1);
});

rigTest("a question waits for a reload, but not for a page that stays closed", ONE, async (rig) => {
  await using page = await openPage(rig);
  const restore = page.tab.call("write", { node: PRESSURE, object: "restore", value: "load" });
  await page.tab.until(({ prompt }) => /Restore the defaults/.test(prompt?.text));
  assert.match(String(page.tab.state.prompt.warnings), /will lose its settings/);
  await page.tab.call("answer", { prompt: page.tab.state.prompt.id });
  await assert.rejects(restore, /Cancelled/);

  const asked = page.ui.operator.ask("Which?");
  page.tab.close();
  await rig.sleep(ABANDONED_MS - 1000);
  const reloaded = new FakeTab(rig, page.ui);
  await rig.sleep(2000);
  await reloaded.call("answer", { prompt: reloaded.state.prompt.id, text: "this" });
  assert.equal(await asked, "this");
  reloaded.close();
  await assert.rejects(page.ui.operator.confirm("Go on?"), /the page was closed/);
  assert(!rig.changes().some((frame) => frame.startsWith("610#231110")));
});

rigTest("a tab that sends what the page never would is refused or closed", ONE, async (rig) => {
  await using page = await openPage(rig);
  const closings = [
    ["{", 1008],
    ["null", 1008],
    [new ArrayBuffer(1), 1008],
    ['{"type":"call","id":1,"method":"constructor","args":{}}', 1008],
    [`{"type":"ack"}${" ".repeat(65_536)}`, 1009],
  ];
  for (const [message, code] of closings) {
    const tab = new FakeTab(rig, page.ui);
    tab.post(message);
    assert.equal(tab.closedWith, code);
  }
  rig.changes();
  for (const wrong of [{ node: 0 }, { node: "16" }, { value: 1 }, { type: "u8" }]) {
    await assert.rejects(page.tab.call("write", { ...LEVEL, ...wrong }), /^Error: Refused/);
  }
  await assert.rejects(page.tab.call("recipe", { recipe: "scripts/tare.ts" }), /no recipe/);
  assert.deepEqual(rig.changes(), []);
});

rigTest("a stalled tab holds up no other, and catches up afterwards", ONE, async (rig) => {
  await using page = await openPage(rig, { period: 50 });
  const slow = new FakeTab(rig, page.ui);
  slow.reading = false;
  page.tab.points = [];
  await rig.sleep(3000);
  near(page.tab.points.length, 60, 3);
  slow.resume();
  await rig.sleep(200);
  assert.deepEqual(slow.points.slice(-50), page.tab.points.slice(-50));
});

Deno.test("what a stalled tab has no room for is counted, and leaves a gap in each channel", () => {
  const sent = [];
  const socket = { readyState: WebSocket.OPEN, bufferedAmount: 0, send: (it) => sent.push(it) };
  const tab = new Tab(socket, {});
  for (let i = 0; i < 100; i++) tab.tick(0, []);
  assert.equal(sent.length, 5);
  for (let i = 0; i < MAX_POINTS + 1000; i++) tab.addPoint([i % 2, i, 1]);
  socket.onmessage({ data: '{"type":"ack"}' });
  tab.tick(0, []);
  const { points, missed } = JSON.parse(sent[5]);
  assert.equal(missed.readings, 1000);
  assert.deepEqual(points.slice(MAX_POINTS), [[0, MAX_POINTS, "missed"], [
    1,
    MAX_POINTS + 1,
    "missed",
  ]]);
});

rigTest("a stopped node is listed, though it answers no scan", ONE, async (rig) => {
  await using page = await openPage(rig);
  const other = rig.peer();
  other("705#04");
  await page.tab.until(({ nodes }) => nodes[0].node === 5 && nodes[0].state === "stopped");
  assert.equal(page.tab.state.nodes[0].serial, undefined);
});

Deno.test("beside another master, the page says so and changes nothing", async () => {
  const rig = new Rig([unit("standard-node", { objects: { "tpdo1.type": 1 } }), ...ONE]);
  const master = rig.peer();
  await rig.run(async () => {
    const stop = every(rig.clock, 100, () => ["000#0105", "080#"].forEach((it) => master(it)));
    await using page = await openPage(rig, { period: 50 });
    await page.tab.until(({ bus, channels, nodes }) =>
      /SYNC every 100 ms/.test(bus.masters) && channels.length === 2 &&
      nodes[0].state === "operational"
    );
    assert.deepEqual(rig.changes().filter((it) => it !== "000#0105"), []);
    stop();
  });
});

const MANY = range(1, 12).map((node) => unit("standard-node", { node, serial: node }));

rigTest(
  "the readings of many nodes ask once for each node's PDO identifiers",
  MANY,
  async (rig) => {
    await using page = await openPage(rig);
    await page.tab.until(({ channels }) => channels.length === MANY.length);
    const reads = rig.frames.filter((it) => it.startsWith("601#40001801")).length;
    assert(reads > 0 && reads <= 4, `1800:1 of node 1 was read ${reads} times`);
  },
);

rigTest("what the connection warns the terminal of is shown in the page too", ONE, async (rig) => {
  await using page = await openPage(rig, { period: 50 });
  await page.tab.until(({ nodes }) => nodes[0].started);
  rig.peer();
  rig.bench.unplug(PRESSURE);
  await page.tab.call("scan");
  await page.tab.until(({ events }) => events.some(({ text }) => /cantrip recover/.test(text)));
  assert.match(String(rig.warnings), /cantrip recover/);
});

rigTest(
  "a node that boots as a scan ends is found",
  [...ONE, unit("standard-node")],
  async (rig) => {
    rig.bench.unplug(5);
    const other = rig.peer();
    const stop = every(rig.clock, 100, () => other("080#"));
    // Beside a master, the first scan goes on listening after it has asked every ID.
    rig.clock.after(950, () => rig.bench.powerCycle(5));
    await using page = await openPage(rig);
    await page.tab.until(({ nodes }) => nodes.length === 2);
    stop();
  },
  { listen: true },
);

rigTest("what waits for recover stays on the page until it is recovered", ONE, async (rig) => {
  const unfinished = () => [rig.journal.notice() ?? []].flat();
  await using page = await openPage(rig, { unfinished, period: 50 });
  await page.tab.until(({ nodes }) => nodes[0].started);
  assert.deepEqual(page.tab.state.unfinished, []);
  rig.peer();
  rig.bench.unplug(PRESSURE);
  await page.tab.call("scan");
  await page.tab.until(({ unfinished }) => /is unfinished/.test(unfinished));
  rig.bench.powerCycle(PRESSURE);
  await rig.sleep(100);
  await recover(rig.session);
  await page.tab.until(({ unfinished }) => !unfinished.length);
});
