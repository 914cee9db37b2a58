import assert from "node:assert/strict";
import { VerifyError } from "../../mod.ts";
import {
  ANGLE,
  catalog,
  DUAL,
  FIVE,
  near,
  PRESSURE,
  rigTest,
  STRAIN,
  TEMPERATURE,
  unit,
} from "../support/rig.ts";

rigTest("the same idea has the same name on every sensor, in real units", FIVE, async (rig) => {
  for (
    const [node, object, raw] of [[PRESSURE, "950A:1", 750], [TEMPERATURE, "750A:1", 75], [
      DUAL,
      "650A:1",
      7.5,
    ]] as const
  ) {
    const sensor = await rig.net.device(node);
    assert((await sensor.write("alarm.level", 7.5)).verified);
    await sensor.write("alarm.type", "above");
    assert.deepEqual([
      await sensor.read("alarm.level"),
      await sensor.read(object),
      await sensor.read("6508:1"),
    ], [7.5, raw, 2]);
  }
});

rigTest(
  "a value may be typed with a unit, and one that does not convert is refused",
  FIVE,
  async ({ net }) => {
    const sensor = await net.device(PRESSURE);
    for (const text of ["7.5 bar", "7,5bar", "750 kPa", "0.75 MPa", "7500 mbar"]) {
      assert.equal(
        (await sensor.write("alarm.level", text)).value,
        7.5,
      );
    }
    await assert.rejects(sensor.write("alarm.level", "7.5 °C"), /is in bar/);
    await assert.rejects(sensor.write("alarm.level", "7,500"), /ambiguous/);
  },
);

rigTest("bad input gets one clear message and no write", FIVE, async (rig) => {
  const [pressure, dual, angle] = await Promise.all(
    [PRESSURE, DUAL, ANGLE].map((node) => rig.net.device(node)),
  );
  const attempts: [() => Promise<unknown>, RegExp | { message: string }][] = [
    [() => pressure.write("decimals", 9), {
      message: "Node 16 (DS-CAN-01) kept decimals (6132:1) at 2: it accepts 0 to 8, not 9",
    }],
    [() => pressure.write("6132:1", 9), /accepts 0 to 8/],
    [() => pressure.write("decimals", 2.5), /accepts 0 to 8, not 2.5/],
    [() => pressure.write("alarm.levl", 1), /did you mean "alarm.level"/],
    [() => pressure.write("alarm.level", NaN), /takes a number/],
    [() => pressure.write("alarm.level", 1e9), /it accepts .* to 21474836.47 bar/],
    [() => pressure.write("alarm.type", "abov"), /did you mean "above"/],
    [() => pressure.write("alarm.action", 2), /any of emergency/],
    [() => pressure.write("tpdo1.period", 4), /0 or 5 to 65535 ms/],
    [() => pressure.write("pressure", 1), /read-only/],
    [() => pressure.write("2000:0", 1), /No profile gives the type/],
    [() => pressure.read("save"), /write-only/],
    [() => dual.write("guard.time", 120), /in steps of 50/],
    [() => dual.write("tpdo1.inhibit", 0), /50 to 6550 ms/],
    [() => angle.write("angle1.resolution", 0.5), /takes .*0.01/],
    [() => angle.write("angle1.resolution", 22), /takes .*0.01/],
    [() => rig.net.device(99), /Node 99 does not answer/],
    [() => rig.net.device(128), /not a node ID/],
  ];
  for (const [attempt, message] of attempts) await assert.rejects(attempt(), message);
  assert.deepEqual(rig.changes(), []);
});

rigTest(
  "a write that is confirmed but not taken is an error that names the value it kept",
  FIVE,
  async ({ net }) => {
    // Another type takes the write past the profile's limits, to the sensor's own.
    const error = await (await net.device(PRESSURE)).write("6132:1", 9, { type: "i8" }).catch((
      error,
    ) => error);
    assert(error instanceof VerifyError);
    assert.equal(
      error.message,
      "Node 16 (DS-CAN-01) kept decimals (6132:1) at 2: it confirmed 9 but did not take it",
    );
  },
);

rigTest(
  "bits that always read as set do not fail a write, and what cannot be read back says so",
  FIVE,
  async ({ net }) => {
    const sensor = await net.device(TEMPERATURE);
    assert.equal((await sensor.write("sync.id", 0x81)).value, 0x80000081);
    assert.equal((await sensor.write("autostart", "on")).verified, false);
  },
);

