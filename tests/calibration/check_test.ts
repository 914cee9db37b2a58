import assert from "node:assert/strict";
import { CancelledError } from "../../mod.ts";
import type { Comparison } from "../../src/device/check/comparison.ts";
import { figuresOf } from "../../src/device/check/figures.ts";
import { loadLab } from "../../src/device/check/lab_file.ts";
import { formatCertificate } from "../../src/report/certificate.ts";
import { readHistory } from "../../src/report/history.ts";
import { formatPoints } from "../../src/report/points_csv.ts";
import { ROOT, scratch } from "../support/files.ts";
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

const SPAN = { low: 0, high: 10, tolerance: 0.05 };
const LAB = { reference: { uncertainty: "0.002 bar" } };
const RUN = {
  recipe: { name: "test", sha256: "0", gitCommit: null },
  bus: { name: "can0" },
  simulated: false,
  finished: "2026-05-01T10:30:00.000Z",
  record: "r.json",
};

/** Each row is a reference and its readings M1, M2 and so on. */
function measured(rows: number[][], more: Partial<Comparison> = {}): Comparison {
  const sequence = ({ 3: "C", 4: "B", 5: "A" } as const)[rows[0].length];
  return {
    number: "1",
    started: "2026-05-01T10:00:00.000Z",
    node: 5,
    device: "Gauge",
    identity: { vendor: 192, product: 1, revision: 1, serial: 1 },
    channel: "pressure",
    unit: "bar",
    tolerance: 0.03,
    rule: "simple",
    method: { sequence, points: rows.map(([at]) => at), hold: 30_000, repeated: [] },
    lab: {},
    particulars: {},
    asFound: rows.flatMap(([reference, ...values], point) =>
      values.map((value, i) => ({ series: i + 1, point, reference, value, resolution: 0.01 }))
    ),
    asLeft: [],
    ...more,
  };
}

async function recorded(rig: Rig, name: string, params: Record<string, unknown>) {
  const comparisons = new Map<number, Comparison>();
  const outcome = await (await shipped(name, params))(rig, {
    onComparison: (it) => comparisons.set(it.node, it),
  });
  return { ...outcome, comparisons: [...comparisons.values()] };
}

Deno.test("the figures match a third party's worked example, and the rules differ on it", () => {
  const example = measured([[0, 0, 0, 0], [5.0006, 5.02, 5.03, 5.02]], {
    referenceUncertainty: { share: 0, fixed: 0.00577 },
  });
  const { verdict, points: [, point] } = figuresOf(example, "asFound");
  assert.partialDeepStrictEqual(point, {
    mean: 5.025,
    error: 0.0244,
    hysteresis: 0.01,
    repeatability: 0,
  });
  assert.equal(point.uncertainty?.toFixed(4), "0.0100");
  assert.equal(verdict, "pass");
  assert.equal(figuresOf({ ...example, rule: "guard-band" }, "asFound").verdict, "fail");
  assert.equal(figuresOf({ ...example, tolerance: 0.0244 }, "asFound").verdict, "pass");
});

Deno.test("a budget of sequence A matches one computed by hand", () => {
  const rows = [[0, 0, 0.01, 0.01, 0.03], [10, 10.02, 10.05, 10.03, 10.08]];
  const { zeroDeviation, points: [, point] } = figuresOf(
    measured(rows, { referenceUncertainty: { share: 0.0002, fixed: 0.001 } }),
    "asFound",
  );
  // Uref = 0.003, r = 0.01, f0 = 0.02, h = (0.03 + 0.05) / 2, b' = 0.03:
  // U = 2 × sqrt(0.00000225 + (0.0001 + 0.0004 + 0.0016 + 0.0009) / 12) = 0.031765
  assert.equal(zeroDeviation, 0.02);
  assert.partialDeepStrictEqual(point, { mean: 10.045, hysteresis: 0.04, repeatability: 0.03 });
  near(point.uncertainty, 0.031765, 1e-6);
  assert.equal(figuresOf(measured(rows), "asFound").points[1].uncertainty, null);
});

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
  rig.onAct = (_, task) => {
    assert(task?.kind === "apply");
    for (const node of [PRESSURE, DUAL]) rig.bench.apply(node, task.value);
    if (task.value === 5) rig.bench.fault(PRESSURE, "converter");
    return Promise.resolve();
  };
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
  rig.onAct = (_, task) => {
    assert(task?.kind === "apply");
    for (const node of [PRESSURE, DUAL]) rig.bench.apply(node, task.value);
    if (task.value === 5) rig.bench.unplug(PRESSURE);
    return Promise.resolve();
  };
  const [lost, finished] = await rig.net.checkCalibration([PRESSURE, DUAL], SPAN);
  assert.deepEqual([lost.verdict, lost.points.length], ["incomplete", 2]);
  assert.match(String(lost.cause), /^Node 16 .* did not answer/);
  assert.deepEqual([finished.verdict, finished.points.length], ["pass", 5]);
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

