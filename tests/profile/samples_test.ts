/** Files that vendors and other stacks ship. They are not ours to commit, so CI may lack them. */
import assert from "node:assert/strict";
import { basename, join } from "node:path";
import { readProfile } from "../../src/profile/load.ts";
import { forNode } from "../../src/profile/model.ts";
import { loadBench } from "../../src/sim/bench_file.ts";
import { manifest, NO_SAMPLES, SAMPLES } from "../support/files.ts";
import { catalog, Rig } from "../support/rig.ts";

function sampleTest(name: string, fn: () => Promise<void>) {
  Deno.test({ name, fn, ignore: NO_SAMPLES });
}

/** The plain integer defaults of a file, found without any of the reader's code. */
function* plainDefaults(path: string) {
  const text = new TextDecoder("latin1").decode(Deno.readFileSync(path));
  const sections = [
    ...text.matchAll(/^\[([\dA-F]{4})(?:sub([\dA-F]+))?\]([^]*?)(?=^\[|$(?![^]))/gim),
  ];
  for (const [, index, sub = "0", body] of sections) {
    const key = (name: string) => new RegExp(`^${name}=(.*?)\\s*$`, "im").exec(body)?.[1] ?? "";
    const bits = { 2: -8, 3: -16, 4: -32, 5: 8, 6: 16, 7: 32 }[Number(key("DataType"))];
    const [, relative, digits] =
      /^(\$NODEID\+)?(0x[\da-f]+|-?[1-9]\d*|0)$/i.exec(key("DefaultValue")) ?? [];
    const value = Number(digits) + (relative ? 5 : 0);
    const repeated = sections.filter((other) =>
      other[1] === index && (other[2] ?? "0") === sub
    ).length > 1;
    if (!bits || !digits || repeated || /^(8|9|0x0*[89])$/.test(key("ObjectType"))) continue;
    if (value >= 2 ** Math.abs(bits) || (value < 0 && bits > 0)) continue;
    const signed = bits < 0 && value >= 2 ** (-bits - 1) ? value - 2 ** -bits : value;
    yield { index: parseInt(index, 16), sub: parseInt(sub, 16), value: signed };
  }
}

sampleTest("every sample EDS and DCF loads, with its objects and their defaults", async () => {
  let compared = 0;
  for (const { path, count } of manifest("eds/")) {
    const { entries } = await readProfile(path);
    assert(entries.length >= count, `${path} has ${entries.length} of ${count} objects`);
    for (const { index, sub, value } of plainDefaults(path)) {
      const entry = entries.find((it) => it.index === index && it.sub === sub);
      assert.equal(
        forNode(entry?.default, 5),
        value,
        `${basename(path)} ${index.toString(16)}:${sub}`,
      );
      compared++;
    }
  }
  assert(compared > 3000, `only ${compared} values were compared`);
});

async function simulated<T>(path: string, body: (rig: Rig, node: number) => Promise<T>) {
  const { nodes, bitrate } = await loadBench(path, catalog);
  const rig = new Rig(nodes, { bitrate, catalog: catalog.with([nodes[0].profile]), log: false });
  return await rig.run(() => body(rig, rig.bench.nodes[0].node));
}

sampleTest("every sample can be simulated, found and read", async () => {
  for (const { path } of manifest("eds/")) {
    await simulated(path, async ({ net }, node) => {
      assert.deepEqual((await net.scan()).map((it) => it.node), [node], path);
      assert((await (await net.device(node)).objects()).length > 0, path);
    });
  }
});

sampleTest("the files of a real encoder and a real inclinometer give readings", async () => {
  const cases = [
    ["ifm-rm9000.eds", "position", 4711, "counts"],
    ["ifm-jn2100.eds", "slope", -12.5, "°"],
  ] as const;
  for (const [file, channel, value, unit] of cases) {
    await simulated(join(SAMPLES, "eds", file), async ({ net, bench }, node) => {
      bench.apply(node, value);
      const [reading] = await net.measure(node);
      assert.deepEqual([reading.channel.split(".")[0], reading.value, reading.unit], [
        channel,
        value,
        unit,
      ]);
    });
  }
});
