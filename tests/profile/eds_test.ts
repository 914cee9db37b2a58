import assert from "node:assert/strict";
import * as fc from "fast-check";
import { FileError } from "../../mod.ts";
import { formatAddress } from "../../src/canopen/master.ts";
import { readEds } from "../../src/profile/formats/eds.ts";
import { formatEds } from "../../src/profile/formats/eds_export.ts";
import { readProfile } from "../../src/profile/load.ts";
import { forNode, type Profile } from "../../src/profile/model.ts";
import { savedOnWindows, scratch } from "../support/files.ts";
import { damaged, SEEDED } from "../support/property.ts";
import { catalog, FIVE, Rig, rigTest, unit } from "../support/rig.ts";

const EDS = `; A comment
[deviceinfo]
VENDORNUMBER = 0x77
ProductNumber=9
ProductName=Füllstand
[1000]
ParameterName=Device type
DataType=0x0007
AccessType=RO
DefaultValue=0 ; none
[1014]
DataType=7
DefaultValue=0x80 + $nodeid
[2000]
ParameterName=Signed
datatype=0x03
AccessType=rww
DefaultValue=0xFFFE
LowLimit=0x8000
[2001]
ParameterName=Real
DataType=8
DefaultValue=0x3FC00000
[2002]
ParameterName=Octal
DataType=5
DefaultValue=010
[2003]
ParameterName=Compact
ObjectType=8
DataType=6
AccessType=rw
CompactSubObj=2
DefaultValue=7
[2003Value]
2=$NODEID+1
[2004]
ParameterName=Broken
DataType=6
DefaultValue=many
[2002]
AccessType=ro
[200aSUB1]
ParameterName=Orphan
DataType=9
DefaultValue=a;b
`;

function values({ entries }: Profile) {
  return Object.fromEntries(
    entries.map((it) => [formatAddress(it), forNode(it.configured ?? it.default, 5)]),
  );
}

Deno.test("an EDS is read as vendors write it, and a flaw in one object is a warning", () => {
  const profile = readEds(EDS, "x.eds");
  assert.partialDeepStrictEqual(values(profile), {
    "1000:0": 0,
    "1014:0": 0x85,
    "2000:0": -2,
    "2001:0": 1.5,
    "2002:0": 8,
    "2003:0": 2,
    "2003:1": 7,
    "2003:2": 6,
    "2004:0": undefined,
    "200A:1": "a;b",
  });
  assert.partialDeepStrictEqual(profile.entries.find(({ name }) => name === "signed"), {
    min: -32768,
    access: "rw",
  });
  assert.deepEqual([profile.name, profile.match], ["Füllstand", { vendor: 0x77, product: 9 }]);
  assert(
    profile.warnings.some((text) => /^x.eds:40: .*many/.test(text)),
    profile.warnings.join("\n"),
  );
});

Deno.test("an EDS saved on Windows reads the same", async () => {
  using folder = scratch();
  const clean = await readProfile(folder.write("x.EDS", EDS));
  for (const [form, bytes] of Object.entries(savedOnWindows(EDS))) {
    assert.deepEqual(await readProfile(folder.write("x.EDS", bytes)), clean, form);
  }
});

Deno.test("a damaged EDS still loads, and what is no EDS is refused", async () => {
  await fc.assert(
    fc.property(damaged(EDS), (text) => readEds(text, "x.eds").entries.length > 0),
    SEEDED,
  );
  assert.throws(() => readEds("<html></html>", "x.eds"), FileError);
});

Deno.test("a node gets the EDS that has its identity", async () => {
  const profile = readEds(EDS, "x.eds");
  await new Rig([{ profile, node: 5 }, ...FIVE], { catalog: catalog.with([profile]) }).run(
    async ({ net }) => {
      const device = await net.device(5);
      assert.deepEqual([device.profile, await device.read("Signed"), await device.read("real")], [
        "x",
        -2,
        1.5,
      ]);
    },
  );
});

Deno.test("a vendor's node ID, bit rate and commands stay out of a backup, and the first two need consent", async () => {
  const names = ["Node-ID", "CAN Baudrate", "Factory reset", "Preset value", "Serial baud rate"];
  const text = names.map((name, i) =>
    `[200${i}]\nParameterName=${name}\nDataType=5\nAccessType=rw\n`
  ).join("");
  const profile = readEds(`[DeviceInfo]\nVendorNumber=7\n${text}`, "x.eds");
  await new Rig([{ profile, node: 5 }], { catalog: catalog.with([profile]) }).run(async (rig) => {
    assert.deepEqual(Object.keys((await rig.net.backup(5)).nodes[0].settings), [
      "serial-baud-rate",
    ]);
    rig.onConfirm = (question) => Promise.reject(new Error(question));
    await assert.rejects((await rig.net.device(5)).write("node-id", 9), /unreachable/);
    assert.deepEqual(rig.changes(), []);
  });
});

Deno.test("each sensor's profile survives the export as an EDS", () => {
  const essence = ({ entries }: Profile) =>
    entries.filter(({ implied }) => !implied).map((it) =>
      `${formatAddress(it)} ${it.type} ${it.access}`
    );
  for (const { profile } of FIVE) {
    const again = readEds(formatEds(profile), "x.eds");
    assert.deepEqual(again.warnings, []);
    assert.deepEqual(essence(profile).filter((line) => !essence(again).includes(line)), []);
    const stated = Object.entries(values(profile)).filter(([, value]) => value !== undefined);
    assert.partialDeepStrictEqual(values(again), Object.fromEntries(stated));
  }
});

rigTest("with no profile, standard objects have names and a CiA 404 device is measured", [
  unit("ds-can-01", { objects: { "identity.vendor": 0x999 } }),
], async ({ net }) => {
  assert.equal((await net.scan())[0].profile, "cia404");
  const sensor = await net.device(16);
  assert.equal(await sensor.read("device.name"), "ZDS");
  assert.equal(await sensor.read("6132:1", { type: "u8" }), 2);
  const [{ value, unit }] = await sensor.measure();
  assert.deepEqual([value?.toFixed(1), unit], ["2.5", "bar"]);
});

Deno.test("a factor may have a decimal comma, and one that cannot be used takes its unit along", () => {
  const scale = (factor: string) => {
    const text = `[2000]\nDataType=3\nAccessType=ro\nUnit=mm\nFactor=${factor}\n`;
    const { entries: [entry], warnings } = readEds(text, "x.eds");
    return [entry.factor, entry.unit, warnings.length];
  };
  assert.deepEqual(scale("0,1"), [0.1, "mm", 0]);
  assert.deepEqual(scale("1/16"), [undefined, undefined, 1]);
});

Deno.test("flaws past the first thousand are counted", () => {
  const { warnings } = readEds(`[2000]\nDataType=3\nAccessType=ro\n${"?\n".repeat(1200)}`, "x.eds");
  assert.deepEqual([warnings.length, warnings.at(-1)], [1001, "x.eds has 200 more flaws"]);
});

Deno.test("a user's file wins over a shipped profile before the revision is known", () => {
  const own = readEds(EDS.replace("0x77", "0xC0").replace("=9", "=1\nRevisionNumber=7"), "x.eds");
  assert.equal(catalog.with([own]).match({ vendor: 0xc0, product: 1 }, 16)?.id, "x");
});
