import assert from "node:assert/strict";
import { rigTest, unit } from "../support/rig.ts";
import {
  type Exchange,
  firstPdo,
  type Manual,
  read,
  readPdo,
  testManual,
  write,
} from "./exchanges.ts";
import { COMMON, testCommonChapters } from "./shared_family.ts";

const at = (degrees: number): Partial<Exchange> => ({
  given: (rig) => rig.bench.apply(16, degrees),
});

const manual: Manual = {
  title: "TSL/TSR-CAN-03",
  sensor: { ...unit("tsl-tsr-can-03", { serial: 1 }), node: 16 },
  background: ["42 00 18 01 90 01", "42 00 18 02 FE", "42 00 18 05 E8 03"],
  exchanges: [
    // Erratum: the text gives 44h for the letter T, and the frame 54h.
    read("40 08 10", "42 08 10 00 5A 54 53 00", ["device.name", "ZTS"]),
    read("40 09 10", "42 09 10 00 33 2E 30 00", ["hardware.version", "3.0"]),
    read("40 0A 10", "42 0A 10 00 33 2E 30 00", ["software.version", "3.0"]),
    read("40 18 10 02", "42 18 10 02 02", ["identity.product", 2]),
    read("40 18 10 03", "42 18 10 03 02 00 01 00", ["identity.revision", 0x10002]),
    read("40 10 61 01", "42 10 61 01 64", ["sensor.type", "temperature"]),
    read("40 31 61 01", "42 31 61 01 2D", ["unit", 0x2d]),
    read("40 32 61 01", "42 32 61 01 01", ["decimals", 1]),
    read("40 00 71 01", "42 00 71 01 F8 02", ["raw", 760]),
    read("40 24 71 01", "42 24 71 01 06 00", ["offset", 0.6], {
      given: (_, it) => it.write("offset", "0.6 K"),
    }),
    read("40 30 71 01", "42 30 71 01 5E 01", ["temperature", 35], at(35)),
    // The manual describes negative values both in 32 bits and in 16; bit 15 decides.
    read("40 30 71 01", "42 30 71 01 9C FF FF FF", ["temperature", -10], at(-10)),
    read("40 30 71 01", "42 30 71 01 9C FF 00 00", ["temperature", -10], {
      ...at(-10),
      simulated: "42 30 71 01 9C FF FF FF",
    }),
    read("40 00 75 01", "42 00 75 01 5E 01", ["alarm.input", 35], at(35)),
    read("40 0A 75 01", "42 0A 75 01 9C FF", ["alarm.level", -10], {
      given: (_, it) => it.write("alarm.level", -10),
    }),
    read("40 0B 75 01", "42 0B 75 01 C8 00", ["alarm.hysteresis", 20], {
      given: (_, it) => it.write("alarm.hysteresis", 20),
    }),
    read("40 00 1A 01", "42 00 1A 01 10 01 30 71", ["tpdo1.map1", 0x71300110]),
    // Erratum: these two requests are printed with the identifier of a reply.
    write("22 00 18 03 01 00 6F 6B", "60 00 18 03 01 00 6F 6B", ["autostart", "on"]),
    write("22 00 18 03 00 00 6F 6B", "60 00 18 03 00 00 6F 6B", ["autostart", false]),
    ...COMMON,
  ],
};

testManual(manual);
testCommonChapters(manual, {
  product: "02000000",
  revision: "02000100",
  alarm: "temperature alarm",
});

// Erratum: the identifier is printed as 1A0h.
const PDO = "190#F2000000F8020000";

Deno.test("TSL/TSR-CAN-03: the master reads the printed PDO as 24.2 °C", async () => {
  assert.deepEqual(await readPdo(manual, PDO), { temperature: "24.2 °C" });
});

rigTest(
  "TSL/TSR-CAN-03: the simulator sends the printed PDO",
  [{ ...manual.sensor, noise: 0 }],
  async (rig) => {
    assert.equal(await firstPdo(rig, 16, "190"), PDO);
  },
);

rigTest("TSL/TSR-CAN-03: auto-start reaches the EEPROM at once, and acts at the next start", [
  manual.sensor,
], async (rig) => {
  await (await rig.net.device(16)).write("autostart", "on");
  assert.equal(rig.node(16).state, "pre-operational");
  rig.bench.powerCycle();
  await rig.sleep(100);
  assert.equal(rig.node(16).state, "operational");
});
