/** Writes that reach further than the object that they name. */
import assert from "node:assert/strict";
import { CancelledError } from "../../mod.ts";
import { ANGLE, FIVE, near, PRESSURE, rigTest, STRAIN, take } from "../support/rig.ts";

rigTest("a new scale comes with a warning of what it makes of other values", FIVE, async (rig) => {
  await (await rig.net.device(PRESSURE)).write("decimals", 3);
  assert.deepEqual(rig.warnings, [
    "alarm.level was 5 bar and now means 0.5 bar; set it again",
    "alarm.hysteresis was 2 bar and now means 0.2 bar; set it again",
  ]);
});

rigTest("apply keeps the meaning of a zero point that it leaves alone", FIVE, async (rig) => {
  const backup = await rig.net.backup(ANGLE);
  Object.assign(backup.nodes[0].settings, { "angle1.resolution": 1, "angle2.resolution": 1 });
  await (await rig.net.device(ANGLE)).zeroAngle();
  await rig.net.apply(backup);
  await rig.net.nmt.reset(ANGLE);
  rig.bench.apply(ANGLE, 71.3);
  const [first, second] = await rig.net.measure(ANGLE);
  near(first.value, 10, 1);
  near(second.value, 350, 1);
});

rigTest("apply reports values in the scale that they end up in", FIVE, async ({ net }) => {
  const backup = await net.backup(STRAIN);
  Object.assign(backup.nodes[0].settings, { "mode": "24-bit", "delta.24bit": 1.234 });
  assert.equal((await net.apply(backup)).at(-1)?.wanted, "1.234 µm/m");
});

rigTest("a save during a stream does not store the stream's period", FIVE, async (rig) => {
  const sensor = await rig.net.device(PRESSURE);
  const stream = sensor.stream({ period: 20 });
  await stream.next();
  await sensor.save();
  assert.equal(await sensor.read("tpdo1.period"), 20);
  await take(stream, 1);
  await rig.net.nmt.reset(PRESSURE);
  assert.equal(await sensor.read("tpdo1.period"), 1000);
});

rigTest(
  "a plain write cannot take an ID in use, and asks before leaving the bus's rate",
  FIVE,
  async (rig) => {
    const sensor = await rig.net.device(STRAIN);
    rig.onConfirm = (question) => Promise.reject(new CancelledError(question));
    await assert.rejects(sensor.write("node.id", 16), /ID 16 is in use/);
    await assert.rejects(sensor.write("2100:0", 5), /will answer only at 500 kbit/);
    assert.deepEqual(rig.changes(), []);
  },
);

rigTest("a save stores an ID that has a save command of its own", FIVE, async (rig) => {
  const sensor = await rig.net.device(ANGLE);
  await sensor.write("node.id", 40);
  await sensor.save();
  rig.bench.powerCycle();
  await rig.sleep(200);
  assert.equal((await rig.net.device(40)).profile, "gra-grn");
});

rigTest("a float is not written to an object that is known to be an integer", FIVE, async (rig) => {
  await assert.rejects(
    (await rig.net.device(PRESSURE)).write("950A:1", 5, { type: "f32" }),
    /is i32, not f32/,
  );
  assert.deepEqual(rig.changes(), []);
});

rigTest("an argument that would be ignored is refused", FIVE, async (rig) => {
  const sensor = await rig.net.device(PRESSURE);
  await assert.rejects(sensor.write("alarm.level", 750, "kPa" as never), /"kPa" is one too many/);
  await assert.rejects(
    sensor.write("alarm.level", 6, { save: true } as never),
    /"save" is no option/,
  );
  assert.throws(() => sensor.stream({ duraton: 100 } as never), /did you mean "duration"/);
  assert.deepEqual(rig.changes(), []);
});

rigTest(
  "a save comes after the write before it, even if that was not awaited",
  FIVE,
  async (rig) => {
    const sensor = await rig.net.device(PRESSURE);
    await Promise.all([sensor.write("alarm.level", 7.5), sensor.save()]);
    assert.deepEqual(rig.changes(), ["610#220A9501EE020000", "610#2210100173617665"]);
  },
);

rigTest(
  "overlapping streams put back what was there before both, and a backup has that",
  FIVE,
  async (rig) => {
    const sensor = await rig.net.device(PRESSURE);
    const [first, second] = [sensor.stream({ period: 20 }), sensor.stream({ period: 50 })];
    await first.next();
    await second.next();
    assert.equal((await rig.net.backup(PRESSURE)).nodes[0].settings["tpdo1.period"], "1000 ms");
    await take(first, 1);
    assert.equal(rig.node(PRESSURE).state, "operational");
    await take(second, 1);
    assert.deepEqual([await sensor.read("tpdo1.period"), rig.node(PRESSURE).state], [
      1000,
      "pre-operational",
    ]);
  },
);

rigTest("a period that is written and saved during a stream lasts", FIVE, async (rig) => {
  const sensor = await rig.net.device(PRESSURE);
  for await (const _ of sensor.stream({ period: 20 })) {
    await sensor.write("tpdo1.period", 500);
    await sensor.save();
    break;
  }
  assert.equal(await sensor.read("tpdo1.period"), 500);
  await rig.net.nmt.reset(PRESSURE);
  assert.equal(await sensor.read("tpdo1.period"), 500);
});
