/** Where the manual prints placeholders such as "aa bb cc dd", the simulator's values stand in. */
import assert from "node:assert/strict";
import type { Device } from "../../mod.ts";
import { decodeUnit } from "../../src/profile/units.ts";
import { type Rig, rigTest, unit } from "../support/rig.ts";
import {
  dialogue,
  direct,
  type Exchange,
  firstPdo,
  type Manual,
  read,
  readEmergencies,
  readPdo,
  testManual,
  write,
} from "./exchanges.ts";
import { testStoppedLss } from "./stopped_lss.ts";

const after = (object: string, value: number | string): Partial<Exchange> => ({
  given: (_, it) => it.write(object, value),
});
const overpressure = (rig: Rig) => [200, 0, 200].forEach((bar) => rig.bench.apply(1, bar));
const unmapped = (n: number): Partial<Exchange> => ({
  given: async (
    _,
    it: Device,
  ) => [await it.configurePdo(`tpdo${n}`, { enabled: false }), await it.write(`tpdo${n}.count`, 0)],
});

/** Erratum: TPDO 3 is shown on 180h, 280h and 380h, so its identifier is always read from 1802:1. */
const pdoExchanges = ([n, low, id]: [number, string, string]): Exchange[] => [
  // Erratum: the reply for 1802:0 is printed with index 1800h.
  read(`40 ${low} 18 00`, `4F ${low} 18 00 05`, [`18${low}:0`, 5]),
  write(`23 ${low} 18 01 81 ${id} 00 C0`, `60 ${low} 18 01`, [`tpdo${n}.id`, `0xC000${id}81`]),
  read(`40 ${low} 18 01`, `43 ${low} 18 01 81 ${id} 00 40`, [
    `tpdo${n}.id`,
    Number(`0x4000${id}81`),
  ]),
  write(`2F ${low} 18 02 FE`, `60 ${low} 18 02`, [`tpdo${n}.type`, 254]),
  read(`40 ${low} 18 02`, `4F ${low} 18 02 FF`, [`tpdo${n}.type`, 255]),
  write(`2B ${low} 18 03 F4 01`, `60 ${low} 18 03`, [`tpdo${n}.inhibit`, 50]),
  read(`40 ${low} 18 03`, `4B ${low} 18 03 88 13`, [`tpdo${n}.inhibit`, 500]),
  write(`2B ${low} 18 05 64 00`, `60 ${low} 18 05`, [`tpdo${n}.period`, 100]),
  read(`40 ${low} 18 05`, `4B ${low} 18 05 E8 03`, [`tpdo${n}.period`, 1000]),
  read(`40 ${low} 1A 00`, `4F ${low} 1A 00 01`, [`tpdo${n}.count`, 1]),
  // Erratum: the reply for 1A02:0 is printed with index 1002h.
  write(`2F ${low} 1A 00 00`, `60 ${low} 1A 00`, [`tpdo${n}.count`, 0]),
];

