import assert from "node:assert/strict";
import { recover } from "../../src/change/recover.ts";
import { ANGLE, FIVE, PRESSURE, Rig, rigTest, STRAIN, unit } from "../support/rig.ts";

/** Each node's ID and serial number as a scan finds them after a power cycle. */
async function lasting(rig: Rig) {
  rig.bench.powerCycle();
  await rig.sleep(200);
  return (await rig.net.scan()).map(({ node, serial }) => `${node}:${serial}`).join(" ");
}

rigTest("each of the five takes a new ID, keeps it, and keeps its state", FIVE, async (rig) => {
  await rig.net.nmt.start(PRESSURE);
  for (const node of [1, 2, 3, 16, 17]) await rig.net.renumber(node, node + 100);
  assert.deepEqual([rig.node(116).state, rig.node(117).state], ["operational", "pre-operational"]);
  assert.equal(await lasting(rig), "101:123 102:4711 103:0 116:1 117:2");
});

rigTest("an ID in use is refused, also when its holder is stopped", FIVE, async (rig) => {
  await assert.rejects(rig.net.renumber(PRESSURE, ANGLE), /ID 3 is in use by GRA\/GRN/);
  await assert.rejects(rig.net.renumber(99, 98), /Node 99 does not answer/);
  assert.deepEqual(rig.changes(), []);
  await rig.net.nmt.stop(STRAIN);
  await assert.rejects(rig.net.renumber(PRESSURE, STRAIN), /ID 1 is in use/);
  assert.deepEqual([rig.node(STRAIN).state, rig.node(PRESSURE).eepromWrites], ["stopped", 0]);
});

Deno.test("of two sensors with one LSS address, only the one that is meant moves", async () => {
  for (const model of ["gra-grn", "dsrt", "gruenewald"]) {
    await new Rig([unit(model, { node: 8, serial: 0 }), unit(model, { node: 9, serial: 0 })]).run(
      async (rig) => {
        await rig.net.renumber(9, 20);
        assert.equal(await lasting(rig), "8:0 20:0");
        assert.equal(rig.node(8).eepromWrites, 0);
      },
    );
  }
});

rigTest("twins that only LSS can reach are refused", [
  unit("ds-can-01", { node: 8 }),
  unit("ds-can-01", { node: 9 }),
], async (rig) => {
  await assert.rejects(rig.net.renumber(9, 20), /same LSS address/);
  assert.deepEqual(rig.changes(), []);
});

rigTest("on a shared ID the serial number chooses", [
  unit("dsrt", { serial: 7 }),
  unit("dsrt", { serial: 8 }),
], async (rig) => {
  await assert.rejects(rig.net.renumber(1, 20), /choose one with --serial/);
  await assert.rejects(rig.net.device(1), /2 nodes share ID 1/);
  await rig.net.renumber(1, 20, { serial: 8 });
  assert.equal(await lasting(rig), "1:7 20:8");
});

rigTest("a power cycle is asked for where a reset does not move the node", [
  unit("gra-grn", { needsPowerCycle: true }),
], async (rig) => {
  await rig.net.renumber(ANGLE, 9);
  assert.match(rig.told.join(), /off and on/);
});

rigTest("a list with a swap, a rotation and a node that stays is carried out", [
  ...FIVE,
  unit("standard-node"),
], async (rig) => {
  const list = [[1, 17], [2, 16], [123, 2], [4711, 3], [0, 1], [305, 5]].map(([serial, node]) => ({
    serial,
    node,
  }));
  assert.equal((await rig.net.commission(list)).length, 6);
  assert.equal(rig.node(1).state, "operational");
  assert.equal(await lasting(rig), "1:0 2:123 3:4711 5:305 16:2 17:1");
  assert.equal(rig.node(5).eepromWrites, 0);
});

rigTest("factory-new sensors of every kind that all sit on one ID are sorted out", [
  ...[
    "ds-can-01",
    "ds-can-01",
    "tsl-tsr-can-03",
    "dsrt",
    "dsrt",
    "gruenewald",
    "gra-grn",
    "gra-grn",
  ].map((id, i) => unit(id, { node: 1, serial: 100 + i })),
  unit("standard-node", { node: 255, serial: 108 }),
  unit("standard-node", { node: 255, serial: 109 }),
], async (rig) => {
  const list = Array.from({ length: 10 }, (_, i) => ({ serial: 100 + i, node: i + 1 }));
  await rig.net.commission(list.toReversed());
  assert.equal(await lasting(rig), list.map(({ node, serial }) => `${node}:${serial}`).join(" "));
});

rigTest("a list that cannot be carried out changes nothing", [
  ...FIVE,
  unit("dsrt", { node: 40, serial: 1 }),
], async (rig) => {
  const lists = [
    [[[2, 50], [999, 51]], /no sensor with serial 999/],
    [[[2, 3]], /ID 3 is in use/],
    [[[2, 50], [123, 50]], /ID 50 is assigned twice/],
    [[[2, 50], [2, 51]], /Serial 2 is assigned twice/],
    [[[1, 50]], /fits node 16 .* and node 40/],
  ] as const;
  for (const [list, message] of lists) {
    await assert.rejects(
      rig.net.commission(list.map(([serial, node]) => ({ serial, node }))),
      message,
    );
  }
  assert(rig.bench.nodes.every(({ eepromWrites }) => !eepromWrites));
  await rig.net.commission([{ serial: 1, node: 50, profile: "dsrt" }]);
  assert.equal(rig.node(50).profile.id, "dsrt");
});

rigTest("when one sensor of a swap cannot store, the other is moved back", FIVE, async (rig) => {
  rig.bench.fault(PRESSURE, "eeprom");
  await assert.rejects(
    rig.net.commission([{ serial: 1, node: 17 }, { serial: 2, node: 16 }]),
    /Not stored.*Every node has its old ID/,
  );
  assert.equal(await lasting(rig), "1:123 2:4711 3:0 16:1 17:2");
});

rigTest(
  "recover calls a change of IDs undone if it was killed on its way back",
  FIVE,
  async (rig) => {
    rig.bench.fault(PRESSURE, "eeprom");
    const killed = rig.killAfter(
      1,
      ({ id, data }) => id === 0x7e5 && data[0] === 0x11 && data[1] === 17,
    );
    void rig.net.commission([{ serial: 2, node: 40 }, { serial: 1, node: 41 }]);
    await killed;
    rig.connect();
    assert.match(
      String((await recover(rig.session))?.settled),
      /The change of IDs is undone: 40 → 17/,
    );
  },
);

rigTest("a program may give an ID as text, as a file does", FIVE, async ({ net }) => {
  assert.deepEqual(await net.commission([{ serial: 1, node: "0x20" as never }]), [
    { serial: 1, from: 16, to: 32 },
  ]);
});
