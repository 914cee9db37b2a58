import assert from "node:assert/strict";
import { join } from "node:path";
import * as fc from "fast-check";
import { FileError } from "../../mod.ts";
import { loadCatalog, parseProfile, readProfile } from "../../src/profile/load.ts";
import { ROOT, savedOnWindows, scratch } from "../support/files.ts";
import { cantrip } from "../support/process.ts";
import { damaged, SEEDED } from "../support/property.ts";
import { FIVE, Rig } from "../support/rig.ts";

const SIXTH = join(ROOT, "tests", "profile", "sixth_sensor.yaml");
const TEXT = Deno.readTextFileSync(SIXTH);

Deno.test("a sixth sensor is one YAML file: it is simulated, scanned, measured and zeroed", async () => {
  const catalog = await loadCatalog([SIXTH]);
  await new Rig([...FIVE, { profile: catalog.get("lvl-6") }], { catalog }).run(async (rig) => {
    assert.partialDeepStrictEqual((await rig.net.scan()).at(-1), { node: 40, profile: "lvl-6" });
    const sensor = await rig.net.device(40);
    assert.partialDeepStrictEqual(await sensor.measure(), [{
      channel: "level",
      value: 1.25,
      unit: "m",
    }]);
    assert.equal(await sensor.read("2400:1"), 1250);
    rig.changes();
    await sensor.tare();
    assert.deepEqual(rig.changes(), ["628#230224007A65726F", "628#2310100173617665"]);
    rig.bench.powerCycle();
    rig.bench.apply(40, 2);
    await rig.sleep(200);
    assert.equal((await sensor.measure())[0].value, 0.75);
  });
});

Deno.test("the sixth sensor is zeroed by the shipped recipe, through the sandbox", async () => {
  using folder = scratch();
  const { code, stdout, stderr } = await cantrip([
    "run",
    "tare",
    "--node=40",
    "--yes",
    `--bus=sim:${SIXTH}`,
  ], { folder });
  assert.equal(code, 0, stderr);
  assert.match(stdout, /1\.25 → 0 m, saved/);
});

Deno.test("a flaw in a profile is given with file, line and cause", async () => {
  const flaws = [
    ["format: 1", "format: 2", /:2: format 2 is unknown/],
    ["type: i24", "type: i23", /:20: type must be one of/],
    ["mappable: true", "mapable: true", /:20: "mapable" is not a known key/],
    ['"2400:2"', '"2400:1"', /:21: .*2400:1/],
    ['"2401:0"', "2401.0", /:22: .*not an address/],
    ["default: 3,", "default: 300,", /:22: .*300/],
    ["decimals: decimals", "decimals: decimal", /:12: .*did you mean "decimals"/],
    ["channel: level", "channel: depth", /:24: .*depth/],
    ["250k]", "250k", /:\d: this is not valid YAML/],
    ["name: LVL-6\n", "", /:2: .*name.* is missing/],
  ] as const;
  for (const [good, bad, message] of flaws) {
    await assert.rejects(
      parseProfile(TEXT.replace(good, bad), "six.yaml"),
      new RegExp(`six.yaml${message.source}`),
    );
  }
});

Deno.test("a profile saved on Windows reads the same", async () => {
  using folder = scratch();
  const text = Deno.readTextFileSync(join(ROOT, "profiles", "gra-grn.yaml"));
  const clean = await readProfile(folder.write("p.yaml", text));
  for (const [form, bytes] of Object.entries(savedOnWindows(text))) {
    assert.deepEqual(await readProfile(folder.write("p.yaml", bytes)), clean, form);
  }
});

Deno.test("a damaged profile either loads or is refused with its line", async () => {
  await fc.assert(
    fc.asyncProperty(damaged(TEXT), async (text) => {
      await parseProfile(text, "six.yaml").catch((error) => {
        assert(error instanceof FileError && /^six.yaml:\d+: /.test(error.message), error.stack);
      });
    }),
    SEEDED,
  );
});

Deno.test("a profile of very many values is refused", async () => {
  await assert.rejects(
    parseProfile(`[${"[],".repeat(150_000)}]`, "x.yaml"),
    /limit of 300000 keys and values/,
  );
});
