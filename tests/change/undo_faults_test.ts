/** Ways in which an undo could make things worse, or stop short. */
import assert from "node:assert/strict";
import { previewRecovery, recover } from "../../src/change/recover.ts";
import { describeRecovery } from "../../src/change/undo/report.ts";
import { RECOVER_ADVICE } from "../../src/network/fleet/fleet.ts";
import { failing, killed } from "../support/endings.ts";
import { under } from "../support/recipes.ts";
import {
  ANGLE,
  DUAL,
  FIVE,
  PRESSURE,
  type Rig,
  rigTest,
  STRAIN,
  TEMPERATURE,
  unit,
} from "../support/rig.ts";

async function afterPowerCycle(rig: Rig, node: number, object: string) {
  rig.bench.powerCycle();
  await rig.sleep(200);
  return await (await rig.net.device(node)).read(object);
}

const places = (rig: Rig) =>
  rig.bench.nodes.map(({ node, bitrate, stored }) => ({ node, bitrate, stored: { ...stored } }));
const states = (rig: Rig) => rig.bench.nodes.map(({ state }) => state);

rigTest(
  "a failed run that restored an angle sensor leaves it on its ID, with its settings",
  FIVE,
  async (rig) => {
    await (await rig.net.device(ANGLE)).zeroAngle();
    const [before, backup] = [places(rig), await rig.net.backup(ANGLE)];
    const { pending } = await failing(
      rig,
      async (net) => (await net.device(ANGLE)).restoreDefaults(),
    );
    assert.deepEqual([pending, places(rig), await rig.net.diff(backup)], [[], before, []]);
    assert.deepEqual((await rig.net.measure(ANGLE)).map(({ value }) => value), [0, 0]);
    assert.equal(await afterPowerCycle(rig, ANGLE, "angle1.zero"), 61.3);
  },
);

rigTest(
  "a sensor that a kill and a power cut left at its factory address is fetched back",
  FIVE,
  async (rig) => {
    const [before, sensor] = [places(rig), rig.node(ANGLE)];
    const dead = rig.killAfter(
      1,
      ({ id, data }) => id === 0x603 && data[1] === 0x11 && data[0] === 0x23,
    );
    void (await rig.net.device(ANGLE)).restoreDefaults();
    await dead;
    rig.bench.powerCycle();
    await rig.sleep(200);
    assert.deepEqual([sensor.node, sensor.bitrate], [127, 250_000]);
    rig.connect();
    await recover(rig.session);
    assert.deepEqual([places(rig), rig.bus.bitrate], [before, 125_000]);
  },
);

rigTest(
  "undo does not retune an adapter that the run was not granted; recover does",
  FIVE,
  async (rig) => {
    const before = places(rig);
    const { pending } = await failing(rig, async (net) => {
      const sensor = await net.device(STRAIN);
      await sensor.write("bitrate", "500k");
      await sensor.save();
      await net.master.nmt("reset", STRAIN);
    }, { granted: ["write", "store", "nmt"] });
    assert.match(String(pending), /may be on ID 1 at 500 kbit\/s, but the run may not retune/);
    await recover(rig.session);
    assert.deepEqual(places(rig), before);
  },
);

rigTest("a restored pressure sensor gets its calibration back", FIVE, async (rig) => {
  const sensor = await rig.net.device(PRESSURE);
  await sensor.calibrate({ low: 0, high: 10 });
  await failing(rig, async (net) => (await net.device(PRESSURE)).restoreDefaults());
  assert(Math.abs(Number(await sensor.read("pressure"))) < 0.03);
});

for (const command of ["stop", "preop", "start", "reset"] as const) {
  rigTest(`a write and then "${command}" for all nodes are both undone`, FIVE, async (rig) => {
    await rig.net.nmt.start(TEMPERATURE);
    const before = states(rig);
    const { pending } = await failing(rig, async (net) => {
      await (await net.device(PRESSURE)).write("alarm.level", 7);
      await net.nmt.send(command, "all");
    });
    assert.deepEqual([pending, states(rig), rig.node(PRESSURE).memory.setting("alarm.level")], [
      [],
      before,
      500,
    ]);
  });
}

rigTest("a node that was stopped before the run is stopped again", FIVE, async (rig) => {
  await rig.net.nmt.stop(STRAIN);
  for (const whom of [STRAIN, "all"] as const) {
    await failing(rig, (net) => net.nmt.start(whom));
    assert.equal(rig.node(STRAIN).state, "stopped");
  }
});

