/** What is claimed of a save, a reset, a tare and a reading, against nodes of literal frames. */
import assert from "node:assert/strict";
import { float, gruenewald, IDENTITIES, played } from "../support/played.ts";
import { DUAL, FIVE, type Rig, rigTest, take } from "../support/rig.ts";

const saves = (rig: Rig) => rig.frames.filter((text) => /^6..#2.101001/.test(text)).length;

rigTest(
  "a save that is confirmed and followed by emergency 5010h has failed, each time",
  [],
  async (rig) => {
    const { objects } = gruenewald(rig, {}, (request) => {
      if (request !== "602#2310100173617665" || objects["011000"] === "01") return;
      Object.assign(objects, { "011000": "01", "031000": "01", "031001": "10500101" });
      return ["582#6010100100000000", [60, "082#1050010100000000"]];
    });
    const sensor = await rig.net.device(2);
    await assert.rejects(sensor.save(), /reports EEPROM error \(5010h\): nothing is stored/);
    await assert.rejects(sensor.save(), /reports EEPROM error \(5010h\): nothing is stored/);
    objects["031000"] = "00";
    await assert.rejects(sensor.save(), /error register is 01h.*may not be stored/);
  },
);

rigTest("a pressure above its range does not make a save a failure", [], async (rig) => {
  const { objects } = gruenewald(rig, { "011000": "01", "031000": "01", "031001": "11F00121" });
  const sensor = await rig.net.device(2);
  await sensor.save();
  Object.assign(objects, { "031000": "00", "506101": "02" });
  await sensor.save();
  assert.equal(saves(rig), 2);
});

rigTest(
  "any node's hardware emergency during a save means that nothing is stored",
  [],
  async (rig) => {
    played(rig, 5, { ...IDENTITIES.other }, (request) => {
      if (request === "605#2310100173617665") {
        return ["085#0050012F00000000", "585#6010100100000000"];
      }
    });
    await assert.rejects((await rig.net.device(5)).save(), /device hardware.*nothing is stored/);
  },
);

rigTest("the simulated Grünewald confirms a save that fails", FIVE, async (rig) => {
  rig.bench.fault(DUAL, "eeprom");
  await assert.rejects((await rig.net.device(DUAL)).save(), /nothing is stored/);
  assert(rig.frames.includes("582#6010100100000000"));
});

rigTest(
  "a reset counts with a boot-up or a pause, and not for a node that ignores it",
  [],
  async (rig) => {
    let habit = "ignores";
    const node = played(rig, 5, { ...IDENTITIES.other }, (request) => {
      if (request !== "000#8105") return;
      if (habit === "boots") return ["705#00"];
      if (habit === "pauses") node.deafUntil = rig.clock.now() + 80;
    });
    await assert.rejects(rig.net.nmt.reset(5), /nothing shows that node 5 has restarted/);
    for (habit of ["boots", "pauses"]) {
      assert.deepEqual(await rig.net.nmt.reset(5), [{ node: 5, state: "restarted" }]);
    }
  },
);

rigTest("a restore warns that the ID may go, and says where the node is then", [], async (rig) => {
  const node = played(rig, 20, { ...IDENTITIES.other, "111001": "01000000" }, (request) => {
    if (request !== "000#8114") return;
    node.node = 4;
    return [[30, "704#00"]];
  });
  const sensor = await rig.net.device(20, { profile: "standard-node" });
  await sensor.restoreDefaults();
  assert.match(
    rig.warnings.join("\n"),
    /lose their node ID[^]*is node 4 now; "run renumber --node 4 --to 20"/,
  );
});

rigTest("a Grünewald that is not measuring is marked", [], async (rig) => {
  gruenewald(rig, { "606101": "00" });
  const [{ value, status }] = await rig.net.measure(2);
  assert.deepEqual([value, status], [null, "not-measuring"]);
  assert.equal((await take(rig.net.stream([2]), 1))[0].status, "not-measuring");
});

rigTest("a tare without effect fails in MPa too", [], async (rig) => {
  gruenewald(rig, { "316101": "00002206", "496101": float(1.6) });
  await assert.rejects((await rig.net.device(2)).tare(), /reads 0.009 MPa instead of 0 MPa/);
  assert.equal(saves(rig), 0);
});

rigTest(
  "a tare by PDO takes no failure from before its busy, and owns up to its start",
  [],
  async (rig) => {
    const { objects } = played(rig, 1, {
      ...IDENTITIES.baumer,
      "101001": "01000000",
      "001401": "01020040",
      "021801": "81030040",
      "021802": "FE",
      "021A00": "01",
      "021A01": "10000420",
      "307101": "E204",
      "316101": "000101FA",
      "326101": "02",
      "506101": "00",
    }, (request) => {
      if (request !== "201#") return;
      objects["307101"] = "0000";
      return ["381#7265", [10, "381#0075"], [7000, "381#0066"]];
    });
    assert.equal((await (await rig.net.device(1)).tare({ via: "pdo" })).after, 0);
    assert.match(rig.told.join(), /Waiting for node 1 to report on the tare/);
    assert.match(rig.warnings.join(), /NMT state of node 1 was not known.*left operational/);
  },
);

rigTest("starting a Grünewald says that it will drop out", FIVE, async (rig) => {
  await rig.net.nmt.start("all");
  assert.deepEqual(rig.warnings.length, 1);
  assert.match(rig.warnings[0], /Node 2 .* drops out of operation after 5 s without node guarding/);
});

rigTest("a value without its decimals is in counts, and not in its unit", [], async (rig) => {
  played(rig, 5, {
    ...IDENTITIES.other,
    "001000": "94010200",
    "307101": "3002",
    "316101": "00004E00",
  });
  const [{ value, unit }] = await rig.net.measure(5);
  assert.deepEqual([value, unit], [560, "counts"]);
});

rigTest("undo does not claim to know what a failing EEPROM holds", [], async (rig) => {
  gruenewald(rig, { "011000": "01", "0A6501": float(0) });
  const nodes = [{ node: 2, profile: "gruenewald", settings: { "alarm.level": 3 } }];
  await assert.rejects(rig.net.apply({ format: 1, nodes }), /may not be stored/);
  assert.match(rig.warnings.join(), /alarm.level .*: the EEPROM may hold what the run saved/);
});
