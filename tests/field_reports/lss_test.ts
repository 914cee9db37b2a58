import assert from "node:assert/strict";
import { FIVE, frame, rigTest, unit } from "../support/rig.ts";
import { sent } from "./node_five.ts";

rigTest(
  "a fastscan that finds nothing says why, and offers the selective switch",
  [],
  async (rig) => {
    rig.peer()("705#7F");
    await assert.rejects(rig.net.lss.fastscan(), /only nodes without an ID.*selective switch/);
    assert(rig.frames.includes("7E5#5100000000800000"));
  },
);

rigTest("a second answer to one probe is not taken for the answer to the next", [], async (rig) => {
  const identity = [0x93, 0xffff0000, 1, 0x80000001];
  rig.peer((request) => {
    const { data } = frame(request);
    const value = new DataView(data.buffer, data.byteOffset).getUint32(1, true);
    const matches = data[0] === 0x51 &&
      (data[5] === 0x80 || !((value ^ identity[data[6]]) >>> data[5]));
    return matches ? [[2, "7E4#4F00000000000000"], [15, "7E4#4F00000000000000"]] : [];
  });
  assert.deepEqual(Object.values(await rig.net.lss.fastscan()), identity);
});

rigTest(
  "a refused store stops a fleet change, which is undone before anything takes effect",
  FIVE,
  async (rig) => {
    rig.bench.fault(2, "eeprom");
    await assert.rejects(rig.net.rebaud("500k"), /Node 2 .*Not stored.*still at 125 kbit\/s/);
    assert(rig.frames.includes("7E4#1701000000000000"));
    assert.deepEqual(sent(rig, /^(7E5#15|000#81)/), []);
    for (const { stored, pending, bitrate } of rig.bench.nodes) {
      assert.deepEqual([
        stored.bitrate,
        pending.bitrate,
        bitrate,
      ], [125_000, 125_000, 125_000]);
    }
  },
);

rigTest("a new ID after a global switch is refused when two nodes would get it", [
  unit("ds-can-01"),
  unit("tsl-tsr-can-03"),
], async (rig) => {
  await rig.net.lss.switchGlobal("configuration");
  await assert.rejects(rig.net.lss.configureNodeId(9), /2 nodes.*all would get ID 9/);
  assert.deepEqual(sent(rig, /^7E5#11/), []);
  rig.bench.unplug(17);
  await rig.net.lss.configureNodeId(9);
  assert.equal(rig.node(16).pending.node, 9);
});
