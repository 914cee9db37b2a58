import assert from "node:assert/strict";
import type { BusEvent, Device } from "../../mod.ts";
import { Rig, rigTest, unit } from "../support/rig.ts";
import {
  dialogue,
  direct,
  type Exchange,
  firstPdo,
  type Manual,
  parrot,
  read,
  readPdo,
  testManual,
  write,
} from "./exchanges.ts";
import { testStoppedLss } from "./stopped_lss.ts";

const at = (strain: number, mode = "16-bit"): Partial<Exchange> => ({
  given: (rig, it) => (rig.bench.apply(1, strain), it.write("mode", mode)),
});
const twoErrors = (rig: Rig) => [2500, 0, -2500].forEach((strain) => rig.bench.apply(1, strain));
const unmapped = async (
  _: Rig,
  it: Device,
) => [await it.write("1800:1", 0xc0000181), await it.write("1A00:0", 0)];

const manual: Manual = {
  title: "DSRT",
  sensor: { ...unit("dsrt"), node: 1 },
  eitherForm: true,
  background: [
    "43 00 18 01 81 01 00 40",
    "4F 00 18 02 FF",
    "4B 00 18 05 E8 03",
    "4F 00 1A 00 01",
    "43 00 1A 01 10 01 30 71",
  ],
  exchanges: [
    read("40 00 10", "43 00 10 00 94 01 02 00", ["device.type", 0x20194]),
    // Erratum: the overview's example has the day in the lowest byte.
    read("40 02 10", "43 02 10 00 09 0B 14 00", ["calibration.date", "2009-11-20"]),
    read("40 08 10", "43 08 10 00 44 53 52 54", ["device.name", "DSRT"]),
    read("40 09 10", "43 09 10 00 33 2E 30 33", ["hardware.version", "3.03"]),
    read("40 0A 10", "43 0A 10 00 32 2E 30 38", ["software.version", "2.08"]),
    read("40 18 10 01", "43 18 10 01 5F", ["identity.vendor", 0x5f]),
    read("40 18 10 02", "43 18 10 02 44 0D A8 00", ["identity.product", 11013444]),
    read("40 18 10 03", "43 18 10 03 01 02 03 00", ["identity.revision", 0x30201]),
    read("40 18 10 04", "43 18 10 04 7B", ["identity.serial", 123]),
    { request: "22 10 10 01 73 61 76 65", reply: "60 10 10 01", call: (it) => it.save() },
    {
      request: "22 11 10 01 6C 6F 61 64",
      reply: "60 11 10 01",
      call: (it) => it.restoreDefaults(),
    },
    read("40 10 61 01", "4B 10 61 01 46 00", ["sensor.type", "strain"]),
    read("40 12 61 01", "4F 12 61 01 01", ["operating.mode", "measuring"]),
    write("22 25 61 01 7A 65 72 6F", "60 25 61 01", ["tare", "zero"]),
    write("22 25 61 01 7A 65 72 6F", "80 25 61 01 00 00 04 05", ["tare", "zero"], {
      ...at(1500),
      result: /outside the tare range/,
    }),
    read("40 31 61 01", "43 31 61 01 00 01 01 FA", ["unit", 0xfa010100]),
    read("40 32 61 01", "4F 32 61 01 02", ["decimals", 2]),
    read("40 50 61 01", "4F 50 61 01 00", ["status", "ok"]),
    read("40 30 71 01", "4B 30 71 01 2C 01", ["strain", 3], at(3)),
    read("40 30 71 01", "4B 30 71 01 D4 FE", ["strain", -3], at(-3)),
    // The manual's examples have two decimals in both modes; the simulator has three in this one.
    read("40 30 81 01", "47 30 81 01 80 38 01", ["strain.24bit", 800], at(80, "24-bit")),
    // Erratum: this reply is printed as 4Bh, two bytes, though it has three.
    read("40 30 81 01", "4B 30 81 01 80 C7 FE", ["strain.24bit", -800], {
      ...at(-80, "24-bit"),
      simulated: "47 30 81 01 80 C7 FE",
    }),
    write("22 33 71 01 F4 01", "60 33 71 01", ["delta", 5]),
    read("40 33 71 01", "4B 33 71 01 F4 01", ["delta", 5], {
      given: (_, it) => it.write("delta", "5 µε"),
    }),
    // Erratum: the table of defaults gives 30h.
    read("40 00 20", "4B 00 20 00 1E 00", ["filter.averaging", 30]),
    write("22 00 20 00 64 00", "60 00 20", ["filter.averaging", 100]),
    read("40 01 20", "4F 01 20 00 01", ["tare.store", "on"], {
      given: (_, it) => it.write("tare.store", true),
    }),
    write("22 01 20 00 00", "60 01 20", ["tare.store", "off"]),
    // Erratum: the text beside this frame calls the value 0.
    read("40 02 20", "4B 02 20 00 0A 00", ["filter.cutoff", 10], {
      given: (_, it) => it.write("filter.cutoff", 10),
    }),
    write("22 02 20 00 64 00", "60 02 20", ["filter.cutoff", "100 Hz"]),
    read("40 00 21", "4F 00 21 00 03", ["bitrate", "125k"]),
    write("22 00 21 00 05", "60 00 21", ["bitrate", "500k"]),
    write("22 00 21 00 04", "60 00 21", ["bitrate", "250k"]),
    read("40 01 21", "4F 01 21 00 01", ["node.id", 1]),
    write("22 01 21 00 05", "60 01 21", ["node.id", 5]),
    read("40 12 21 01", "4B 12 21 01 30 71", ["mode", "16-bit"]),
    write("22 12 21 01 30 81", "60 12 21 01", ["mode", "24-bit"]),
    write("22 12 21 01 30 71", "60 12 21 01", ["mode", "16-bit"]),
    // Erratum: this frame and the one for 1800:1 are titled "disable", but 40h enables.
    write("22 00 14 01 01 02 00 40", "60 00 14 01", ["rpdo1.id", 0x40000201]),
    read("40 00 14 02", "4F 00 14 02 FE", ["rpdo1.type", 254]),
    read("40 00 16 01", "43 00 16 01 20 00 03 20", ["rpdo1.map1", 0x20030020]),
    write("22 00 18 01 81 01 00 40", "60 00 18 01", ["tpdo1.id", 0x40000181]),
    write("22 00 18 02 FF", "60 00 18 02", ["tpdo1.type", 255]),
    write("22 00 18 05 E8 03", "60 00 18 05", ["tpdo1.period", "1 s"]),
    write("22 00 1A 01 10 01 30 71", "60 00 1A 01", ["tpdo1.map1", 0x71300110], {
      given: unmapped,
    }),
    write("22 00 1A 01 18 01 30 81", "60 00 1A 01", ["tpdo1.map1", 0x81300118], {
      given: unmapped,
    }),
    read("40 05 10", "43 05 10 00 80", ["sync.id", 0x80]),
    read("40 01 10", "4F 01 10 00 81", ["error.register", "generic,manufacturer"], {
      given: twoErrors,
    }),
    read("40 03 10", "4F 03 10 00 02", ["error.count", 2], { given: twoErrors }),
    write("22 03 10 00 00", "60 03 10", ["error.count", 0]),
    read("40 03 10 01", "43 03 10 01 00 FF 81 14", ["error.history1", 0x1481ff00], {
      given: twoErrors,
    }),
    read("40 03 10 01", "80 03 10 01 11 00 09 06", ["error.history1", /sub-index does not exist/]),
    read("40 14 10", "43 14 10 00 81", ["emergency.id", 0x81]),
    read("40 17 10", "4B 17 10 00 00 00", ["heartbeat.time", 0]),
    write("22 17 10 00 E8 03", "60 17 10", ["heartbeat.time", 1000]),
    direct("40 34 12", "80 34 12 00 00 00 02 06", /does not exist/),
    direct("22 00 10 00 01", "80 00 10 00 02 00 01 06", /read-only/),
    direct("22 00 20 00 E9 03", "80 00 20 00 31 00 09 06", /too high/),
    direct("22 01 21 00 00", "80 01 21 00 32 00 09 06", /too low/),
    direct("22 10 10 01 00", "80 10 10 01 20 00 00 08", /08000020h/),
  ],
};

