/** Settings whose meaning moves with the decimals or the unit. */
import assert from "node:assert/strict";
import { float, gruenewald, IDENTITIES, le, played } from "../support/played.ts";
import { type Rig, rigTest } from "../support/rig.ts";

/** Its calibration is a line from counts to counts, whatever the decimals say. */
function zila(rig: Rig, raw: number, { top = 1000 } = {}) {
  const state = { raw, top };
  const { objects } = played(rig, 16, {
    ...IDENTITIES.zila,
    "011000": "00",
    "101001": "00000000",
    "116101": "00000000",
    "316101": "4E000000",
    "326101": "02",
    "209101": le(100, 4),
    "219101": le(0, 4),
    "229101": le(900, 4),
    "239101": le(top, 4),
  }, (request) => {
    if (request === "610#2211610163616C69") {
      state.top = new DataView(Uint8Array.fromHex(objects["239101"]).buffer).getInt32(0, true);
    }
    objects["009101"] = le(state.raw, 4);
    objects["309101"] = le(Math.trunc((state.raw - 100) * state.top / 800), 4);
    return undefined;
  });
  return Object.assign(state, { objects });
}

rigTest(
  "new decimals take a calibration in counts along, in write and in apply",
  [],
  async (rig) => {
    zila(rig, 548);
    const sensor = await rig.net.device(16);
    await sensor.write("decimals", 3);
    assert.deepEqual(rig.changes(), [
      "610#2232610103000000",
      "610#2221910100000000",
      "610#2223910110270000",
      "610#2211610163616C69",
    ]);
    assert.equal(await sensor.read("pressure"), 5.6);
    await rig.net.apply({
      format: 1,
      nodes: [{ node: 16, profile: "ds-can-01", settings: { decimals: 1 } }],
    });
    assert.equal(await sensor.read("pressure"), 5.6);
  },
);

rigTest("at zero pressure, the points are rescaled and the doubt is said", [], async (rig) => {
  const device = zila(rig, 100);
  const sensor = await rig.net.device(16);
  await sensor.write("decimals", 3);
  assert.match(rig.warnings.join(), /points, 0 bar and 10 bar,.*too near zero/);
  device.raw = 548;
  assert.equal(await sensor.read("pressure"), 5.6);
});

rigTest(
  "new decimals are undone where the points are stale or would be rounded",
  [],
  async (rig) => {
    const device = zila(rig, 548, { top: 960 });
    const sensor = await rig.net.device(16);
    await assert.rejects(
      sensor.write("decimals", 0),
      /would read 537 bar instead of 5.37 bar.*do not fit/,
    );
    device.objects["239101"] = le(500, 4);
    await assert.rejects(sensor.write("6132:1", 3), /would read 0.537 bar.*calibrate it first/);
    assert.equal(await sensor.read("pressure"), 5.37);
  },
);

rigTest("a failed apply takes rescaled points back too", [], async (rig) => {
  const device = zila(rig, 548);
  device.objects["011000"] = "02";
  const nodes = [{ node: 16, profile: "ds-can-01", settings: { decimals: 3 } }];
  await assert.rejects(rig.net.apply({ format: 1, nodes }), /nothing is stored/);
  assert.deepEqual([device.objects["326101"], device.top], ["02", 1000]);
});

rigTest("a level in °C becomes °F with its offset, and a hysteresis without", [], async (rig) => {
  gruenewald(rig, {
    "106101": "6400",
    "316101": "0000AC00",
    "0A6501": float(0),
    "0B6501": float(0),
  });
  const sensor = await rig.net.device(2);
  assert.equal((await sensor.write("alarm.level", "100 °C")).text, "212 °F");
  assert.equal((await sensor.write("alarm.hysteresis", "5 °C")).text, "9 °F");
});
