import assert from "node:assert/strict";
import { figuresOf } from "../../src/device/check/figures.ts";
import { readHistory } from "../../src/report/history.ts";
import { ROOT, scratch } from "../support/files.ts";
import { near } from "../support/rig.ts";
import { measured } from "./measured.ts";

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

Deno.test("history lists a run once for a sensor that had two node IDs in it", () => {
  using folder = scratch({
    "a.json": JSON.stringify({
      format: 1,
      recipe: { name: "renumber" },
      started: "2027-12-20T04:29:24.760Z",
      outcome: "done",
      devices: [[1, 7], [5, 8], [16, 7]].map(([node, product]) => ({ node, product, serial: 1 })),
      changes: [{ node: 1 }],
    }),
  });
  const { runs } = readHistory(folder.path, 1);
  assert.deepEqual(runs.map(({ product, changed }) => [product, changed]), [[7, true], [8, false]]);
});