const manual: Manual = {
  title: "Grünewald",
  sensor: {
    ...unit("gruenewald", { serial: 123, signals: { pressure: 8.00377, temperature: 20 } }),
    node: 1,
  },
  background: ["43 00 1A 01 20 01 30 61", "43 02 1A 01 20 02 30 61", "4F 50 61 02 01"],
  exchanges: [
    read("40 00 10", "43 00 10 00 94 01 02 00", ["device.type", 0x20194]),
    read("40 01 10", "4F 01 10 00 01", ["error.register", "generic"], {
      given: (rig) => rig.bench.fault(1, "eeprom"),
    }),
    read("40 03 10", "4F 03 10 00 02", ["error.count", 2], { given: overpressure }),
    write("2F 03 10 00 00", "60 03 10", ["error.count", 0]),
    // Erratum: the request is printed with sub-index 0.
    read("40 03 10 01", "43 03 10 01 11 F0 81 21", ["error.history1", 0x2181f011], {
      given: overpressure,
    }),
    read("40 05 10", "43 05 10 00 80", ["sync.id", 0x80]),
    // Erratum: a later chapter calls this object read-only.
    write("23 05 10 00 81 00", "60 05 10", ["sync.id", 0x81]),
    write("2B 0C 10 00 E8 03", "60 0C 10", ["guard.time", 1000]),
    read("40 0C 10", "4B 0C 10 00 C4 09", ["guard.time", 2500]),
    write("2F 0D 10 00 03", "60 0D 10", ["guard.factor", 3]),
    read("40 0D 10", "4F 0D 10 00 02", ["guard.factor", 2]),
    { request: "23 10 10 01 73 61 76 65", reply: "60 10 10 01", call: (it) => it.save() },
    {
      request: "23 11 10 01 6C 6F 61 64",
      reply: "60 11 10 01",
      call: (it) => it.restoreDefaults(),
    },
    read("40 14 10", "43 14 10 00 81", ["emergency.id", 0x81]),
    write("2B 17 10 00 E8 03", "60 17 10", ["heartbeat.time", 1000]),
    read("40 17 10", "4B 17 10 00 00 00", ["heartbeat.time", 0]),
    read("40 16 10 00", "4F 16 10 00 01", ["1016:0", 1]),
    write("23 16 10 01 E8 03 7F 00", "60 16 10 01", ["heartbeat.consumer1", 0x7f03e8]),
    read(
      "40 16 10 01",
      "43 16 10 01 E8 03 7F 00",
      ["heartbeat.consumer1", 0x7f03e8],
      after("heartbeat.consumer1", 0x7f03e8),
    ),
    // Erratum: the text gives the bytes of "1.20"; the frames have "0210", to be read backwards.
    read("40 09 10", "43 09 10 00 30 32 31 30", ["hardware.version", "01.20"]),
    read("40 0A 10", "43 0A 10 00 30 32 31 30", ["software.version", "01.20"]),
    read("40 08 10", "43 08 10 00 30 32 31 47", ["device.name", "G120"]),
    read("40 18 10 00", "4F 18 10 00 04", ["1018:0", 4]),
    // These state two bytes and hold four.
    read("40 18 10 01", "4B 18 10 01 90 02", ["identity.vendor", 0x290]),
    read("40 18 10 03", "4B 18 10 03 02 01 01 00", ["identity.revision", 0x10102]),
    read("40 30 61 01", "4B 30 61 01 71 0F 00 41", ["pressure", 8.00377]),
    read("40 30 61 02", "4B 30 61 02 00 00 A0 41", ["temperature", 20]),
    read("40 18 10 02", "43 18 10 02 E6 53 02 00", ["identity.product", 152550]),
    read("40 18 10 04", "43 18 10 04 7B", ["identity.serial", 123]),
    ...pdoExchanges([1, "00", "01"]),
    ...pdoExchanges([3, "02", "03"]),
    // Erratum: the text beside these gives the index as 7130h.
    write("23 00 1A 01 20 01 30 61", "60 00 1A 01", ["tpdo1.map1", 0x61300120], unmapped(1)),
    write("23 02 1A 01 20 02 30 61", "60 02 1A 01", ["tpdo3.map1", 0x61300220], unmapped(3)),
    // The manual's example is of a model with one input, and the simulator has two.
    read("40 00 71 00", "4F 00 71 00 01", ["7100:0", 1], { simulated: "4F 00 71 00 02" }),
    read("40 00 71 01", "4B 00 71 01 41 06", ["raw", 1601]),
    read("40 00 71 02", "4B 00 71 02 A0 0F", ["input2.raw", 4000]),
    // Erratum: the request is printed with 01 in byte 5.
    read("40 10 61 01", "4B 10 61 01 5A 00", ["sensor.type", "pressure"]),
    read("40 14 61 01", "43 14 61 01 64", ["sample.period", 100]),
    read("40 14 61 02", "43 14 61 02 64", ["input2.sample.period", 100]),
    read("40 24 61 01", "43 24 61 01 00 00 00 3F", ["offset", 0.5], after("offset", "500 mbar")),
    read(
      "40 24 61 02",
      "43 24 61 02 00 00 80 BF",
      ["input2.offset", -1],
      after("input2.offset", -1),
    ),
    write("23 25 61 01 7A 65 72 6F", "60 25 61 01", ["tare", "zero"]),
    read("40 31 61 01", "43 31 61 01 00 00 4E 00", ["unit", 0x4e0000]),
    read("40 31 61 02", "43 31 61 02 00 00 2D 00", ["input2.unit", 0x2d0000]),
    write("23 48 61 01 00 00 80 3F", "60 48 61 01", ["span.start", 1]),
    read("40 48 61 01", "43 48 61 01 00 00 00 00", ["span.start", 0]),
    write("23 49 61 01 00 00 20 41", "60 49 61 01", ["span.end", 10]),
    read("40 49 61 01", "43 49 61 01 00 00 80 41", ["span.end", 16]),
    read("40 50 61 01", "4F 50 61 01 00", ["status", "ok"]),
    read("40 60 61 01", "4F 60 61 01 01", ["measurement", "running"]),
    write("2F 60 61 01 02", "60 60 61 01", ["measurement", "start"]),
    // Erratum: the write of the delta is printed as a read, and its reply with index 6160h.
    write("23 33 61 01 71 0F 00 41", "60 33 61 01", ["delta", 8.00377]),
    read("40 33 61 01", "43 33 61 01 71 0F 00 41", ["delta", 8.00377], after("delta", 8.00377)),
    read(
      "40 A0 61 01",
      "4F A0 61 01 01",
      ["filter.type", "moving-average"],
      after("filter.type", "moving-average"),
    ),
    read("40 A1 61 01", "4F A1 61 01 01", ["filter.constant", 1]),
    read("40 00 65 01", "43 00 65 01 71 0F 00 41", ["alarm.input", 8.00377]),
    read(
      "40 08 65 01",
      "4F 08 65 01 01",
      ["alarm.type", "sensor-error"],
      after("alarm.type", "sensor-error"),
    ),
    read(
      "40 09 65 01",
      "4B 09 65 01 05 00",
      ["alarm.action", "emergency,pdo-on-start"],
      after("alarm.action", 5),
    ),
    read("40 0A 65 01", "43 0A 65 01 00 00 F0 40", ["alarm.level", 7.5], after("alarm.level", 7.5)),
    read(
      "40 0B 65 01",
      "43 0B 65 01 00 00 00 3F",
      ["alarm.hysteresis", 0.5],
      after("alarm.hysteresis", 0.5),
    ),
    write("2F 0E 65 01 01", "60 0E 65 01", ["alarm.reset", "reset"]),
    write("2F 00 66 01 00", "60 00 66 01", ["alarm.state", "clear"]),
    direct("22 0C 10 00 E8 03", "80 0C 10 00 10 00 07 06", /length does not match/),
    direct("2F 0C 10 00 32", "80 0C 10 00 10 00 07 06", /length does not match/),
    direct("2B 00 18 03 00 00", "80 00 18 03 30 00 09 06", /not valid/),
  ],
};