rigTest(
  "an object is judged once against all that was written, in RAM and EEPROM",
  FIVE,
  async (rig) => {
    await killed(rig, async (net) => {
      const sensor = await net.device(PRESSURE);
      await sensor.write("alarm.level", 6);
      await sensor.save();
      for (const level of [7, 8]) await sensor.write("alarm.level", level);
    }, { powerCut: true });
    rig.changes();
    const plan = await previewRecovery(rig.session);
    assert.deepEqual(rig.changes(), []);
    const report = await recover(rig.session);
    assert.deepEqual(rig.changes(), ["610#220A9501F4010000", "610#2210100173617665"]);
    assert.deepEqual([report?.undone, report?.kept], [plan?.steps, []]);
    assert.equal(plan?.steps[0], "node 16 alarm.level (950A:1): back to 5 bar, from 6 bar");
    assert.equal(await afterPowerCycle(rig, PRESSURE, "alarm.level"), 5);
  },
);

rigTest(
  "what a reset shows of the EEPROM goes back there, and the unsaved value into RAM",
  FIVE,
  async (rig) => {
    const sensor = await rig.net.device(PRESSURE);
    await sensor.write("alarm.level", 4);
    await failing(rig, async (net) => {
      const same = await net.device(PRESSURE);
      await same.write("alarm.level", 6);
      await net.nmt.reset(PRESSURE);
      await same.write("alarm.level", 7);
      await same.save();
    });
    assert.deepEqual([
      await sensor.read("alarm.level"),
      await afterPowerCycle(rig, PRESSURE, "alarm.level"),
    ], [4, 5]);
  },
);

rigTest("a value that the device rounded is still known as the run's", FIVE, async (rig) => {
  await killed(
    rig,
    (net) => net.master.download({ node: DUAL, index: 0x100c, sub: 0 }, Uint8Array.of(0xd2, 0x0b)),
  );
  assert.equal(rig.node(DUAL).memory.setting("guard.time"), 3000);
  await recover(rig.session);
  assert.equal(rig.node(DUAL).memory.setting("guard.time"), 2500);
});

rigTest(
  "an error with the words of cantrip's own advice is undone like any other",
  FIVE,
  async (rig) => {
    await under(rig, {}, async (net) => {
      await (await net.device(PRESSURE)).write("alarm.level", 7);
      throw new Error(RECOVER_ADVICE);
    });
    assert.deepEqual([rig.node(PRESSURE).memory.setting("alarm.level"), rig.journal.notice()], [
      500,
      undefined,
    ]);
  },
);

rigTest(
  "a mode that remaps PDOs by itself is undone with the mapping from before",
  FIVE,
  async (rig) => {
    const before = await rig.net.backup(STRAIN);
    await failing(rig, async (net) => {
      const sensor = await net.device(STRAIN);
      await sensor.write("mode", "24-bit");
      await sensor.configurePdo("tpdo1", { mapping: ["status"] });
      await sensor.write("mode", "16-bit");
    });
    assert.deepEqual(await rig.net.diff(before), []);
  },
);

rigTest("a default COB-ID is put back for the ID that the node has now", [
  unit("standard-node", { node: 5 }),
], async (rig) => {
  await failing(rig, async (net) => {
    const device = await net.device(5);
    await device.configurePdo("tpdo1", { id: 0x1c0 });
    await device.save();
    await net.renumber(5, 9);
  });
  assert.equal(await afterPowerCycle(rig, 9, "tpdo1.id"), 0x189);
});

rigTest("a tare that was not saved is not made to last by the undo's save", FIVE, async (rig) => {
  const report = await failing(rig, async (net) => {
    const sensor = await net.device(STRAIN);
    await sensor.write("filter.averaging", 50);
    await sensor.save();
    await sensor.write("tare", "zero");
  });
  assert.equal(rig.frames.filter((text) => text.startsWith("601#231010")).length, 1);
  assert.match(
    describeRecovery(report),
    /Cannot be undone:.*filter.averaging \(2000:0\): the EEPROM holds what the run saved/s,
  );
});

rigTest(
  "a kill at any frame of recover itself loses nothing",
  [unit("standard-node", { node: 5 })],
  async (rig) => {
    const before = await rig.net.backup(5);
    await killed(rig, async (net) => {
      const device = await net.device(5);
      await device.configurePdo("tpdo1", { mapping: ["status"], inhibit: 5, id: 0x1c0 });
      await device.save();
    });
    let kills = 0;
    for (; rig.journal.notice() && kills < 50; kills++) {
      const dead = rig.killAfter(1 + kills, ({ id, data }) => id === 0x605 && data[0] < 0x40);
      if (
        await Promise.race([
          dead.then(() => false),
          recover(rig.session).then(() => true),
        ])
      ) break;
      await rig.sleep(100);
      rig.connect();
    }
    rig.bench.powerCycle();
    await rig.sleep(200);
    assert(kills > 1);
    assert.deepEqual(await rig.net.diff(before), []);
  },
);
