import assert from "node:assert/strict";
import { Rig, rigTest, unit } from "../support/rig.ts";
import {
  dialogue,
  firstPdo,
  type Manual,
  read,
  readEmergencies,
  readPdo,
  testManual,
  write,
} from "./exchanges.ts";

/** The table of objects, as replies. */
const background = [
  "43 00 10 00 00",
  "43 18 10 01 93",
  "43 18 10 02 64",
  "43 18 10 03 01",
  "43 18 10 04 00",
  "43 00 18 01 82 01",
  "4F 00 18 02 FE",
  "4B 00 18 05 64",
  "4B 00 21 01 64",
  "4B 00 21 02 64",
  "4B 01 21 01 00",
  "4B 01 21 02 00",
  "4F 02 21 01 00",
  "4F 02 21 02 01",
  "4F 01 50 00 00",
  "4B 99 59 01 FA",
  "4F 99 59 02 7F",
];

const manual: Manual = {
  title: "GRA/GRN",
  sensor: { ...unit("gra-grn"), node: 3 },
  background,
  exchanges: [
    ...Object.entries({
      "50k": "32 00",
      "125k": "7D 00",
      "250k": "FA 00",
      "500k": "F4 01",
      "800k": "20 03",
      "1M": "E8 03",
    })
      .map(([rate, bytes]) => write(`2B 99 59 01 ${bytes}`, "60 99 59 01", ["bitrate", rate])),
    write("23 99 59 03 73 61 76 65", "60 99 59 03", ["address.save", "save"]),
    write("2F 99 59 02 06", "60 99 59 02", ["node.id", 6]),
    write("2F 00 50 00 01", "60 00 50 00", ["autostart", "on"]),
    { request: "23 10 10 01 73 61 76 65", reply: "60 10 10 01", call: (it) => it.save() },
    write("2B 00 18 05 14", "60 00 18 05", ["tpdo1.period", 20]),
    // Erratum: the table of objects calls the zero points read-only.
    write("2B 01 21 01 65 02", "60 01 21 01", ["angle1.zero", 61.3]),
    write("2B 01 21 02 65 02", "60 01 21 02", ["angle2.zero", "61.3°"]),
    write("2B 00 21 01 64", "60 00 21 01", ["angle1.resolution", 0.1]),
    write("2B 00 21 02 64", "60 00 21 02", ["angle2.resolution", 0.1]),
    write("2B 00 21 01 16", "60 00 21 01", ["angle1.resolution", 0.01]),
    write("2B 00 21 02 16", "60 00 21 02", ["angle2.resolution", "0.01°"]),
    read("40 11 20 01", "4B 11 20 01 65 02", ["2011:1", 613]),
  ],
};

testManual(manual);
testManual({
  title: "GRA/GRN on its factory ID",
  sensor: { ...unit("gra-grn"), node: 0x7f },
  background,
  exchanges: [{
    request: "23 11 10 01 6C 6F 61 64",
    reply: "60 11 10 01",
    call: (it) => it.restoreDefaults(),
  }],
});

const fine = ["4B 00 21 01 16", "4B 00 21 02 16"];
// Erratum: the examples at 0.01° are headed "resolution 0.1°".
const PDOS: [frame: string, angle1: number, angle2: number, fine?: string[]][] = [
  ["182#00000E0FFFFFFF00", 0, 359.9],
  ["182#00008C9FFFFFFF00", 0, 359.99, fine],
  ["182#0A8C0384FFFFFF00", 270, 90],
  ["182#69782328FFFFFF00", 270, 90, fine],
];

Deno.test("GRA/GRN: the master reads each printed PDO, in either byte order", async () => {
  const second = { ...manual, sensor: { ...manual.sensor, node: 2 } };
  for (const [pdo, angle1, angle2, settings] of PDOS) {
    assert.deepEqual(await readPdo(second, pdo, settings), {
      angle1: `${angle1} °`,
      angle2: `${angle2} °`,
    });
  }
  assert.deepEqual(await readPdo(second, "182#8C0A8403FFFFFF00", ["4F 01 50 00 01"]), {
    angle1: "270 °",
    angle2: "90 °",
  });
});

Deno.test("GRA/GRN: the simulator sends each printed PDO", async () => {
  for (const [pdo, angle1, angle2, settings] of PDOS) {
    const objects = settings && { "angle1.resolution": 22, "angle2.resolution": 22 };
    const sensor = unit("gra-grn", { node: 2, objects, signals: { angle1, angle2: 360 - angle2 } });
    assert.equal(await new Rig([sensor]).run((rig) => firstPdo(rig, 2, "182")), pdo);
  }
});

rigTest(
  "GRA/GRN: the simulator sends the printed emergency, and restoring resets ID and bit rate",
  [manual.sensor],
  async (rig) => {
    rig.bench.fault(3, "magnetic-field");
    await rig.sleep(10);
    assert.deepEqual(rig.frames.filter((text) => text.startsWith("083")), ["083#0010008300FFFFFF"]);
    await dialogue(
      rig,
      [["603#231110016C6F6164", "583#6011100100000000"], ["000#8103", "77F#00"]],
      /^[57]/,
    );
    assert.equal(rig.bench.nodes[0].bitrate, 250_000);
  },
);

rigTest("GRA/GRN: the simulator follows the NMT table, and shows it in its heartbeat", [
  manual.sensor,
], (rig) =>
  dialogue(rig, [
    ["603#2B1710004B000000", "703#05"],
    ["000#0203", "703#04"],
    ["000#8003", "703#7F"],
    ["000#0103", "703#05"],
    ["000#8203", "703#00"],
  ]));

Deno.test("GRA/GRN: the master has words for each printed emergency", async () => {
  const codes = ["01", "02", "04", "10", "40", "83"];
  const texts = await readEmergencies(manual, codes.map((code) => `083#001000${code}00FFFFFF`));
  assert.equal(new Set(texts.filter((text) => !text.includes("detail"))).size, codes.length);
  assert.match(texts[5], /magnetic field/);
});