Deno.test("a certificate names its rule, warns of an overdue reference, and makes nothing up", () => {
  const rows = [[0, 0, 0], [5, 5.01, 5.02]];
  const bare = formatCertificate(measured(rows), RUN);
  assert.match(bare, /Tolerance ± 0.03 bar. Decision rule: simple acceptance/);
  assert.match(bare, /modelled on DKD-R 6-1, sequence C.*2 points instead of 5/s);
  assert.match(bare, /Customer<\/dt><dd><span class="absent">not stated/);
  assert.match(bare, /uncertainty is not stated/);
  const due = (due: string) =>
    formatCertificate(measured(rows, { lab: { reference: { due, name: "<b>" } } }), RUN);
  assert.match(due("2026-04-30"), /past its due date.*&#60;b&#62;/s);
  assert.doesNotMatch(due("2026-05-01"), /past its due date/);
});

Deno.test("a certificate blames the check, and calls an adjustment gone, only where that is so", () => {
  const rows = [[0, 0, 0], [5, 5.01, 5.02]];
  const unsaved = measured(rows, { adjustment: "rejected", asLeft: measured(rows).asFound });
  assert.match(formatCertificate(unsaved, RUN), /is not in force.*was followed by a failure/s);
  assert.match(formatCertificate({ ...unsaved, tolerance: 0.001 }, RUN), /did not pass its check/);
  const stuck = formatCertificate(unsaved, { ...RUN, leftOver: true });
  assert.match(stuck, /may still be in force/);
  assert.doesNotMatch(stuck, /not kept/);
});

Deno.test("a lab file keeps its spelling, and a bad one gets its line and cause", async () => {
  using folder = scratch();
  const load = (
    text: string,
  ) => (folder.write("lab.yaml", `format: 1\nreference:\n${text}\n`),
    loadLab(folder.at("lab.yaml")));
  assert.partialDeepStrictEqual(
    await load("  serial: 00120\n  certificate: 17.10 # new\n  name:"),
    {
      reference: { serial: "00120", certificate: "17.10" },
    },
  );
  for (
    const [line, cause] of [
      ["due: 2027-02-30", /lab.yaml:3: due: .* is no date/],
      ["uncertainty: 0.002", /lab.yaml:3: .* is no uncertainty/],
      ["uncertainty: 0.02 % FS", /is no uncertainty/],
      ["uncertainty: -1 bar", /is no uncertainty/],
      ["seriel: 1", /lab.yaml:3: "seriel" is not a known key/],
    ] as const
  ) await assert.rejects(load(`  ${line}`), cause);
});

Deno.test("a lab file in a code page that would garble its names is refused", async () => {
  using folder = scratch();
  const load = async (bytes: string) => {
    const text = `format: 1\n# \xcb\xb5\xc3\xf7\nlaboratory:\n  name: ${bytes}\n`;
    Deno.writeFileSync(folder.at("lab.yaml"), Buffer.from(text, "latin1"));
    return (await loadLab(folder.at("lab.yaml"))).laboratory?.name;
  };
  assert.equal(await load("Gr\xf6\xdfe \x96 20\xa0\xb0C, S\xe3o"), "Größe – 20 °C, São");
  assert.equal(await load("\xe8\xae\xa1\xe9\x87\x8f"), "计量");
  // GBK twice, Windows-1251, Shift JIS and Windows-1250.
  const foreign = [
    "\xbc\xc6\xc1\xbf",
    "Pr\xa8\xb9f",
    "\xd6\xe5\xf5",
    "\x8c\x76\x97\xca\x8f\x8a",
    "\xa3\xf3d\x9f",
  ];
  for (const bytes of foreign) await assert.rejects(load(bytes), /lab.yaml:4: .*save .* as UTF-8/);
});

Deno.test("history reads the release's records, and an adjustment is no drift", () => {
  const later = measured([[0, 0.011, 0.011], [5, 5.02, 5.02], [10, 10.029, 10.029]]);
  const record = (more: object) =>
    JSON.stringify({
      format: 1,
      recipe: { name: "check" },
      started: "2027-12-20T04:29:24.760Z",
      outcome: "done",
      simulated: true,
      comparisons: [later],
      ...more,
    });
  using folder = scratch({
    "a.json": Deno.readTextFileSync(`${ROOT}/tests/released/fixtures/records/calibration.json`),
    "b.json": record({}),
    "c.json": record({ simulated: false }),
    "d.json": "{",
  });
  const { runs, skipped } = readHistory(folder.path, 1);
  assert.deepEqual(runs.map(({ drift }) => drift), [
    undefined,
    { reference: 10, change: 0.03, days: 365, perYear: 0.03 },
    undefined,
  ]);
  assert.match(skipped.join(), /^d.json/);
});
