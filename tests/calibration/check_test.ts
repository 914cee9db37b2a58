import assert from "node:assert/strict";
import { CancelledError } from "../../mod.ts";
import type { Comparison } from "../../src/device/check/comparison.ts";
import { figuresOf } from "../../src/device/check/figures.ts";
import { formatCertificate } from "../../src/report/certificate.ts";
import { formatPoints } from "../../src/report/points_csv.ts";
import { shipped } from "../support/recipes.ts";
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
import { RUN } from "./measured.ts";

const SPAN = { low: 0, high: 10, tolerance: 0.05 };
const LAB = { reference: { uncertainty: "0.002 bar" } };

/** Applies each point to both sensors, and lets something happen at the middle one. */
function atFiveBar(rig: Rig, mishap: () => unknown) {
  rig.onAct = (_, task) => {
    assert(task?.kind === "apply");
    for (const node of [PRESSURE, DUAL]) rig.bench.apply(node, task.value);
    if (task.value === 5) mishap();
    return Promise.resolve();
  };
}

async function recorded(rig: Rig, name: string, params: Record<string, unknown>) {
  const comparisons = new Map<number, Comparison>();
  const outcome = await (await shipped(name, params))(rig, {
    onComparison: (it) => comparisons.set(it.node, it),
  });
  return { ...outcome, comparisons: [...comparisons.values()] };
}

rigTest("a check recovers a sensor's known error and hysteresis, and writes nothing", [
  unit("gruenewald", {
    noise: 0,
    errors: { pressure: { span: [0, 10], nonlinearity: 0.02, hysteresis: 0.01, drift: 0 } },
  }),
], async (rig) => {
  const [{ points }] = await rig.net.checkCalibration([DUAL], { ...SPAN, sequence: "A", lab: LAB });
  assert.equal(points.length, 9);
  for (const { reference, error, hysteresis, repeatability } of points) {
    const bow = 4 * reference / 10 * (1 - reference / 10);
    near(error, 0.02 * bow, 1e-5);
    near(hysteresis, 0.01 * bow, 1e-5);
    near(repeatability, 0, 1e-5);
  }
  near(points[4].uncertainty, 0.00611, 1e-5);
  assert.deepEqual(rig.changes(), []);
});

rigTest("temperature, strain and an angle across its zero are checked alike", FIVE, async (rig) => {
  rig.node(ANGLE).sensing.noise = 0.3;
  for (
    const [nodes, options, unit] of [
      [[TEMPERATURE, DUAL], { low: "32 °F", high: 60, tolerance: "1 K" }, "°C"],
      [[STRAIN], { points: [-100, 0, 250], tolerance: "1 %" }, "µm/m"],
      [[ANGLE], { low: 0, high: 360, tolerance: 0.5 }, "°"],
    ] as const
  ) {
    for (const result of await rig.net.checkCalibration([...nodes], options as typeof SPAN)) {
      assert.partialDeepStrictEqual(result, { verdict: "pass", unit });
    }
  }
  await assert.rejects(
    rig.net.checkCalibration([PRESSURE, STRAIN], SPAN),
    /no channel that compares with bar/,
  );
  await assert.rejects(
    rig.net.checkCalibration([TEMPERATURE], { ...SPAN, lab: LAB }),
    /"bar", which cannot/,
  );
  await assert.rejects(rig.net.checkCalibration([DUAL], { ...SPAN, rule: "guard-band" }), /--lab/);
  await assert.rejects(
    rig.net.checkCalibration([DUAL], { ...SPAN, points: [1, 11] }),
    /not between/,
  );
  assert.deepEqual(rig.changes(), []);
});

rigTest("sensors on one manifold keep their units, and a fail keeps the result", [
  unit("ds-can-01"),
  unit("gruenewald", { objects: { unit: 0x06220000 } }),
], async (rig) => {
  const { result, error } = await recorded(rig, "check-calibration", { ...SPAN, nodes: "16,2" });
  assert.match(String(error), /Out of tolerance: node 16$/);
  const [first, second] = result as Record<string, never>[];
  assert.deepEqual(Object.keys(first), ["node", "channel", "unit", "verdict", "points"]);
  assert.equal(
    Object.keys(first.points[0]).join(),
    "reference,mean,error,hysteresis,repeatability,uncertainty",
  );
  assert.partialDeepStrictEqual(second, {
    unit: "MPa",
    verdict: "pass",
    points: [{ reference: 1 }],
  });
});

rigTest("a sensor that fails is left behind, and the others on its manifold are finished", [
  unit("ds-can-01"),
  unit("gruenewald"),
], async (rig) => {
  atFiveBar(rig, () => rig.bench.fault(PRESSURE, "converter"));
  const { comparisons, error } = await recorded(rig, "check-calibration", {
    ...SPAN,
    nodes: "16,2",
  });
  assert.deepEqual(
    comparisons.map((it) => [it.asFound.length, figuresOf(it, "asFound").verdict]),
    [[2, "incomplete"], [10, "pass"]],
  );
  assert.match(String(error), /Node 16 .* converter-fault/);
  assert.match(rig.warnings.join(), /^Node 16 [^,]*go on without it$/);
}, { hands: false });

rigTest("a program gets the results of the sensors that stayed, and why one did not", [
  unit("ds-can-01"),
  unit("gruenewald"),
], async (rig) => {
  atFiveBar(rig, () => rig.bench.unplug(PRESSURE));
  const [lost, finished] = await rig.net.checkCalibration([PRESSURE, DUAL], SPAN);
  assert.deepEqual([lost.verdict, lost.points.length], ["incomplete", 2]);
  assert.match(String(lost.cause), /^Node 16 .* did not answer/);
  assert.deepEqual([finished.verdict, finished.points.length], ["pass", 5]);
}, { hands: false });

