/** Settings that read back are not yet settings that count. */
import assert from "node:assert/strict";
import { CancelledError } from "../../mod.ts";
import { readEds } from "../../src/profile/formats/eds.ts";
import { edsText } from "../support/eds.ts";
import { float, gefran, gruenewald, IDENTITIES, le, played } from "../support/played.ts";
import { catalog, Rig, rigTest, take, unit } from "../support/rig.ts";

const stubborn = (objects = {}) => [unit("gra-grn", { objects, needsPowerCycle: true })];
const angles = async (rig: Rig) => (await rig.net.measure(3)).map((it) => it.value ?? it.status);
const apply = (rig: Rig, settings: Record<string, string | number>) =>
  rig.net.apply({ format: 1, nodes: [{ node: 3, profile: "gra-grn", settings }] });
const REVERSED = { "angle1.direction": "cw", "angle2.direction": "ccw" };
const resets = (rig: Rig) => rig.frames.filter((text) => text === "000#8103").length;

rigTest("two reversed directions are marked until a power cycle", stubborn(), async (rig) => {
  const sensor = await rig.net.device(3);
  for (const [name, value] of Object.entries(REVERSED)) await sensor.write(name, value);
  assert.deepEqual(await angles(rig), ["needs-reset", "needs-reset"]);
  await sensor.save();
  await rig.net.nmt.reset(3);
  assert.match(rig.warnings.join(), /still goes by its old settings/);
  rig.bench.apply(3, 100);
  assert.deepEqual(await angles(rig), ["needs-reset", "needs-reset"]);
  rig.bench.powerCycle(3);
  await rig.sleep(500);
  assert.deepEqual(await angles(rig), [260, 100]);
});

rigTest("a converter that follows the direction is not taken for a stale one", [], async (rig) => {
  const at = (first: number, second: number) => ({
    "002001": le(Math.round(first * 16384 / 3600), 2),
    "002002": le(Math.round(second * 16384 / 3600), 2),
    "112001": le(first, 2),
    "112002": le(second, 2),
  });
  const { objects } = played(rig, 3, {
    ...IDENTITIES.gefran,
    ...at(613, 2987),
    ...{ "002101": "6400", "002102": "6400", "012101": "0000", "012102": "0000" },
    ...{ "022101": "00", "022102": "01", "014000": "00" },
    ...{ "101001": "01000000", "995901": "7D00", "995902": "03" },
  }, (request) => {
    if (request !== "000#8103") return;
    Object.assign(objects, at(2987, 613));
    return ["703#00"];
  });
  await apply(rig, REVERSED);
  assert.deepEqual([await angles(rig), rig.warnings.length], [[298.7, 61.3], 1]);
  assert.match(rig.warnings[0], /NMT state of node 3 was not known, so it is left as it starts up/);
}, { hands: false });

rigTest(
  "a restore of both directions asks for the power cycle",
  stubborn({ "angle1.direction": 1, "angle2.direction": 0 }),
  async (rig) => {
    await (await rig.net.device(3)).restoreDefaults();
    assert.match(rig.told.join(), /switch node 3 off and on/);
    assert.deepEqual(await angles(rig), [61.3, 298.7]);
  },
);

rigTest("apply leaves the new angle in force, by a power cycle", stubborn(), async (rig) => {
  await apply(rig, REVERSED);
  assert.match(rig.told.join(), /switch node 3 off and on/);
  assert.deepEqual([await angles(rig), rig.warnings], [[298.7, 61.3], []]);
});

rigTest("apply resets only a node that misreads", [unit("gra-grn")], async (rig) => {
  await apply(rig, { autostart: "off" });
  assert.match(rig.warnings.join(), /does not go by the new autostart yet/);
  assert.equal(resets(rig), 0);
  await apply(rig, { "angle1.resolution": "1", "angle2.resolution": "1" });
  assert.deepEqual([await angles(rig), rig.node(3).state], [[61, 299], "operational"]);
});

rigTest("apply resets no node without consent, and keeps the settings", [
  unit("gra-grn"),
], async (rig) => {
  rig.onConfirm = () => Promise.reject(new CancelledError("No"));
  await apply(rig, REVERSED);
  assert.match(rig.warnings.join(), /readings are wrong; it was not reset\./);
  assert.deepEqual([await angles(rig), resets(rig)], [["needs-reset", "needs-reset"], 0]);
});

rigTest("apply resets no node beside another master", [unit("gra-grn")], async (rig) => {
  const send = rig.peer();
  for (let i = 0; i < 100; i++) rig.clock.after(50 * i, () => send("080#"));
  await rig.sleep(300);
  await apply(rig, REVERSED);
  assert.match(rig.warnings.join(), /readings are wrong; it was not reset, as another master/);
  assert.deepEqual([await angles(rig), resets(rig)], [["needs-reset", "needs-reset"], 0]);
});

rigTest("apply resets no node that holds another bit rate", [unit("gra-grn")], async (rig) => {
  await (await rig.net.device(3)).write("bitrate", "500k");
  await apply(rig, REVERSED);
  assert.match(rig.warnings.join(), /not reset, as that would also change its node ID or bit rate/);
  assert.equal(resets(rig), 0);
});

rigTest("a restore names the offset that it has kept beside other defaults", [
  unit("tsl-tsr-can-03", {
    alternatives: ["restore-keeps-offset"],
    objects: { offset: 5, "tpdo1.period": 300 },
  }),
], async (rig) => {
  await (await rig.net.device(17)).restoreDefaults();
  assert.deepEqual(rig.told, []);
  assert.match(rig.warnings.join(), /confirmed the restore but has kept offset\. /);
});