testManual(manual);
testStoppedLss(manual, { vendor: 0x5f, product: 11013444, revision: 0x30201, serial: 123 }, [
  "7E5#405F000000000000",
  "7E5#41440DA800000000",
  "7E5#4201020300000000",
]);

rigTest("DSRT: the simulator sends the printed boot-up, heartbeats, PDO and tare reports", [{
  ...manual.sensor,
  noise: 0,
}], async (rig) => {
  await dialogue(rig, [
    ["000#8101", "701#"],
    ["601#221710004B000000", "701#7F"],
    ["000#0201", "701#04"],
    ["000#0101", "701#05"],
    ["000#8001", "701#7F"],
    ["000#8101", "701#"],
  ]);
  rig.bench.apply(1, 42);
  assert.equal(await firstPdo(rig, 1, "181"), "181#6810");
  await dialogue(rig, [["201#", "381#0075", "381#0066"]], /^381/);
  rig.bench.apply(1, 1500);
  await dialogue(rig, [["201#", "381#0075", "381#7265"]], /^381/);
});

Deno.test("DSRT: the master reads the printed PDO, history and emergencies", async () => {
  assert.deepEqual(await readPdo(manual, "181#6810"), { strain: "42 µm/m" });
  await new Rig([]).run(async (rig) => {
    const [events, send] = [
      [] as BusEvent[],
      parrot(rig, { ...manual, background: ["43 03 10 02 01 50 81 30"] }),
    ];
    const errors = await (await rig.net.device(1)).errors();
    assert.deepEqual(errors.map(({ text }) => text), [
      "strain signal below its minimum (FF00h)",
      "the tare cannot be written to EEPROM (5001h)",
    ]);
    rig.net.on((event) => events.push(event));
    const table = [
      "01508110",
      "00000020",
      "01508130",
      "00000011",
      "00FF8112",
      "00FF8114",
      "00000031",
      "00FF8132",
      "00FF8134",
      "00000041",
      "00FF8142",
      "00FF8144",
    ];
    for (const bytes of table) send(`081#${bytes}00000000`);
    await rig.sleep(50);
    assert.equal(new Set(events.map(({ text }) => text)).size, table.length);
    assert(events.every(({ text }) => !text.includes("detail")));
  });
});

