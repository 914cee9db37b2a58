/** What is claimed of a save, a reset, a tare and a reading, against nodes of literal frames. */
import assert from "node:assert/strict";
import { decodeEmergency } from "../../src/canopen/emergency.ts";
import { convertUnit } from "../../src/profile/units.ts";
import { float, gefran, gruenewald, IDENTITIES, le, played } from "../support/played.ts";
import { DUAL, FIVE, near, type Rig, rigTest, take, unit } from "../support/rig.ts";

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

rigTest("a thermometer is tared only if it is named", [], async (rig) => {
  const { objects } = gruenewald(rig, {
    "106101": "6400",
    "316101": "00002D00",
    "306101": float(21),
  }, (request) => {
    if (request === "602#232561017A65726F") objects["306101"] = float(0);
    return undefined;
  });
  const sensor = await rig.net.device(2);
  await assert.rejects(sensor.tare(), /thermometer.*--channel temperature/);
  assert.deepEqual(rig.changes(), []);
  assert.equal((await sensor.tare({ channel: "temperature" })).after, 0);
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

/** Its calibration is a line from counts to counts, whatever the decimals say. */
function zila(rig: Rig, raw: number, { top = 1000 } = {}) {
  const state = { raw, top };
  const { objects } = played(rig, 16, {
    ...IDENTITIES.zila,
    "011000": "00",
    "101001": "00000000",
    "116101": "00000000",
    "316101": "4E000000",
    "326101": "02",
    "209101": le(100, 4),
    "219101": le(0, 4),
    "229101": le(900, 4),
    "239101": le(top, 4),
  }, (request) => {
    if (request === "610#2211610163616C69") {
      state.top = new DataView(Uint8Array.fromHex(objects["239101"]).buffer).getInt32(0, true);
    }
    objects["009101"] = le(state.raw, 4);
    objects["309101"] = le(Math.trunc((state.raw - 100) * state.top / 800), 4);
    return undefined;
  });
  return Object.assign(state, { objects });
}

rigTest(
  "new decimals take a calibration in counts along, in write and in apply",
  [],
  async (rig) => {
    zila(rig, 548);
    const sensor = await rig.net.device(16);
    await sensor.write("decimals", 3);
    assert.deepEqual(rig.changes(), [
      "610#2232610103000000",
      "610#2221910100000000",
      "610#2223910110270000",
      "610#2211610163616C69",
    ]);
    assert.equal(await sensor.read("pressure"), 5.6);
    await rig.net.apply({
      format: 1,
      nodes: [{ node: 16, profile: "ds-can-01", settings: { decimals: 1 } }],
    });
    assert.equal(await sensor.read("pressure"), 5.6);
  },
);

rigTest("at zero pressure, the points are rescaled and the doubt is said", [], async (rig) => {
  const device = zila(rig, 100);
  const sensor = await rig.net.device(16);
  await sensor.write("decimals", 3);
  assert.match(rig.warnings.join(), /points, 0 bar and 10 bar,.*too near zero/);
  device.raw = 548;
  assert.equal(await sensor.read("pressure"), 5.6);
});

rigTest(
  "new decimals are undone where the points are stale or would be rounded",
  [],
  async (rig) => {
    const device = zila(rig, 548, { top: 960 });
    const sensor = await rig.net.device(16);
    await assert.rejects(
      sensor.write("decimals", 0),
      /would read 537 bar instead of 5.37 bar.*do not fit/,
    );
    device.objects["239101"] = le(500, 4);
    await assert.rejects(sensor.write("6132:1", 3), /would read 0.537 bar.*calibrate it first/);
    assert.equal(await sensor.read("pressure"), 5.37);
  },
);

rigTest("a failed apply takes rescaled points back too", [], async (rig) => {
  const device = zila(rig, 548);
  device.objects["011000"] = "02";
  const nodes = [{ node: 16, profile: "ds-can-01", settings: { decimals: 3 } }];
  await assert.rejects(rig.net.apply({ format: 1, nodes }), /nothing is stored/);
  assert.deepEqual([device.objects["326101"], device.top], ["02", 1000]);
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

rigTest("at 0.01°, one channel can be zeroed alone, and no zero point lies beyond a turn", [
  unit("gra-grn", { objects: { "angle1.resolution": 22, "angle2.resolution": 22 } }),
], async (rig) => {
  const sensor = await rig.net.device(3);
  await assert.rejects(sensor.zeroAngle(), /zero angle1 alone with --channel angle1/);
  const [zeroed, another] = await sensor.zeroAngle({ channel: "angle1" });
  assert.deepEqual([zeroed.channel, zeroed.after, another], ["angle1", 0, undefined]);
  assert(rig.frames.includes("603#2B012101F2170000"));
  await sensor.write("angle1.resolution", 0.1);
  await assert.rejects(
    sensor.write("angle1.zero", 1000),
    /within a turn of 360°, and 1000° does not/,
  );
});

rigTest("a level in °C becomes °F with its offset, and a hysteresis without", [], async (rig) => {
  gruenewald(rig, {
    "106101": "6400",
    "316101": "0000AC00",
    "0A6501": float(0),
    "0B6501": float(0),
  });
  const sensor = await rig.net.device(2);
  assert.equal((await sensor.write("alarm.level", "100 °C")).text, "212 °F");
  assert.equal((await sensor.write("alarm.hysteresis", "5 °C")).text, "9 °F");
});

Deno.test("the units that the sensors report can be converted to", () => {
  near(convertUnit(1, "bar", "mWs"), 10.19716, 1e-5);
  near(convertUnit(1, "bar", "kg/cm²"), 1.019716, 1e-6);
  near(convertUnit(760, "mmHg", "atm"), 1, 1e-6);
  assert.equal(convertUnit(1, "kg/cm2", "mmWs"), 10000);
  assert.equal(convertUnit(68, "°F", "°C"), 20);
  assert.equal(convertUnit(9, "°F", "K"), 5);
  assert.equal(convertUnit(20, "°C", "K", { difference: false }), 293.15);
});

Deno.test("an emergency of two bytes has no error register", () => {
  assert.equal(decodeEmergency(Uint8Array.of(0x10, 0x50)).register, undefined);
});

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

rigTest("undo does not claim to know what a failing EEPROM holds", [], async (rig) => {
  gruenewald(rig, { "011000": "01", "0A6501": float(0) });
  const nodes = [{ node: 2, profile: "gruenewald", settings: { "alarm.level": 3 } }];
  await assert.rejects(rig.net.apply({ format: 1, nodes }), /may not be stored/);
  assert.match(rig.warnings.join(), /alarm.level .*: the EEPROM may hold what the run saved/);
});
