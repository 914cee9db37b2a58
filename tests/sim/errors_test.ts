import assert from "node:assert/strict";
import { toHex } from "../../src/base/bytes.ts";
import { edsRig, edsText } from "../support/eds.ts";
import { near, rigTest, unit } from "../support/rig.ts";

const errors = (more: object) => ({ voltage: { span: [0, 8] as [number, number], ...more } });

rigTest("non-linearity and hysteresis follow the documented formula", [
  unit("standard-node", {
    signals: { voltage: 0 },
    errors: errors({ nonlinearity: 0.02, hysteresis: 0.01 }),
  }),
], async (rig) => {
  const points = [[0, 0], [2, 2.01125], [4, 4.015], [8, 8], [9, 9], [4, 4.025], [2, 2.01875]];
  for (const [applied, shown] of points) {
    rig.bench.apply(5, applied);
    near((await rig.net.measure(5))[0].value, shown, 1e-5);
  }
  // A ripple is no turn, but a turn counts even if nobody read the sensor there.
  for (const [path, shown] of [[[1.95, 2], 2.01875], [[0, 2], 2.01125]] as const) {
    for (const applied of path) rig.bench.apply(5, applied);
    near((await rig.net.measure(5))[0].value, shown, 1e-5);
  }
});

rigTest("drift grows by the hour", [
  unit("standard-node", { errors: errors({ drift: 6 }) }),
], async (rig) => {
  await rig.sleep(60_000);
  near((await rig.net.measure(5))[0].value, 4.3, 1e-3);
});

Deno.test("a signal beyond what an object can hold saturates it", async () => {
  const objects = [
    "6130:1 | Real | f32 | ro",
    "7100:1 | Field | i16 | ro",
    "7130:1 | PV | i16 | ro",
  ];
  await edsRig(edsText(404, objects)).run(async ({ bench, net }) => {
    bench.apply(5, 1e40);
    const read = async (index: number) =>
      toHex(await net.master.upload({ node: 5, index, sub: 1 }));
    assert.deepEqual([await read(0x6130), await read(0x7100)], ["9EC97F7F", "FF7F"]);
  });
});
