import assert from "node:assert/strict";
import { transact } from "../../src/change/transact.ts";
import { Pace } from "../../src/network/controller/pace.ts";
import { manifoldOf } from "../../src/sim/controller/manifold.ts";
import { SimPace } from "../../src/sim/controller/pace.ts";
import { under } from "../support/recipes.ts";
import { DUAL, near, PRESSURE, Rig, unit } from "../support/rig.ts";
import { BenchPace } from "./bench_pace.ts";

const CHECK = { low: 0, high: 10, tolerance: 0.05, hold: "2s" };

function withPace(body: (rig: Rig, pace: BenchPace, controller: Pace) => Promise<unknown>) {
  return new Rig([unit("ds-can-01"), unit("gruenewald")]).run((rig) => {
    const pace = new BenchPace();
    return body(rig, pace, new Pace("pace://bench", pace.dial, { clock: rig.clock }));
  });
}

Deno.test("a controller runs a check with no hands, and gets its panel's settings back", () =>
  withPace(async (rig, pace, controller) => {
    pace.disturb = (bar) => bar === 5 ? 5.003 : bar;
    const [{ verdict, points }] = await rig.net.checkCalibration([DUAL], { ...CHECK, controller });
    assert.equal(verdict, "pass");
    assert.deepEqual(points.map(({ reference }) => reference), [0, 2.5, 5.003, 7.5, 10]);
    assert.deepEqual(pace.changes.slice(0, 8), [
      ":UNIT:PRES BAR",
      ":SOUR:PRES:SLEW:MODE LIN",
      ":SOUR:PRES:SLEW 2",
      ":SOUR:PRES:SLEW:OVER 0",
      ":SOUR:PRES:INL 0.02",
      ":SOUR:PRES:INL:TIME 2",
      ":SOUR:PRES:LEV:IMM:AMPL 10",
      ":OUTP:STAT 1",
    ]);
    assert.deepEqual(pace.changes.slice(-6), [
      ":OUTP:STAT 0",
      ":SOUR:PRES:LEV:IMM:AMPL:VENT 1",
      ":SOUR:PRES:SLEW 100.0000000",
      ":SOUR:PRES:SLEW:MODE MAX",
      ":UNIT:PRES MBAR",
      ":GTL",
    ]);
    assert(pace.vented);
    assert.equal(pace.peak, 10);
  }));

Deno.test("whatever stops a run names its cause, and the controller is vented", async () => {
  const cases: [(pace: BenchPace, rig: Rig) => unknown, RegExp][] = [
    [(pace) => pace.disturb = (bar) => Math.min(bar, 6), /not settled at 7.5 bar.*6 bar.*leak/],
    [(pace, rig) => rig.clock.after(1000, () => pace.disturb = () => 7), /cannot hold 7.5.*leak/],
    [(pace) => pace.disturb = () => 10.5, /10.5 bar, above the top of 10 bar/],
    [(pace) => pace.hangUp(), /link to the controller .* is lost/],
    [
      (pace, rig) => (pace.silent = true, rig.clock.after(5000, () => pace.silent = false)),
      /lost: no answer to :SYST:ERR\? within 3 s/,
    ],
    [
      (pace, rig) => rig.clock.after(1000, () => pace.held[":UNIT:PRES"] = "MBAR"),
      /changed to MBAR/,
    ],
    [
      (pace, rig) => rig.clock.after(1000, () => pace.held[":OUTP:STAT"] = "0"),
      /stopped controlling/,
    ],
  ];
  for (const [mishap, message] of cases) {
    await withPace(async (rig, pace, controller) => {
      pace.onCommand = (line) => line.endsWith("AMPL 7.5") && mishap(pace, rig);
      await assert.rejects(rig.net.checkCalibration([DUAL], { ...CHECK, controller }), message);
      assert(pace.vented, String(message));
    });
  }
});

Deno.test("when the last sensor drops out, its points are kept and the controller is vented", () =>
  withPace(async (rig, pace, controller) => {
    pace.onCommand = (line) => line.endsWith("AMPL 7.5") && rig.bench.unplug(DUAL);
    const [result] = await rig.net.checkCalibration([DUAL], { ...CHECK, controller });
    assert.deepEqual([result.verdict, result.points.length], ["incomplete", 3]);
    assert.match(String(result.cause), /Node 2/);
    assert(pace.vented);
  }));

