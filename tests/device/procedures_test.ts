import assert from "node:assert/strict";
import { every } from "../../src/base/clock.ts";
import { float, gruenewald } from "../support/played.ts";
import {
  ANGLE,
  DUAL,
  FIVE,
  near,
  PRESSURE,
  Rig,
  rigTest,
  STRAIN,
  TEMPERATURE,
  unit,
} from "../support/rig.ts";

const SENSOR = [unit("ds-can-01")];
const BY_HAND = { hands: false };

async function readingAt(rig: Rig, bar: number) {
  rig.bench.apply(PRESSURE, bar);
  return (await rig.net.measure(PRESSURE))[0].value;
}

async function afterPowerCycle(rig: Rig, node: number) {
  rig.bench.powerCycle(node);
  await rig.sleep(200);
  return (await rig.net.measure(node)).map(({ value }) => value);
}

rigTest(
  "a calibration corrects the sensor, is checked before it is saved, and lasts",
  SENSOR,
  async (rig) => {
    near(await readingAt(rig, 10), 9.9, 0.02);
    const report = await (await rig.net.device(PRESSURE)).calibrate({
      low: 0,
      high: "1 MPa",
      checkPoints: [5],
    });
    assert.deepEqual(report?.rows.map(({ reference }) => reference), [0, 5, 10]);
    assert(
      report.passed &&
        report.rows.every(({ reference, asLeft }) => Math.abs(Number(asLeft) - reference) < 0.02),
    );
    assert.deepEqual(rig.changes().map((text) => text.slice(4, 12)), [
      "22219101",
      "22209101",
      "22239101",
      "22229101",
      "22116101",
      "22101001",
    ]);
    rig.bench.apply(PRESSURE, 7);
    near((await afterPowerCycle(rig, PRESSURE))[0], 7, 0.02);
  },
);

rigTest(
  "a failed check leaves the old calibration in force, and saves nothing",
  SENSOR,
  async (rig) => {
    // The last reference is not what it should be.
    const applied = [0, 10, 0.5];
    rig.onAct = () => Promise.resolve(rig.bench.apply(PRESSURE, applied.shift() ?? NaN));
    await assert.rejects(
      (await rig.net.device(PRESSURE)).calibrate({ low: 0, high: 10 }),
      /failed the check.*Nothing was saved/,
    );
    near(await readingAt(rig, 10), 9.9, 0.02);
    assert.equal(rig.node(PRESSURE).eepromWrites, 0);
  },
  BY_HAND,
);

rigTest(
  "the old calibration comes back even where the stored points do not describe it",
  SENSOR,
  async (rig) => {
    const sensor = await rig.net.device(PRESSURE);
    await sensor.write("decimals", 3);
    await assert.rejects(
      sensor.calibrate({ low: 0, high: 10, tolerance: 1e-6 }),
      /failed the check/,
    );
    near(await readingAt(rig, 10), 9.9, 0.02);
    assert.equal(await sensor.read("9123:1"), 1000);
  },
);

Deno.test("a calibration refuses bad conditions before it writes anything", async () => {
  const cases: [(rig: Rig, asked: number) => unknown, RegExp][] = [
    [(rig, asked) => rig.bench.apply(PRESSURE, 1.2 * asked), /converter-fault/],
    [(rig, asked) => rig.bench.apply(PRESSURE, asked - 1.35), /converter-fault/],
    [(rig) => rig.node(PRESSURE).sensing.noise = 0.2, /unsteady/],
    [
      (rig) =>
        every(
          rig.clock,
          100,
          () => rig.bench.apply(PRESSURE, 9 - rig.clock.now() % 60_000 / 20_000),
        ),
      /unsteady/,
    ],
    [(rig, asked) => rig.bench.apply(PRESSURE, asked / 50), /too close to tell apart/],
    [(rig, asked) => rig.bench.apply(PRESSURE, 10 - asked), /swapped/],
    [() => Promise.reject(new Error("walked away")), /walked away/],
  ];
  for (const [hands, message] of cases) {
    await new Rig(SENSOR, BY_HAND).run(async (rig) => {
      rig.onAct = async (_, task) =>
        void await hands(rig, task?.kind === "apply" ? task.value : NaN);
      await assert.rejects(
        (await rig.net.device(PRESSURE)).calibrate({ low: 0, high: 10 }),
        message,
      );
      assert.deepEqual(rig.changes(), []);
    });
  }
});

rigTest("a calibration waits for a pressure that is still settling", SENSOR, async (rig) => {
  let [pressure, goal] = [2.5, 2.5];
  const stop = every(
    rig.clock,
    20,
    () => rig.bench.apply(PRESSURE, pressure += (goal - pressure) * 0.04),
  );
  rig.onAct = (_, task) => Promise.resolve(void (goal = task?.kind === "apply" ? task.value : NaN));
  await (await rig.net.device(PRESSURE)).calibrate({ low: 0, high: 10 });
  stop();
  near(await readingAt(rig, 5), 5, 0.03);
}, BY_HAND);