Deno.test("with an EDS, a restore warns of the ID, and names what it has not restored", () => {
  const lines = ["1011:1 | Restore | u32 | rw", "1017 | Heartbeat | u16 | rw | 0"];
  const file = readEds(edsText(0, lines), "device.eds");
  return new Rig([], { catalog: catalog.with([file]) }).run(async (rig) => {
    let factoryId = 20;
    const objects = { "111001": "01000000", "171000": "E803" };
    const node = played(rig, 20, { ...IDENTITIES.other, ...objects }, (request) => {
      if (request !== "000#8114") return;
      node.node = factoryId;
      return [[30, `7${le(factoryId, 1)}#00`]];
    });
    const sensor = await rig.net.device(20, { profile: file.id });
    await sensor.restoreDefaults();
    assert.match(rig.warnings.splice(0).join(), /lose their node ID.*has kept heartbeat/);
    factoryId = 4;
    await sensor.restoreDefaults();
    assert.match(rig.warnings.join(), /lose their node ID.*is node 4 now/);
  });
});

rigTest("a stream says that it waits for a slow boot", [unit("ds-can-01", {
  slow: { boot: 8000 },
})], async (rig) => {
  await rig.sleep(8100);
  const readings = take(rig.net.stream([16], { period: 500, duration: 12_000 }));
  await rig.sleep(2000);
  rig.peer()("000#8110");
  const statuses = (await readings).map(({ status }) => status).join(" ");
  assert.match(statuses, /^(ok )+no-data( ok)+$/);
  assert.match(rig.told.join(), /Waiting for node 16 to restart/);
});

rigTest("a backup has no value of a stream that begins or ends meanwhile", [
  unit("ds-can-01"),
], async (rig) => {
  const sensor = await rig.net.device(16);
  await take(sensor.stream({ period: 20 }), 1);
  for (let lead = -60; lead <= 400; lead += 20) {
    const [{ nodes }] = await Promise.all([
      rig.sleep(Math.max(lead, 0)).then(() => rig.net.backup(16)),
      rig.sleep(Math.max(-lead, 0)).then(() => take(sensor.stream({ period: 20, duration: 150 }))),
    ]);
    assert.equal(nodes[0].settings["tpdo1.period"], "1000 ms", `${lead} ms after the stream`);
  }
});

rigTest("a PDO takes another node's identifier only with consent", [
  unit("standard-node"),
  unit("standard-node", { node: 6, serial: 9 }),
], async (rig) => {
  const sensor = await rig.net.device(5);
  rig.onConfirm = (question) => Promise.reject(new Error(question));
  await assert.rejects(sensor.configurePdo("tpdo1", { id: 0x186 }), /Node 6 already sends.* 186h/);
  await assert.rejects(sensor.configurePdo("tpdo1", { id: 0x86 }), /emergencies/);
  assert.deepEqual(rig.changes(), []);
  await sensor.configurePdo("tpdo1", { id: 0x190 });
  assert.equal((await sensor.pdo("tpdo1")).id, 0x190);
});

rigTest("a resolution that waits for a reset shows in the converter's counts", [], async (rig) => {
  gefran(rig, {});
  const sensor = await rig.net.device(3);
  const statuses = async () => (await sensor.measure()).map(({ status }) => status);
  assert.deepEqual(await statuses(), ["ok", "ok"]);
  await sensor.write("angle1.resolution", 0.01);
  await sensor.write("angle2.resolution", 0.01);
  assert.deepEqual(await statuses(), ["needs-reset", "needs-reset"]);
});

rigTest("a restore asks for the power cycle that a reset did not replace", [], async (rig) => {
  const zeroed = { "012101": "6502", "012102": "6502", "112001": "0000", "112002": "0000" };
  const { objects } = gefran(rig, zeroed, (request) => {
    if (request !== "000#8103") return;
    Object.assign(objects, { "012101": "0000", "012102": "0000" });
    return ["703#00"];
  });
  const asked: string[] = [];
  rig.onAct = (instruction) => {
    asked.push(instruction);
    return Promise.resolve(void Object.assign(objects, { "112001": "6502", "112002": "6502" }));
  };
  const sensor = await rig.net.device(3);
  await sensor.restoreDefaults();
  assert.deepEqual(asked, ["Keep the shaft still and switch node 3 off and on"]);
  assert.equal(await sensor.read("angle1"), 61.3);
}, { hands: false });

rigTest(
  "after apply and a reset that is not enough, the angle is marked and a power cycle asked for",
  [],
  async (rig) => {
    gefran(rig, {}, (request) => request === "000#8103" ? ["703#00"] : undefined);
    const settings = { "angle1.zero": 61.3, "angle2.zero": 61.3 };
    await rig.net.apply({ format: 1, nodes: [{ node: 3, profile: "gra-grn", settings }] }, {
      withCalibration: true,
    });
    await rig.net.nmt.reset(3);
    assert.equal(
      rig.warnings.filter((text) => /power cycle: switch it off and on/.test(text)).length,
      2,
    );
    assert.equal((await rig.net.measure(3))[0].status, "needs-reset");
  },
  { hands: false },
);

rigTest(
  "defaults are not said to be in force while the node shows its old settings",
  [],
  async (rig) => {
    gruenewald(rig, { "111001": "00000000", "0A6501": float(7.5) });
    await (await rig.net.device(2)).restoreDefaults();
    assert.deepEqual(rig.told, []);
    assert.match(rig.warnings.join(), /confirmed the restore but has kept alarm.level/);
  },
);