for (const nodes of [[PRESSURE], [PRESSURE, DUAL]]) {
  for (const bystanders of [[], [unit("dsrt")]]) {
    rigTest(
      `a program keeps its points when all ${nodes.length} of ${
        nodes.length + bystanders.length
      } nodes drop out`,
      [unit("ds-can-01"), unit("gruenewald")].slice(0, nodes.length).concat(bystanders),
      async (rig) => {
        const asked: number[] = [];
        rig.onAct = (_, task) => {
          assert(task?.kind === "apply");
          asked.push(task.value);
          for (const node of nodes) rig.bench.apply(node, task.value);
          if (task.value === 5) { for (const node of nodes) rig.bench.unplug(node); }
          return Promise.resolve();
        };
        const results = await rig.net.checkCalibration(nodes, SPAN);
        assert.deepEqual(
          results.map(({ verdict, points }) => [verdict, points.length]),
          nodes.map(() => ["incomplete", 2]),
        );
        for (const { cause } of results) assert.match(String(cause), /did not answer|acknowledges/);
        assert.deepEqual(asked, [10, 0, 2.5, 5]);
        assert.doesNotMatch(rig.warnings.join(), /go on/);
      },
      { hands: false },
    );
  }
}

rigTest("a sensor that drops out of its sequence is not adjusted", [
  unit("ds-can-01"),
  unit("gruenewald"),
], async (rig) => {
  atFiveBar(rig, () => rig.bench.unplug(PRESSURE));
  const sensor = await rig.net.device(PRESSURE);
  await assert.rejects(sensor.calibrate({ ...SPAN, sequence: "C", ifNeeded: true }), {
    name: "SdoError",
  });
  assert.deepEqual(rig.changes(), []);
}, { hands: false });

rigTest("the operator may type the reference and repeat a point, the last one too", [
  unit("gruenewald"),
], async (rig) => {
  const script: [number, string][] = [
    [10, ""],
    [0, ""],
    [4, ""],
    [4, "repeat"],
    [5.1, "51"],
    [5.1, "510 kPa"],
    [10, ""],
    [4.9, "4,9"],
    [1, ""],
    [0, ""],
  ];
  const asked: string[] = [];
  rig.onAct = (instruction) => {
    const [bar, answer] = script[asked.push(instruction) - 1];
    rig.bench.apply(DUAL, bar);
    return Promise.resolve(answer);
  };
  rig.session.context.operator.ask = () => Promise.resolve("r");
  const before = rig.clock.now();
  const [{ verdict, points }] = await rig.net.checkCalibration([DUAL], {
    ...SPAN,
    points: 3,
    hold: "30s",
  });
  assert.equal(
    asked.map((it) => /^Apply (.*) bar to node 2$/.exec(it)?.[1]).join(),
    "10,0,5,10,5,5,10,5,0,0",
  );
  assert.deepEqual([verdict, points[1].reference], ["pass", 5]);
  near(points[1].hysteresis, 0, 0.003);
  assert.match(rig.warnings.join(), /51 bar is too far from 5 bar/);
  near(rig.clock.now() - before, 8 * 30_000 + 120_000, 10_000);
}, { hands: false });

rigTest(
  "a run that is broken off keeps its points, and gives no verdict",
  [unit("gruenewald")],
  async (rig) => {
    rig.onAct = (_, task) =>
      task?.kind === "apply" && task.value !== 5
        ? Promise.resolve(rig.bench.apply(DUAL, task.value))
        : Promise.reject(new CancelledError("Cancelled"));
    const { comparisons } = await recorded(rig, "check-calibration", { ...SPAN, nodes: 2 });
    assert.equal(formatPoints(comparisons).match(/incomplete,incomplete/g)?.length, 2);
    const html = formatCertificate(comparisons[0], RUN);
    assert.match(html, /Incomplete: no verdict/);
    assert.doesNotMatch(html, /Passed|Failed/);
  },
  { hands: false },
);

rigTest("with a sequence, an adjustment is checked in full, and made only if needed", [
  unit("ds-can-01"),
], async (rig) => {
  const sensor = await rig.net.device(PRESSURE);
  const options = { ...SPAN, sequence: "C", ifNeeded: true } as const;
  await assert.rejects(sensor.calibrate({ ...options, tolerance: 1e-4 }), /Nothing was saved/);
  assert.equal(rig.node(PRESSURE).eepromWrites, 0);
  const report = await sensor.calibrate(options);
  assert.partialDeepStrictEqual(report, {
    adjusted: true,
    asFound: { verdict: "fail" },
    asLeft: { verdict: "pass" },
  });
  near(report?.asFound?.points[4].error, -0.1, 0.01);
  rig.changes();
  assert.partialDeepStrictEqual(await sensor.calibrate(options), { passed: true, adjusted: false });
  assert.deepEqual(rig.changes(), []);
});

Deno.test("every sequence adjusts at the two ends, wherever its last series stops", async () => {
  for (const sequence of ["A", "B"] as const) {
    await new Rig([unit("ds-can-01")]).run(async (rig) => {
      const sensor = await rig.net.device(PRESSURE);
      const report = await sensor.calibrate({ ...SPAN, sequence, points: 2 });
      assert.equal(report?.asLeft?.points.length, 2);
      for (const { error } of report.asLeft.points) near(error, 0, 0.015);
    });
  }
});
