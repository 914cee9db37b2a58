/** Two-point calibration of CiA 404 sensors that have only an EDS, or no profile at all. */
import assert from "node:assert/strict";
import { RunRecord } from "../../src/report/record.ts";
import { edsRig, edsText } from "../support/eds.ts";
import { scratch } from "../support/files.ts";
import { under } from "../support/recipes.ts";
import { catalog, near, PRESSURE, Rig, rigTest, unit } from "../support/rig.ts";

function transducer(more: string[]) {
  return edsText(404, [
    "6130:1 | PV | f32 | ro",
    "6131:1 | Unit | u32 | ro | 0x004E0000",
    "6124:1 | Offset | f32 | rw | 0.3",
    ...more,
  ]);
}

function points(fieldAccess: string) {
  return [
    `6120:1 | FV1 | f32 | ${fieldAccess} | 1`,
    "6121:1 | PV1 | f32 | rw | 0",
    `6122:1 | FV2 | f32 | ${fieldAccess} | 5`,
    "6123:1 | PV2 | f32 | rw | 10",
  ];
}

const KINDS = {
  "points that can be written": transducer(["6100:1 | FV | f32 | ro", ...points("rw")]),
  "points without a field value to read": transducer(points("rw")),
  "points that capture the signal": transducer(points("ro")),
  "a factor and an offset": transducer([
    "6126:1 | Factor | f32 | rw | 1.1",
    "6127:1 | Shift | f32 | rw | 1",
  ]),
};

async function readingAt({ net, bench }: Rig, signal: number, node = 5) {
  bench.apply(node, signal);
  return (await net.measure(node))[0].value;
}

for (const [kind, eds] of Object.entries(KINDS)) {
  Deno.test(`a sensor with ${kind} is calibrated and saved, with its EDS or without`, async () => {
    for (const known of [true, false]) {
      await edsRig(eds, { known }).run(async (rig) => {
        const sensor = await rig.net.device(5);
        if (!/factor/.test(kind)) await sensor.write("6123:1", 12, { type: "f32" });
        assert.equal((await sensor.calibrate({ low: 1, high: 9 }))?.passed, true);
        rig.bench.powerCycle();
        await rig.sleep(200);
        near(await readingAt(rig, 4), 4, 0.001);
      });
    }
  });

  Deno.test(`after a failed calibration of ${kind}, undo tells the truth`, async () => {
    for (const known of [true, false]) {
      await edsRig(eds, { known, hands: false }).run(async (rig) => {
        const before = await readingAt(rig, 4);
        let wrote = false;
        rig.bus.onSend = ({ data }) =>
          void (wrote ||= data[0] === 0x23 && [0x23, 0x27].includes(data[1]));
        rig.onAct = (_, task) => {
          if (task?.kind === "apply") rig.bench.apply(5, task.value + (wrote ? 1 : 0.5));
          return Promise.resolve();
        };
        await assert.rejects(
          (await rig.net.device(5)).calibrate({ low: 1, high: 9 }),
          /failed the check/,
        );
        const isBack = Math.abs(Number(await readingAt(rig, 4)) - Number(before)) < 1e-4;
        const admits = /Cannot be undone/.test([...rig.told, ...rig.warnings].join());
        assert.deepEqual([isBack, admits], /capture/.test(kind) ? [false, true] : [true, false]);
        rig.bench.powerCycle();
        await rig.sleep(200);
        near(await readingAt(rig, 4), Number(before), 1e-4);
      });
    }
  });
}

Deno.test("the certificate of a failed calibration says whether it may still be in force", async () => {
  const cases = [
    [
      edsRig(KINDS["points that capture the signal"], { known: true, hands: false }),
      5,
      /may still be in force/,
    ],
    [new Rig([unit("ds-can-01")], { hands: false }), PRESSURE, /is not in force/],
  ] as const;
  for (const [bench, node, claim] of cases) {
    await bench.run(async (rig) => {
      using folder = scratch();
      const recipe = { name: "test", file: "", sha256: "", gitCommit: null, gitModified: null };
      const heading = { recipe, params: {}, dryRun: false, granted: [], access: {} };
      const record = new RunRecord(rig.session, heading, folder.path);
      let slip = 0;
      rig.onAct = (_, task) => {
        if (task?.kind === "apply") rig.bench.apply(node, task.value + (slip += 0.2));
        return Promise.resolve();
      };
      const outcome = await under(
        rig,
        { onComparison: (comparison) => record.keep(comparison) },
        async (net) => await (await net.device(node)).calibrate({ low: 1, high: 9 }),
      );
      assert.match(Deno.readTextFileSync(record.finish(outcome).certificates[0]), claim);
    });
  }
});

const PROFILE = catalog.get("ds-can-01");

rigTest("a sensor that takes up its points only on a command is calibrated without its profile", [
  {
    profile: { ...PROFILE, sdo: { ...PROFILE.sdo, write: "either" } },
    objects: { "identity.vendor": 0x999, "calibration.value2": 1100 },
  },
], async (rig) => {
  await (await rig.net.device(PRESSURE)).calibrate({ low: 1, high: 9 });
  assert(rig.changes().some((text) => text.endsWith("11610163616C69")));
  near(await readingAt(rig, 5, PRESSURE), 5, 0.03);
});

Deno.test("a sensor without the objects is refused before anything is applied or written", async () => {
  await edsRig(transducer([]), { known: false }).run(async (rig) => {
    await assert.rejects((await rig.net.device(5)).calibrate({ low: 1, high: 9 }), /6121h/);
    assert.deepEqual(rig.changes(), []);
  });
});
