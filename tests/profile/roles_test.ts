import assert from "node:assert/strict";
import { formatAddress } from "../../src/canopen/master.ts";
import { roleByName } from "../../src/profile/classes/role_names.ts";
import { readEds } from "../../src/profile/formats/eds.ts";
import { loadCatalog } from "../../src/profile/load.ts";
import type { Profile } from "../../src/profile/model.ts";
import { edsText } from "../support/eds.ts";
import { scratch } from "../support/files.ts";
import { catalog } from "../support/rig.ts";

function roles({ entries }: Profile) {
  return Object.fromEntries(
    entries.filter(({ index, access, assumed }) => index >= 0x2000 && access === "rw" && !assumed)
      .map((it) => [formatAddress(it), it.role + (it.doubt ? "?" : "")]),
  );
}

Deno.test("the class and the address decide a role, whatever the name and the mapping say", () => {
  const cases: [number, Record<string, string>][] = [
    [401, { "6200:1": "data", "6411:1": "data", "6207:1": "setting", "6424:1": "setting" }],
    [402, {
      "6040:0": "data",
      "6840:0": "data",
      "607D:1": "setting",
      "60FE:1": "data",
      "60FE:2": "setting",
    }],
    [404, {
      "7123:1": "calibration",
      "6127:1": "calibration",
      "6125:1": "command",
      "9134:1": "setting",
      "751A:1": "setting",
    }],
    [406, { "6003:0": "command", "6010:1": "command", "6200:0": "setting", "6401:1": "setting" }],
    [410, { "6112:0": "command", "6013:0": "calibration", "6011:0": "setting" }],
  ];
  for (const [number, expected] of cases) {
    for (const rest of ["Value | u16 | rw", "Zero output | u16 | rww | 0 | PDOMapping=1"]) {
      const file = readEds(
        edsText(0, Object.keys(expected).map((at) => `${at} | ${rest}`)),
        "x.eds",
      );
      assert.deepEqual(roles(catalog.classify(file, number)), expected);
    }
  }
});

Deno.test("names in English and German are the fall-back", () => {
  const names = {
    address: [
      "CANopen_ID",
      "CANopen_Speed",
      "NodeID",
      "Knotennummer",
      "Geräteadresse",
      "Bitrate",
      "Station number",
    ],
    command: [
      "Presetwert",
      "Set position",
      "Referenzfahrt starten",
      "Nullpunkt setzen",
      "Tara",
      "Reset limits",
      "Teach",
      "Werkseinstellungen",
    ],
    calibration: [
      "Kalibrierfaktor",
      "Zero offset",
      "Conversion coefficient",
      "Nullpunktabgleich",
      "Cal. point 1",
      "Serial number",
    ],
    data: [
      "Digitale Ausgänge",
      "Sollwert",
      "Steuerwort",
      "Relay 1",
      "PWM 2",
      "Bremse lösen",
      "Stellgröße",
      "DO1",
    ],
    setting: [
      "Lock Teach",
      "Zero tracking",
      "Nullpunktunterdrückung",
      "Oberer Grenzwert",
      "Output polarity",
      "Filter coefficient",
      "Modbus mode",
    ],
  };
  for (const [role, labels] of Object.entries(names)) {
    for (const label of labels) assert.equal(roleByName({ label }), role, label);
  }
});

const EDS = edsText(401, [
  "2000 | Wert A | u8 | rw",
  "2001 | Offset | i16 | rw",
  "21E3 | Wert B | u8 | rw",
  "2400 | Level | i16 | ro",
  "6401:1 | In | i16 | ro",
]);

Deno.test("a profile extends an EDS, to settle roles and add a channel", async () => {
  using folder = scratch({
    "a.eds": EDS,
    "b.yaml": `format: 1
extends: a.eds
roles: { command: [21E3] }
objects:
  Offset: { role: setting }
  depth: { at: "2400:0" }
channels:
  - { name: depth, value: depth, decimals: 2, unit: m }
`,
  });
  assert.deepEqual(roles(readEds(EDS, "a.eds")), {
    "2000:0": "setting?",
    "2001:0": "calibration?",
    "21E3:0": "setting?",
  });
  const both = await loadCatalog([folder.path]);
  const profile = both.classify(both.match({ vendor: 0x77, product: 9 }) as Profile, 401);
  assert.deepEqual(roles(profile), {
    "2000:0": "setting?",
    "2001:0": "setting",
    "21E3:0": "command",
  });
  assert.deepEqual([profile.id, profile.channels.map(({ name }) => name)], ["a", [
    "depth",
    "input",
  ]]);
  const flaws = [
    ["extends: gone.eds", /:2: Cannot read/],
    ["extends: c.yaml", /:2: extends takes a vendor's file/],
    ["extends: a.eds\nobjects: { ofset: { role: setting } }", /:3: .*did you mean "offset"/],
  ] as const;
  for (const [text, message] of flaws) {
    await assert.rejects(loadCatalog([folder.write("c.yaml", `format: 1\n${text}\n`)]), message);
  }
});

Deno.test("an EDS without a vendor does not claim another product", () => {
  const file = readEds(EDS.replace("DefaultValue=0x77", "DefaultValue=0"), "x.eds");
  const match = (product: number) => catalog.with([file]).match({ vendor: 0, product }, 5)?.id;
  assert.deepEqual([match(9), match(77)], ["x", undefined]);
});