rigTest(
  "every object of every profile can be read, and every setting written back",
  FIVE,
  async ({ net }) => {
    for (const { node, profile } of await net.scan()) {
      const sensor = await net.device(node);
      const listed = await sensor.objects();
      const unlisted = catalog.get(profile ?? "").entries.filter(({ name, implied }) =>
        !implied && !listed.some((it) => it.name === name)
      );
      assert.deepEqual(unlisted.filter(({ index }) => index !== 0x1003), []);
      for (const { name, role, index } of catalog.get(profile ?? "").entries) {
        if (role === "setting" && index >> 8 !== 0x1a) {
          assert(
            (await sensor.write(name, await sensor.read(name))).verified,
            name,
          );
        }
      }
    }
  },
);

rigTest("settings last through a power cycle only once they are saved", FIVE, async (rig) => {
  for (const node of [STRAIN, DUAL, ANGLE, PRESSURE, TEMPERATURE]) {
    const sensor = await rig.net.device(node);
    await sensor.write("tpdo1.period", 300);
    await sensor.save();
    await sensor.write("tpdo1.period", 400);
    rig.bench.powerCycle(node);
    await rig.sleep(200);
    assert.equal(await sensor.read("tpdo1.period"), 300);
  }
});

rigTest(
  "a save that fails is an error, also where the sensor confirms it",
  FIVE,
  async ({ net, bench }) => {
    for (const node of [STRAIN, PRESSURE]) {
      bench.fault(node, "eeprom");
      await assert.rejects((await net.device(node)).save(), /EEPROM/);
    }
  },
);

rigTest("restoring warns of what is lost, and without consent does nothing", FIVE, async (rig) => {
  const sensor = await rig.net.device(PRESSURE);
  rig.onConfirm = () => Promise.reject(new Error("no"));
  await assert.rejects(sensor.restoreDefaults(), /no/);
  await assert.rejects(sensor.write("1011:1", 0x64616f6c), /no/);
  assert.match(rig.warnings[0], /lose .*calibration/);
  assert.deepEqual(rig.changes(), []);
});

rigTest(
  "restoring a sensor whose defaults include its address does not strand it",
  FIVE,
  async (rig) => {
    const sensor = await rig.net.device(ANGLE);
    await sensor.zeroAngle();
    await sensor.restoreDefaults();
    assert.match(rig.warnings.join(), /node ID and bit rate/);
    rig.bench.powerCycle();
    await rig.sleep(200);
    assert.equal(await sensor.read("angle1"), 61.3);
  },
);

rigTest("having both filters on is warned of", FIVE, async (rig) => {
  await (await rig.net.device(STRAIN)).write("filter.cutoff", 10);
  assert.match(rig.warnings[0], /should not have both/);
});

rigTest("an alarm sends its emergency and PDO, and shows in the state", FIVE, async (rig) => {
  const sensor = await rig.net.device(PRESSURE);
  await sensor.write("alarm.type", "above");
  await rig.net.nmt.start(PRESSURE);
  rig.frames.length = 0;
  rig.bench.apply(PRESSURE, 8);
  assert.equal(await sensor.read("alarm.state"), "active");
  assert(
    rig.frames.includes("090#00FF200000000000") &&
      rig.frames.some((text) => /^190#.*0120$/.test(text)),
  );
  near((await sensor.measure())[0].value, 8, 0.1);
});

rigTest("PDOs are remapped in the safe order, down to the bit, in both directions", [
  unit("standard-node"),
], async (rig) => {
  const device = await rig.net.device(5);
  const mapping = [{ object: "outputs", bits: 4 }, { object: "setpoint", bits: 12 }];
  await device.configurePdo("tpdo1", { mapping, period: 50, id: 0x1c0 });
  assert.deepEqual(rig.changes(), [
    "605#2300180185010080",
    "605#2B00180532000000",
    "605#2F001A0000000000",
    "605#23001A0104000320",
    "605#23001A020C000220",
    "605#2F001A0002000000",
    "605#23001801C0010000",
  ]);
  await device.configurePdo("rpdo1", { mapping });
  assert.deepEqual((await device.pdo("rpdo1")).mapping, mapping);
  await rig.net.nmt.start(5);
  await device.sendPdo("rpdo1", { outputs: 1, setpoint: -1 });
  await rig.sleep(60);
  assert(rig.frames.includes("205#F1FF") && rig.frames.includes("1C0#F1FF"));
  await assert.rejects(
    device.sendPdo("rpdo1", { outputs: 16, setpoint: 0 }),
    /does not fit the 4 bits/,
  );
  await assert.rejects(
    device.sendPdo("rpdo1", { outputs: 1, setpoint: undefined as never }),
    /needs a value for setpoint/,
  );
});

rigTest("a mapping that the node refuses leaves the old one, enabled", FIVE, async ({ net }) => {
  const sensor = await net.device(STRAIN);
  const before = await sensor.pdo("tpdo1");
  await assert.rejects(
    sensor.configurePdo("tpdo1", { mapping: ["status", "decimals"] }),
    /cannot be mapped/,
  );
  assert.deepEqual(await sensor.pdo("tpdo1"), before);
});
