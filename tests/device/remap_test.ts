/** A remap happens whole or not at all, by what the device held. */
import assert from "node:assert/strict";
import { range } from "../../src/base/numbers.ts";
import { IDENTITIES, le, played } from "../support/played.ts";
import { FIVE, type Rig, rigTest } from "../support/rig.ts";

const HELD = {
  "001801": "84010040",
  "001802": "FE",
  "001A00": "02",
  "001A01": "20010020",
  "001A02": "10020020",
  "001A03": "00000000",
};
const MAPPING = [{ object: "2001:0", bits: 8 }];

/** It has CiA 301's rules, a restricted identifier, and no PDO without a mapping. */
function strict(rig: Rig, { fixedCount = false } = {}) {
  const objects = { ...IDENTITIES.other, ...HELD };
  played(rig, 4, objects, (request) => {
    const [, address, data] = /^604#2.(00(?:18|1A)..)(.*)/.exec(request) ?? [];
    if (!address) return;
    const abort = (code: string) => [`584#80${address}${code}`];
    const [isOn, isEmpty] = [objects["001801"].endsWith("40"), objects["001A00"] === "00"];
    if (address === "001801" && data.endsWith("40") && (isEmpty || data.startsWith("0101"))) {
      return abort("30000906");
    }
    if (address === "001A00" && fixedCount) return abort("02000106");
    if (address.startsWith("001A") && isOn) return abort("00000106");
    if (/^001A0[1-9]/.test(address) && !isEmpty && !fixedCount) return abort("00000106");
  });
  return objects;
}

rigTest("a refused identifier leaves the PDO as the device held it", [], async (rig) => {
  const objects = strict(rig);
  const device = await rig.net.device(4, { profile: "standard-node" });
  await assert.rejects(device.configurePdo("tpdo1", { mapping: MAPPING, id: 0x101 }), /06090030h/);
  assert.deepEqual(objects, { ...IDENTITIES.other, ...HELD });
});

rigTest("an empty mapping switches the PDO off", [], async (rig) => {
  strict(rig);
  const device = await rig.net.device(4);
  await device.configurePdo("tpdo1", { mapping: [] });
  assert.deepEqual(rig.changes(), ["604#23001801840100C0", "604#2F001A0000000000"]);
  await assert.rejects(
    device.configurePdo("tpdo1", { mapping: [], enabled: true }),
    /maps nothing/,
  );
});

rigTest(
  "where the count is read-only, the entries are written and the rest zeroed",
  [],
  async (rig) => {
    const objects = strict(rig, { fixedCount: true });
    const device = await rig.net.device(4);
    await device.configurePdo("tpdo1", { mapping: MAPPING });
    assert.deepEqual(rig.changes(), [
      "604#23001801840100C0",
      "604#2F001A0000000000",
      "604#23001A0108000120",
      "604#23001A0200000000",
      "604#2300180184010040",
    ]);
    assert.deepEqual((await device.pdo("tpdo1")).mapping, MAPPING);
    const before = { ...objects };
    await assert.rejects(
      device.configurePdo("tpdo1", { mapping: [...MAPPING, ...MAPPING, ...MAPPING] }),
      /cannot map 3/,
    );
    assert.deepEqual(objects, before);
  },
);

rigTest("a PDO can be given an identifier of 29 bits", [], async (rig) => {
  const objects = strict(rig);
  const device = await rig.net.device(4);
  await device.configurePdo("tpdo1", { id: 0x18ff1005 });
  assert.equal(objects["001801"], "0510FF78");
  assert.deepEqual([await device.pdos(), (await device.pdo("tpdo1")).id], [["tpdo1"], 0x18ff1005]);
});

rigTest(
  "a channel is mapped by its name, and an identifier of another service needs consent",
  FIVE,
  async (rig) => {
    const [dual, strain] = [await rig.net.device(2), await rig.net.device(1)];
    await dual.configurePdo("tpdo1", { mapping: ["temperature", "pressure"] });
    await strain.configurePdo("tpdo1", { mapping: ["status", "strain"] });
    assert.deepEqual(rig.changes().filter((text) => /#23001A/.test(text)), [
      "602#23001A0120023061",
      "602#23001A0220013061",
      "601#23001A0108015061",
      "601#23001A0210013071",
    ]);
    rig.onConfirm = (question) => Promise.reject(new Error(question));
    await assert.rejects(dual.configurePdo("tpdo1", { id: 0x601 }), /601h is kept for/);
    assert.deepEqual(rig.changes(), []);
  },
);

rigTest("a reserved transmission type is refused, unless the device has it", [], async (rig) => {
  const objects = Object.assign(strict(rig), { "001401": "04020000", "001402": "FE" });
  const device = await rig.net.device(4);
  for (
    const [pdo, type] of [["tpdo1", 241], ["tpdo1", 245], ["tpdo1", 251], ["rpdo1", 253]] as const
  ) {
    await assert.rejects(device.configurePdo(pdo, { type }), /reserves the transmission type/);
  }
  assert.deepEqual(rig.changes(), []);
  for (const type of [0, 240, 252]) {
    await device.configurePdo("tpdo1", { type });
    assert.equal(objects["001802"], le(type, 1));
  }
  await device.write("tpdo1.type", 245);
  await device.configurePdo("tpdo1", { type: 245, enabled: false });
  assert.equal(objects["001801"], "840100C0");
});

rigTest("a period that is given as text is never written as 0", [], async (rig) => {
  const objects = Object.assign(strict(rig), { "001805": "E803" });
  const device = await rig.net.device(4);
  await device.configurePdo("tpdo1", { period: "0.1 s" as never });
  assert.equal(objects["001805"], "6400");
  rig.changes();
  for (const settings of [{ period: "fast" }, { type: "event" }, { period: NaN }]) {
    await assert.rejects(device.configurePdo("tpdo1", settings as never), /takes a number/);
  }
  assert.deepEqual(rig.changes(), []);
});

rigTest("a mapping is read past the profile's slots, and a gap in it is named", [], async (rig) => {
  const slots = range(1, 10).map((slot) => [`001A${le(slot, 1)}`, `01${le(slot, 1)}0020`]);
  const objects = Object.assign(strict(rig), Object.fromEntries(slots), { "001A00": "0A" });
  const device = await rig.net.device(4);
  assert.deepEqual([(await device.pdo("tpdo1")).mapping?.length, rig.warnings], [10, []]);
  delete objects["001A04"];
  assert.equal((await device.pdo("tpdo1")).mapping?.length, 3);
  assert.match(rig.warnings.join(), /has 10 in tpdo1.count, but shows only 3/);
});
