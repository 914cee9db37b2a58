import assert from "node:assert/strict";
import { ANGLE, DUAL, FIVE, PRESSURE, Rig, rigTest, STRAIN, unit } from "../support/rig.ts";

const MODELS = ["ds-can-01", "tsl-tsr-can-03", "dsrt", "gruenewald", "gra-grn"];
const FLEET = Array.from(
  { length: 100 },
  (_, i) => unit(MODELS[i % 5], { node: i + 1, serial: i % 5 === 4 ? 0 : 1000 + i }),
);
const stored = (rig: Rig) => new Set(rig.bench.nodes.map(({ stored }) => stored.bitrate));

rigTest(
  "100 mixed sensors go to 500 kbit/s, and every one answers after a power cycle",
  FLEET,
  async (rig) => {
    const before = await rig.net.scan();
    assert.equal((await rig.net.rebaud("500k")).nodes.length, 100);
    rig.bench.powerCycle();
    await rig.sleep(200);
    assert.equal(rig.net.master.link().bitrate, 500_000);
    assert.deepEqual(await rig.net.scan(), before);
    assert(rig.bench.nodes.every(({ eepromWrites }) => eepromWrites === 1));
  },
);

rigTest(
  "1 Mbit/s is refused for that fleet before any change, naming nodes and shared rates",
  FLEET,
  async (rig) => {
    await assert.rejects(
      rig.net.rebaud("1M"),
      /node 1, 6, .*\(DS-CAN-01\).* cannot run at 1 Mbit\/s. All nodes share 50, 125, 250 and 500 kbit\/s/,
    );
    assert.deepEqual(rig.changes(), []);
  },
);

rigTest(
  "all are staged before any is stored, each switches by its own method, and states come back",
  FIVE,
  async (rig) => {
    await rig.net.nmt.start(STRAIN);
    await rig.net.nmt.start(PRESSURE);
    await rig.net.nmt.preop(ANGLE);
    const states = rig.bench.nodes.map(({ state }) => state);
    rig.changes();
    await rig.net.rebaud(500_000);
    const steps = rig.changes().filter((text) => /^(7E5#1[357]|603#2.9959|000#81)/.test(text)).map((
      text,
    ) => text.slice(0, text[0] === "6" ? 12 : text[0] === "0" ? 8 : 6));
    assert.deepEqual(steps.slice(0, 5), ["7E5#13", "7E5#13", "603#2B995901", "7E5#13", "7E5#13"]);
    assert.deepEqual(steps.slice(-4), ["7E5#15", "000#8101", "000#8102", "000#8103"]);
    assert.deepEqual(rig.bench.nodes.map(({ state }) => state), states);
    assert.match(rig.told[0], /From 125 kbit\/s to 500 kbit\/s/);
  },
);

rigTest(
  "an adapter whose rate cannot be changed is refused before any frame",
  FIVE,
  async (rig) => {
    const link = rig.bus.link();
    rig.bus.link = () => ({ ...link, fixedRate: "it is a gateway" });
    await assert.rejects(rig.net.rebaud("500k"), /adapter could not follow.*it is a gateway/);
    assert.deepEqual(rig.frames, []);
  },
);

rigTest(
  "an adapter that turns the new rate down is found out before anything is staged",
  FIVE,
  async (rig) => {
    rig.bus.tune = () => Promise.reject(new Error("not this rate"));
    await assert.rejects(rig.net.rebaud("500k"), /not this rate.*still at 125/);
    assert.deepEqual(stored(rig), new Set([125_000]));
  },
);

rigTest(
  "a stopped node, which no scan shows, is taken along and stopped again",
  FIVE,
  async (rig) => {
    await rig.net.nmt.stop(STRAIN);
    await rig.net.rebaud("250k");
    assert.deepEqual([stored(rig), rig.node(STRAIN).state], [new Set([250_000]), "stopped"]);
  },
);

rigTest(
  "a stopped node that cannot follow stops the change",
  [unit("ds-can-01"), unit("gra-grn")],
  async (rig) => {
    await rig.net.nmt.stop(ANGLE);
    await assert.rejects(rig.net.rebaud("100k"), /GRA\/GRN\) cannot run at 100/);
    assert.deepEqual([stored(rig), rig.node(ANGLE).state], [new Set([125_000]), "stopped"]);
  },
);

Deno.test("nodes that would be left behind or cannot be told apart stop the change", async () => {
  const cases = [
    [unit("standard-node", { node: 255 }), /without an ID/],
    [unit("ds-can-01", { node: 40 }), /same LSS address/],
    [unit("dsrt", { node: PRESSURE, serial: 9 }), /share ID 16/],
  ] as const;
  for (const [extra, message] of cases) {
    await new Rig([...FIVE, extra]).run(async (rig) => {
      await assert.rejects(rig.net.rebaud("500k"), message);
      assert(rig.bench.nodes.every(({ eepromWrites }) => !eepromWrites));
    });
  }
});

rigTest("the vendor's SDO route serves where LSS gets no answer", FIVE, async (rig) => {
  rig.node(STRAIN).profile.lss = undefined;
  await rig.net.rebaud("500k");
  assert(rig.frames.includes("601#2F00210005000000"));
  assert.deepEqual(stored(rig), new Set([500_000]));
});

rigTest("a node that needs a power cycle is asked for by name", [
  unit("ds-can-01"),
  unit("gra-grn", { needsPowerCycle: true }),
], async (rig) => {
  await rig.net.rebaud("500k");
  assert.match(rig.told.join(), /node 3, and switch it off and on/);
  assert.equal((await rig.net.scan()).length, 2);
});

rigTest("a node without a profile is re-bauded by the standard's means", [
  unit("standard-node", { objects: { "identity.product": 7 } }),
], async (rig) => {
  await assert.rejects(rig.net.rebaud("100k"), /Bit rate refused/);
  await rig.net.rebaud("1M");
  assert.equal(rig.node(5).bitrate, 1e6);
});

rigTest("a store that fails on the last node sets all the others back", FIVE, async (rig) => {
  rig.bench.fault(17, "eeprom");
  await assert.rejects(rig.net.rebaud("500k"), /Not stored/);
  assert.equal(rig.node(DUAL).eepromWrites, 2);
  rig.bench.powerCycle();
  await rig.sleep(200);
  assert.deepEqual([(await rig.net.scan()).length, rig.journal.notice()], [5, undefined]);
});

rigTest(
  "an ID that was waiting to be stored does not come along with the new rate",
  FIVE,
  async (rig) => {
    await rig.net.master.download({ node: ANGLE, index: 0x5999, sub: 2 }, Uint8Array.of(PRESSURE));
    await rig.net.rebaud("500k");
    assert.equal(rig.node(ANGLE).stored.node, ANGLE);
  },
);

rigTest("a failed store and a node that is then lost are both named", FIVE, async (rig) => {
  rig.bench.fault(17, "eeprom");
  rig.peer((text) => void (/^7E4#170[12]/.test(text) && rig.bench.unplug(STRAIN)));
  rig.onAct = () => Promise.resolve();
  await assert.rejects(rig.net.rebaud("500k"), /Not stored.*node 1 .* cannot be found.*recover/);
}, { hands: false });
