import assert from "node:assert/strict";
import { announceMasters } from "../../src/repl/other_masters.ts";
import { ANGLE, rigTest, unit } from "../support/rig.ts";

rigTest("a master is announced each time that it appears, and PDOs cause no look", [
  unit("gra-grn"),
], async (rig) => {
  const [other, told, { context }] = [rig.peer(), [], rig.session];
  let looks = 0;
  const traffic = (listen) => (looks++, context.traffic(listen));
  using _ = announceMasters({ ...context, traffic }, (text) => told.push(text));
  await rig.sleep(5000);
  assert(rig.frames.filter((it) => it.startsWith(`18${ANGLE}#`)).length > 10);
  assert.deepEqual([looks, told], [1, []]);
  for (const [frame, pause] of [["080#", 1000], ["080#", 40_000], ["000#0103", 1000]]) {
    other(frame);
    await rig.sleep(pause);
  }
  assert.deepEqual(told.map((text) => /sends (\w+)/.exec(text)[1]), ["SYNC", "NMT"]);
});