rigTest("procedures say so when a sensor has nothing for them", FIVE, async (rig) => {
  await assert.rejects(
    (await rig.net.device(DUAL)).calibrate({ low: 0, high: 1 }),
    /no channel that can be calibrated/,
  );
  await assert.rejects((await rig.net.device(DUAL)).tare({ via: "pdo" }), /cannot be tared by PDO/);
  await assert.rejects((await rig.net.device(TEMPERATURE)).tare(), /no channel that can be tared/);
  await assert.rejects((await rig.net.device(PRESSURE)).zeroAngle(), /no angle/);
  await assert.rejects(
    (await rig.net.device(PRESSURE)).calibrate({ low: 10, high: 0 }),
    /must be below/,
  );
  assert.deepEqual(rig.changes(), []);
});

Deno.test("a tare by SDO or PDO is verified and stored, and the NMT state is put back", async () => {
  for (const [node, via] of [[STRAIN, "sdo"], [STRAIN, "pdo"], [DUAL, "sdo"]] as const) {
    await new Rig(FIVE).run(async (rig) => {
      await (await rig.net.device(node)).tare({ via });
      assert.equal(rig.frames.includes("201#"), via === "pdo");
      assert.equal(rig.node(node).state, "pre-operational");
      near((await afterPowerCycle(rig, node))[0], 0, 0.02);
    });
  }
});

rigTest(
  "a tare out of range is the sensor's refusal, not a time-out, and one past the 16 bits works",
  FIVE,
  async (rig) => {
    const sensor = await rig.net.device(STRAIN);
    rig.bench.apply(STRAIN, 1500);
    await assert.rejects(sensor.tare(), { reason: "aborted", message: /outside the tare range/ });
    assert.equal(rig.node(STRAIN).eepromWrites, 0);
    rig.bench.apply(STRAIN, 500);
    assert.equal((await sensor.tare()).before, null);
  },
);

rigTest("a temperature offset adds to the one that is there, and lasts", FIVE, async (rig) => {
  for (const [node, channel] of [[TEMPERATURE, 0], [DUAL, 1]]) {
    const sensor = await rig.net.device(node);
    for (const reference of [26, "-3.5 °C"]) {
      await sensor.offsetTo(reference, { channel: "temperature" });
    }
    near((await afterPowerCycle(rig, node))[channel], -3.5, 0.1);
  }
});

rigTest("both angles are zeroed from any earlier zero point, and verified after the reset", [
  unit("gra-grn"),
], async (rig) => {
  const sensor = await rig.net.device(ANGLE);
  for (const shaft of [61.3, 350, 0.1, 180]) {
    rig.bench.apply(ANGLE, shaft);
    await sensor.zeroAngle();
    assert(rig.changes().includes("000#8103"));
    rig.bench.apply(ANGLE, shaft + 10);
    assert.deepEqual(await afterPowerCycle(rig, ANGLE), [10, 350]);
  }
});

rigTest("zeroing asks for a power cycle when a reset is not enough", [
  unit("gra-grn", { needsPowerCycle: true }),
], async (rig) => {
  assert.deepEqual((await (await rig.net.device(ANGLE)).zeroAngle()).map(({ after }) => after), [
    0,
    0,
  ]);
  assert.match(rig.told.join(), /off and on/);
});

Deno.test("zeroing refuses channels that disagree, a fault, and a point past the sensor's limit", async () => {
  const cases = [
    [{ signals: { angle1: 10, angle2: 15 } }, /disagree by 5°/],
    [{ faults: ["chip1"] }, /chip1-error/],
    [{ objects: { "angle1.resolution": 22, "angle2.resolution": 22 } }, /ends at 163.83°.*coarser/],
  ] as const;
  for (const [spec, message] of cases) {
    await new Rig([unit("gra-grn", spec as object)]).run(async (rig) => {
      await assert.rejects((await rig.net.device(ANGLE)).zeroAngle(), message);
      assert.deepEqual(rig.changes(), []);
    });
  }
});

rigTest("a thermometer is tared only if it is named", [], async (rig) => {
  const { objects } = gruenewald(rig, {
    "106101": "6400",
    "316101": "00002D00",
    "306101": float(21),
  }, (request) => {
    if (request === "602#232561017A65726F") objects["306101"] = float(0);
    return undefined;
  });
  const sensor = await rig.net.device(2);
  await assert.rejects(sensor.tare(), /thermometer.*--channel temperature/);
  assert.deepEqual(rig.changes(), []);
  assert.equal((await sensor.tare({ channel: "temperature" })).after, 0);
});

rigTest("at 0.01°, one channel can be zeroed alone, and no zero point lies beyond a turn", [
  unit("gra-grn", { objects: { "angle1.resolution": 22, "angle2.resolution": 22 } }),
], async (rig) => {
  const sensor = await rig.net.device(3);
  await assert.rejects(sensor.zeroAngle(), /zero angle1 alone with --channel angle1/);
  const [zeroed, another] = await sensor.zeroAngle({ channel: "angle1" });
  assert.deepEqual([zeroed.channel, zeroed.after, another], ["angle1", 0, undefined]);
  assert(rig.frames.includes("603#2B012101F2170000"));
  await sensor.write("angle1.resolution", 0.1);
  await assert.rejects(
    sensor.write("angle1.zero", 1000),
    /within a turn of 360°, and 1000° does not/,
  );
});