Deno.test("DSRT: the master tares by PDO as printed, and believes a failure", async () => {
  for (
    const [last, outcome] of [["381#0066", /instead of 0/], ["381#7265", /could not tare/]] as const
  ) {
    await new Rig([]).run(async (rig) => {
      const routing = [
        "43 00 14 01 01 02 00 40",
        "43 02 18 01 81 03 00 40",
        "4F 02 18 02 FE",
        "4F 02 1A 00 01",
        "43 02 1A 01 10 00 04 20",
      ];
      parrot(rig, { ...manual, background: [...routing, ...manual.background ?? []] });
      rig.peer((request) => request === "201#" ? ["381#0075", [30, last]] : undefined);
      // The table's strain stays at 3, so a tare that is reported as done fails the check after it.
      await assert.rejects((await rig.net.device(1)).tare({ via: "pdo" }), outcome);
    });
  }
});

rigTest("DSRT: a PDO is disabled, remapped and enabled again in the manual's order", [
  manual.sensor,
], async (rig) => {
  await (await rig.net.device(1)).configurePdo("tpdo1", { mapping: ["strain.24bit"] });
  assert.deepEqual(rig.changes(), [
    "601#23001801810100C0",
    "601#2F001A0000000000",
    "601#23001A0118013081",
    "601#2F001A0001000000",
    "601#2300180181010040",
  ]);
});