testManual(manual);
// Erratum: the text gives the revision as 7Bh, and the frame as 10102h.
testStoppedLss(manual, { vendor: 0x290, product: 152550, revision: 0x10102, serial: 123 }, [
  "7E5#4090020000000000",
  "7E5#41E6530200000000",
  "7E5#4202010100000000",
]);

// Erratum: the printed PDOs have two bytes, but the objects that can be mapped have four.
const PDO = "181#710F0041";

Deno.test("Grünewald: the master reads a PDO with the printed float", async () => {
  assert.equal((await readPdo(manual, PDO)).pressure, "8.00377 bar");
});

rigTest("Grünewald: the simulator boots with a remote frame, and drops out without guarding", [{
  ...manual.sensor,
  noise: 0,
}], async (rig) => {
  // Erratum: "stop" is described as leading to pre-operational.
  await dialogue(rig, [["000#8101", "701#R"], ["000#0201"], ["701#R1", "701#04"], ["000#8001"], [
    "701#R1",
    "701#FF",
  ], ["601#40001000", "581#8000100043000406"]], /^[57]/);
  assert.equal(await firstPdo(rig, 1, "181"), PDO);
  await rig.sleep(3800);
  assert.equal(rig.node(1).state, "operational");
  await rig.sleep(200);
  assert.equal(rig.node(1).state, "pre-operational");
});

Deno.test("Grünewald: the table of units is read by CiA 303-2, with the vendor's own on top", () => {
  const { units } = manual.sensor.profile;
  // Errata: kPa repeats the code of mWs and rpm that of N; °C is printed in two ways.
  const table = {
    "mbar": 0xfd4e0000,
    "bar": 0x004e0000,
    "mWs": 0x03a20000,
    "mmWs": 0x00a20000,
    "Pa": 0x00220000,
    "kPa": 0x03220000,
    "MPa": 0x06220000,
    "kg/cm²": 0x04025800,
    "psi": 0x00ab0000,
    "mmHg": 0x03a30000,
    "atm": 0x00a40000,
    "°C": 0x002d0000,
    "°F": 0x00ac0000,
    "m": 0x00010000,
    "mm": 0xfd010000,
    "N": 0x00210000,
    "t": 0x004c0000,
    "1/min": 0x00004700,
    "Hz": 0x00200000,
    "m³/h": 0x00594800,
    "l/min": 0x00444700,
  };
  assert.deepEqual(Object.values(table).map((code) => decodeUnit(code, units)), Object.keys(table));
  assert.equal(decodeUnit(0x00002d00, units), "°C");
});

rigTest(
  "Grünewald: the simulator sends the printed heartbeats and emergencies",
  [manual.sensor],
  async (rig) => {
    await dialogue(rig, [["601#2B1710004B000000", "701#7F"], ["000#0101", "701#05"]]);
    for (const fault of ["too-high", "eeprom"]) rig.bench.fault(1, fault);
    await rig.sleep(10);
    assert.deepEqual(rig.frames.filter((text) => text.startsWith("081")), [
      "081#11F0812100000000",
      "081#1050810100000000",
    ]);
  },
);

Deno.test("Grünewald: the master has words for each printed emergency", async () => {
  const table = [
    "10500101",
    "10500102",
    "10500103",
    "11F08121",
    "11F08122",
    "11F08131",
    "11F08132",
  ];
  const texts = await readEmergencies(manual, table.map((bytes) => `081#${bytes}00000000`));
  assert.equal(new Set(texts.filter((text) => !text.includes("detail"))).size, table.length);
  assert.match(texts[0], /EEPROM/);
});