Deno.test("a leak that control makes up for shows when the valves close at the top", () =>
  withPace(async (rig, pace, controller) => {
    pace.onCommand = (line) => {
      if (line === ":OUTP:STAT 0") rig.clock.after(1000, () => pace.bar *= 0.97);
    };
    await assert.rejects(
      rig.net.checkCalibration([DUAL], { ...CHECK, controller }),
      /There is a leak: .* from 10 bar to 9.7 bar in 2 s/,
    );
    assert(pace.vented);
  }));

Deno.test("a controller with no vacuum pump reaches 0 through its vent", () =>
  withPace(async (rig, pace, controller) => {
    pace.disturb = (bar) => Math.max(bar, 0.03);
    const [{ verdict, points }] = await rig.net.checkCalibration([DUAL], { ...CHECK, controller });
    assert.deepEqual(points.map(({ reference }) => reference), [0, 2.5, 5, 7.5, 10]);
    assert.deepEqual([verdict, pace.vented], ["pass", true]);
  }));

Deno.test("a unit that someone chose at the panel stays, and the rate goes back in bar", () =>
  withPace(async (rig, pace, controller) => {
    rig.clock.after(1500, () => pace.held[":UNIT:PRES"] = "PSI");
    await assert.rejects(rig.net.checkCalibration([DUAL], { ...CHECK, controller }), /to PSI/);
    assert.deepEqual(pace.changes.slice(-6, -3), [
      ":UNIT:PRES BAR",
      ":SOUR:PRES:SLEW 100.0000000",
      ":SOUR:PRES:SLEW:MODE MAX",
    ]);
    assert.equal(pace.held[":UNIT:PRES"], "PSI");
  }));

Deno.test("a setting that the panel does not get back is named, and the others go back", async () => {
  const troubles: [(it: BenchPace) => unknown, RegExp, string][] = [
    [(it) => delete it.held[":SOUR:PRES:SLEW:MODE"], /panel: :SOUR:PRES:SLEW:MODE MAX\. /, "MBAR"],
    [(it) => it.silent = true, /panel: .*SLEW:MODE MAX and :UNIT:PRES MBAR\. /, "BAR"],
  ];
  for (const [trouble, warning, unit] of troubles) {
    await withPace(async (rig, pace, controller) => {
      pace.onCommand = (line) => line === ":SOUR:PRES:SLEW 100.0000000" && trouble(pace);
      const [{ verdict }] = await rig.net.checkCalibration([DUAL], { ...CHECK, controller });
      assert.deepEqual([verdict, pace.vented, pace.held[":UNIT:PRES"]], ["pass", true, unit]);
      assert.match(rig.warnings.join(), warning);
      assert.doesNotMatch(rig.warnings.join(), /under pressure/);
    });
  }
});

Deno.test("a controller that names only its top may still go below 0", () =>
  withPace(async (rig, pace, controller) => {
    pace.range = [21];
    const [{ points }] = await rig.net.checkCalibration([DUAL], {
      ...CHECK,
      low: -0.1,
      points: 2,
      controller,
    });
    assert.deepEqual(points.map(({ reference }) => reference), [-0.1, 10]);
  }));

Deno.test("a fail verdict and a rejected adjustment end vented too", async () => {
  await withPace(async (rig, pace, controller) => {
    const [{ verdict }] = await rig.net.checkCalibration([PRESSURE], { ...CHECK, controller });
    assert.deepEqual([verdict, pace.vented], ["fail", true]);
  });
  await withPace(async (rig, pace, controller) => {
    const sensor = await rig.net.device(PRESSURE);
    await assert.rejects(sensor.calibrate({ ...CHECK, tolerance: 1e-6, controller }), /failed the/);
    assert(pace.vented);
  });
});

