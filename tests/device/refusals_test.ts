/** An abort that does not mean "absent" leaves nothing out in silence, and proves nothing. */
import assert from "node:assert/strict";
import { every } from "../../src/base/clock.ts";
import { formatFrame } from "../../src/can/frame.ts";
import { edsRig, edsText } from "../support/eds.ts";
import { float, gefran, gruenewald, IDENTITIES, played } from "../support/played.ts";
import { frame, type Rig, rigTest, take, unit } from "../support/rig.ts";

/** Answers each read of an object with 08000022h: not in the device's present state. */
function refusing(address: string) {
  return (request: string) => {
    if (request[0] !== "6" || request.slice(4, 12) !== `40${address}`) return;
    const reply = (parseInt(request.slice(0, 3), 16) - 0x80).toString(16);
    return [`${reply}#80${address}22000008`];
  };
}

/** TPDO 1 flows with 7 bar and a good status, where a read gives 0.009 bar. */
function sending(rig: Rig, objects: Record<string, string>, refused = "") {
  const node = gruenewald(rig, {
    ...{ "001801": "82010040", "001802": "FF", "001805": "6400" },
    ...{ "001A00": "02", "001A01": "20013061", "001A02": "08015061" },
    ...objects,
  }, refusing(refused));
  every(rig.clock, 100, () => node.send(`182#${float(7)}00`));
  return node;
}

async function streamed(rig: Rig) {
  await rig.sleep(300);
  const readings = await take(rig.net.stream([2], { duration: 1500 }));
  return [...new Set(readings.map(({ value, status }) => value ?? status))];
}

rigTest("an optional channel that is refused is not taken to be absent", [], async (rig) => {
  gruenewald(rig, { "316102": "00002D00", "106102": "6400" }, refusing("306102"));
  await assert.rejects(rig.net.measure(2), /6130:2.*08000022h/);
});

rigTest("no PDO is trusted while the identifier of another is withheld", [], async (rig) => {
  sending(rig, {}, "021801");
  assert.deepEqual(await streamed(rig), [0.009]);
});

rigTest("a PDO whose timing is withheld is still listened to", [], async (rig) => {
  sending(rig, {}, "001805");
  assert.deepEqual(await streamed(rig), [7]);
});

rigTest(
  "a PDO with a good status is no reading while the sensor does not measure",
  [],
  async (rig) => {
    sending(rig, { "606101": "00" });
    const sensor = await rig.net.device(2);
    rig.clock.after(1000, () => sensor.write("measurement", "start"));
    assert.deepEqual((await streamed(rig)).filter((it) => it !== 0.009), ["not-measuring", 7]);
  },
);

rigTest("a withheld emergency identifier is warned of", [], async (rig) => {
  played(rig, 5, { ...IDENTITIES.other, "171000": "E803" }, refusing("141000"));
  (await rig.net.supervise(5))();
  assert.match(rig.warnings.join(), /1014:0.*noticed only on the default identifier/);
});

rigTest("a node that withholds its PDOs is given no state by them", [], async (rig) => {
  played(rig, 5, { ...IDENTITIES.other }, refusing("001801"));
  assert.equal(await (await rig.net.device(5)).state(), undefined);
});

rigTest("a new direction that the readings could not show is warned of", [], async (rig) => {
  const { objects } = gefran(rig, {}, refusing("002001"));
  await (await rig.net.device(3)).write("angle1.direction", "cw");
  assert.equal(objects["022101"], "01");
  assert.match(rig.warnings.join(), /2000:1.*cannot show when a new direction counts/);
});

rigTest("a value out of range is refused without quoting one that is withheld", [], async (rig) => {
  played(rig, 16, { ...IDENTITIES.zila }, refusing("326101"));
  await assert.rejects(
    (await rig.net.device(16)).write("6132:1", 9),
    /as it is: it accepts 0 to 8/,
  );
});

rigTest(
  "a read that is refused before a restore is not told as a refused restore",
  [],
  async (rig) => {
    gruenewald(rig, { "111001": "00000000", "0A6501": float(7.5) }, refusing("0A6501"));
    await assert.rejects(
      (await rig.net.device(2)).restoreDefaults(),
      /refused the read of alarm.level .* so the write to restore \(1011:1\) was not sent/,
    );
    assert.deepEqual(rig.changes(), []);
  },
);

rigTest("a PDO that may be a withheld one is among what the machine will lose", [], async (rig) => {
  const node = played(rig, 5, { ...IDENTITIES.other }, refusing("001801"));
  every(rig.clock, 100, () => ["080#", "185#00", "1A0#00"].forEach(node.send));
  rig.onConfirm = () => Promise.reject(new Error("No"));
  await assert.rejects(rig.net.nmt.preop(5), /No/);
  assert.match(rig.warnings.join(), /lose the PDOs on 185h .* and perhaps the PDOs on 1A0h/);
}, { listen: true });

rigTest("an identifier is not taken to be free while a node withholds its own", [
  unit("standard-node", { node: 6 }),
], async (rig) => {
  const refuse = refusing("001801");
  played(rig, 5, { ...IDENTITIES.other }, (it) => it.startsWith("605") ? refuse(it) : undefined);
  await (await rig.net.device(6)).configurePdo("tpdo1", { id: 0x1a0 });
  assert.match(rig.warnings.join(), /Node 5 refused to show .* 1A0h may be in use/);
});

Deno.test("a field value that is refused for now does not make a calibration capture", async () => {
  const eds = edsText(404, [
    "6130:1 | PV | f32 | ro",
    "6131:1 | Unit | u32 | ro | 0x004E0000",
    "6120:1 | FV1 | f32 | rw | 1",
    "6121:1 | PV1 | f32 | rw | 0",
    "6122:1 | FV2 | f32 | rw | 5",
    "6123:1 | PV2 | f32 | rw | 10",
  ]);
  await edsRig(eds).run(async (rig) => {
    const receive = rig.bus.receive.bind(rig.bus);
    rig.bus.receive = (seen) =>
      receive(
        formatFrame(seen).startsWith("585#60206101") ? frame("585#8020610122000008") : seen,
      );
    await assert.rejects((await rig.net.device(5)).calibrate({ low: 1, high: 9 }), /08000022h/);
    assert.deepEqual(rig.changes().filter((text) => /^605#232[13]61/.test(text)), []);
  });
});
