import assert from "node:assert/strict";
import * as fc from "fast-check";
import { CantripError } from "../../mod.ts";
import { loadBench } from "../../src/sim/bench_file.ts";
import { savedOnWindows, scratch } from "../support/files.ts";
import { damaged, SEEDED } from "../support/property.ts";
import { catalog, near, Rig } from "../support/rig.ts";

const BENCH = `format: 1
bitrate: 250k
nodes:
  - profile: tsl-tsr-can-03
    node: 20
    count: 2
    serial: 700
    noise: 0
    signals: { temperature: { mean: 50, amplitude: 10, period: 40s } }
    settings: { alarm.level: 80 °C }
  - { profile: dsrt, bitrate: 500k }
`;

Deno.test("a bench file sets nodes, serial numbers, rates, signals and settings", async () => {
  using folder = scratch({ "b.yaml": BENCH });
  const { nodes, bitrate } = await loadBench(folder.at("b.yaml"), catalog);
  await new Rig(nodes, { bitrate }).run(async (rig) => {
    await rig.sleep(10_000);
    near((await rig.net.measure(20))[0].value, 60, 0.5);
    assert.deepEqual((await rig.net.scan()).map(({ node, serial }) => [node, serial]), [[20, 700], [
      21,
      701,
    ]]);
    assert.equal(await (await rig.net.device(21)).read("alarm.level"), 80);
    await rig.net.master.tune({ bitrate: 500_000 });
    assert.deepEqual((await rig.net.scan()).map(({ profile }) => profile), ["dsrt"]);
  });
});

Deno.test("a bench saved on Windows reads the same, and a flaw is given with its line", async () => {
  using folder = scratch();
  const load = (content: string | Uint8Array) =>
    loadBench(folder.write("b.yaml", content), catalog);
  for (const [form, bytes] of Object.entries(savedOnWindows(BENCH))) {
    assert.deepEqual(await load(bytes), await load(BENCH), form);
  }
  const flaws = [
    ["profile: dsrt", "profile: dstr", /:11: .*did you mean "dsrt"/],
    ["node: 20", "node: 127", /:6: .*"128" is not a node ID/],
    ["serial: 700", "serial: 0xffffffff", /:4: .*serial numbers would go past/],
    ["temperature:", "pressure:", /:9: .*no channel "pressure"/],
    ["80 °C", "80 bar", /:10: .*is in °C/],
    ["250k", "1M", /:4: .*cannot run at 1 Mbit/],
  ] as const;
  for (const [good, bad, message] of flaws) {
    await assert.rejects(load(BENCH.replace(good, bad)), message);
  }
  await fc.assert(
    fc.asyncProperty(damaged(BENCH), async (text) => {
      await load(text).catch((error) => assert(error instanceof CantripError, error.stack));
    }),
    SEEDED,
  );
});
