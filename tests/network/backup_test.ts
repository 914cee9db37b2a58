import assert from "node:assert/strict";
import type { Backup } from "../../mod.ts";
import { formatBackup, formatDcf, readBackup } from "../../src/network/backup/backup_file.ts";
import { readInputFile } from "../../src/network/backup/input_file.ts";
import { savedOnWindows, scratch } from "../support/files.ts";
import {
  ANGLE,
  catalog,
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

const SETTINGS = {
  [STRAIN]: {
    "mode": "24-bit",
    "delta": 1.5,
    "filter.averaging": 0,
    "filter.cutoff": 20,
    "heartbeat.time": 500,
  },
  [DUAL]: {
    "alarm.level": 8.00377,
    "alarm.action": "emergency",
    "guard.factor": 4,
    "offset": -0.1,
    "tpdo3.inhibit": 100,
  },
  [ANGLE]: {
    "angle1.resolution": 1,
    "angle2.resolution": 1,
    "pdo.byte-order": "little",
    "angle1.zero": 10,
  },
  [PRESSURE]: { "decimals": 3, "alarm.level": 7.125, "alarm.type": "above", "tpdo1.period": 250 },
  [TEMPERATURE]: { "offset": -0.6, "alarm.level": -10, "sync.id": 0x81 },
};

async function configure({ net }: Rig) {
  for (const [node, settings] of Object.entries(SETTINGS)) {
    const sensor = await net.device(Number(node));
    for (const [name, value] of Object.entries(settings)) await sensor.write(name, value);
  }
  await (await net.device(STRAIN)).configurePdo("tpdo2", {
    mapping: ["status", "strain.24bit"],
    type: 255,
    id: 0x2c0,
  });
  await (await net.device(PRESSURE)).calibrate({ low: 0, high: 10 });
}

function throughFile(backup: Backup) {
  using folder = scratch({ "plant.yaml": formatBackup(backup, catalog) });
  return readBackup(folder.at("plant.yaml"));
}

const NUMBERED = FIVE.map((spec) =>
  spec.profile.id === "gra-grn" ? unit("gra-grn", { serial: 55 }) : spec
);

rigTest(
  "backup, restore defaults, apply and an empty diff work on all five, with one save each",
  NUMBERED,
  async (rig) => {
    const { net, bench } = rig;
    await configure(rig);
    const original = await net.backup();
    const backup = throughFile(original);
    assert.deepEqual(await net.diff(backup), []);
    for (const { node } of backup.nodes) await (await net.device(node)).restoreDefaults();
    assert.equal(new Set((await net.diff(backup)).map(({ node }) => node)).size, 5);
    rig.changes();
    await net.apply(backup);
    const saves = rig.changes().filter((text) => text.endsWith("73617665"));
    assert.deepEqual(saves.map((text) => text.slice(0, 3)).sort(), [
      "601",
      "602",
      "603",
      "610",
      "611",
    ]);
    bench.powerCycle();
    await rig.sleep(200);
    assert.deepEqual(await net.diff(backup), []);
    assert.equal(formatBackup(await net.backup(), catalog), formatBackup(original, catalog));
    bench.apply(PRESSURE, 10);
    near((await net.measure(PRESSURE))[0].value, 10, 0.02);
  },
);

rigTest(
  "apply writes only what differs, and nothing at all when nothing does",
  FIVE,
  async (rig) => {
    const backup = await rig.net.backup();
    assert.deepEqual([await rig.net.apply(backup), rig.changes()], [[], []]);
    backup.nodes[3].settings["alarm.level"] = "750 kPa";
    assert.deepEqual(await rig.net.apply(backup), [{
      node: 16,
      name: "alarm.level",
      found: "5 bar",
      wanted: "7.5 bar",
    }]);
    assert.deepEqual(rig.changes(), ["610#220A9501EE020000", "610#2210100173617665"]);
  },
);

Deno.test("a replacement keeps its own calibration unless told otherwise", async () => {
  const backup = await new Rig(FIVE).run(async (
    rig,
  ) => (await configure(rig), rig.net.backup(TEMPERATURE, ANGLE)));
  await new Rig([unit("tsl-tsr-can-03", { serial: 99, objects: { offset: 3 } }), unit("gra-grn")])
    .run(async ({ net, warnings }) => {
      const values = async () => [
        await (await net.device(TEMPERATURE)).read("offset"),
        await (await net.device(ANGLE)).read("2101:1"),
      ];
      await net.apply(backup);
      assert.deepEqual(await values(), [0.3, 0]);
      assert.equal(warnings.filter((text) => text.includes("keeps its own calibration")).length, 2);
      await net.apply(backup, { withCalibration: true });
      assert.deepEqual(await values(), [-0.6, 10]);
    });
});

rigTest(
  "points that do not describe the calibration are left out of a backup",
  FIVE,
  async ({ net, warnings }) => {
    await (await net.device(PRESSURE)).write("decimals", 3);
    assert.equal((await net.backup(PRESSURE)).nodes[0].calibration, undefined);
    assert.match(String(warnings.at(-1)), /left out .*the stored points do not describe/);
  },
);

const FILE = `format: 1
nodes:
  - node: 16
    profile: ds-can-01
    settings:
      alarm.level: 7.5 bar
  - node: 17
    profile: tsl-tsr-can-03
    settings:
      alarm.level: 60 °C
`;

rigTest(
  "a flaw anywhere in the file is named with its line before anything is written",
  FIVE,
  async (rig) => {
    using folder = scratch();
    const flaws = [
      ["alarm.level: 60", "alarm.levl: 60", /:10: .*did you mean "alarm.level"/],
      ["60 °C", "60 bar", /:10: .*is in °C/],
      ["60 °C", "6000 °C", /:10: .*it accepts/],
      ["alarm.level: 60 °C", "tpdo1.period: 2", /:10: .*it accepts/],
      ["alarm.level: 60 °C", "restore: load", /:10: restore is no setting/],
      ["node: 17", "node: 16", /:7: node 16 is given twice/],
      ["node: 17", "node: 99", /Node 99 does not answer/],
      ["node: 17", "node: 1", /has the profile "dsrt"/],
      ["format: 1", "format: 2", /:1: format 2 is unknown/],
    ] as const;
    for (const [good, bad, message] of flaws) {
      await assert.rejects(
        Promise.try(() =>
          rig.net.apply(readBackup(folder.write("b.yaml", FILE.replace(good, bad))))
        ),
        message,
      );
    }
    assert.deepEqual(rig.changes(), []);
  },
);

Deno.test("a backup saved on Windows reads the same", () => {
  using folder = scratch();
  const clean = readBackup(folder.write("b.yaml", FILE)).nodes;
  for (const [form, bytes] of Object.entries(savedOnWindows(FILE))) {
    assert.deepEqual(readBackup(folder.write("b.yaml", bytes)).nodes, clean, form);
  }
});

rigTest("a backup exported as a DCF applies again", NUMBERED, async (rig) => {
  using folder = scratch();
  await configure(rig);
  for (const node of [STRAIN, DUAL, ANGLE, PRESSURE, TEMPERATURE]) {
    const before = await rig.net.backup(node);
    const file = folder.write(
      "node.dcf",
      await formatDcf([await rig.session.directory.open(node)], before.nodes[0]),
    );
    await (await rig.net.device(node)).restoreDefaults();
    assert((await rig.net.apply((await readInputFile(file, { catalog })).backup)).length > 0);
    assert.deepEqual(await rig.net.backup(node), before);
  }
});