Deno.test("a vent that was not seen is never reported, and an absolute range vents to the air", async () => {
  for (
    const stuck of [
      (it: BenchPace) => it.ventsTo = 3,
      (it: BenchPace) => (it.reachable = false, it.hangUp()),
    ]
  ) {
    await withPace(async (rig, pace, controller) => {
      pace.onCommand = (line) => line.endsWith("VENT 1") && stuck(pace);
      await assert.rejects(rig.net.checkCalibration([DUAL], { ...CHECK, controller }), /not seen/);
      assert.match(rig.warnings.join(), /may still be under pressure/);
      assert.doesNotMatch(rig.told.join(), /is vented/);
    });
  }
  await withPace(async (rig, pace, controller) => {
    pace.ventsTo = 1.013;
    await rig.net.checkCalibration([DUAL], { ...CHECK, low: 2, controller });
    assert(pace.vented);
  });
});

Deno.test("an adjustment that a failed vent undoes is not certified, though the recipe goes on", () =>
  withPace(async (rig, pace, controller) => {
    pace.ventsTo = 3;
    const states: unknown[] = [];
    await under(
      rig,
      { onComparison: ({ adjustment }) => states.push(adjustment) },
      async (net) => {
        const sensor = await net.device(PRESSURE);
        await assert.rejects(sensor.calibrate({ ...CHECK, controller }), /not seen/);
      },
    );
    assert.deepEqual(states.slice(-2), ["saved", "undone"]);
  }));

Deno.test("a dry run, a refusal and a missing grant send the controller no change", async () => {
  const terms = [{ dryRun: true }, { granted: [] }, { controllers: ["pace://other:5025"] }];
  for (const [i, term] of terms.entries()) {
    await withPace(async (rig, pace, controller) => {
      const { error } = await under(
        rig,
        term,
        (net) => net.checkCalibration([DUAL], { ...CHECK, controller }),
      );
      assert.match(String(error), [/undefined/, /--grant controller/, /was not given/][i]);
      assert.deepEqual(pace.changes, []);
    });
  }
  await withPace(async (rig, pace, controller) => {
    rig.onConfirm = (question) => Promise.reject(new Error(question));
    await assert.rejects(
      rig.net.checkCalibration([DUAL], { ...CHECK, controller }),
      /0 bar to 10 bar/,
    );
    assert.deepEqual(pace.changes, []);
  });
});

Deno.test("a controller keeps to its range and to the top that was announced", async () => {
  await withPace(async (rig, pace, controller) => {
    await assert.rejects(
      rig.net.checkCalibration([DUAL], { ...CHECK, high: 25, controller }),
      /range of -1 bar to 21/,
    );
    assert.equal(pace.peak, 0);
  });
  await withPace(async (rig, pace, controller) => {
    const { error } = await transact(rig.session, { what: "test" }, async ({ context }) => {
      const manifold = context.takeController(
        { controller, low: 0, high: 4, patience: 0 },
        context,
      );
      await manifold.start();
      await manifold.goTo(4);
      await manifold.goTo(4.01);
    });
    assert.match(String(error), /4.01 bar is outside/);
    assert.deepEqual([pace.peak, pace.vented], [4, true]);
  });
});

Deno.test("the simulated controller is joined to the bench, and can leak and stall", async () => {
  for (const fault of [undefined, "leaks", "stalls"] as const) {
    await new Rig([unit("gruenewald")]).run(async (rig) => {
      const pace = new SimPace({ clock: rig.clock, onPressure: manifoldOf(rig.bench) });
      const driver = new Pace("sim", ({ text }) => ({
        write: (line) =>
          ((reply) => queueMicrotask(() => text(`${reply ?? ""}\n`)))(pace.obey(line)),
        close() {},
      }), { clock: rig.clock });
      if (fault) rig.clock.after(3000, () => pace[fault] = true);
      const checking = rig.net.checkCalibration([DUAL], {
        ...CHECK,
        points: 2,
        controller: driver,
      });
      if (fault) await assert.rejects(checking, /not settled at 10 bar/);
      else near((await checking)[0].points[1].mean, 10, 0.01);
      assert.deepEqual([pace.pressure, pace.controlling], [0, false]);
      pace.close();
    });
  }
});
