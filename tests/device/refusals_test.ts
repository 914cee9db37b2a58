/** An abort that does not mean "absent" leaves nothing out in silence, and proves nothing. */
import assert from "node:assert/strict";
import { every } from "../../src/base/clock.ts";
import { float, gefran, gruenewald, IDENTITIES, played } from "../support/played.ts";
import { type Rig, rigTest, take } from "../support/rig.ts";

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
