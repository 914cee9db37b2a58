import assert from "node:assert/strict";
import { Dictionary } from "../../src/profile/dictionary.ts";
import { Gauge } from "../../src/profile/gauge.ts";
import { parseProfile } from "../../src/profile/load.ts";
import { makeEntry } from "../../src/profile/standard.ts";
import { convertUnit } from "../../src/profile/units.ts";
import { interpret } from "../../src/profile/values.ts";
import { near } from "../support/rig.ts";

async function scale(channel: string, object: string) {
  const text = `format: 1
id: x
name: X
match: { vendor: 1 }
channels: [{ name: level, value: level, ${channel} }]
objects: { level: { at: "2400:0", ${object} } }`;
  const profile = await parseProfile(text, "x.yaml");
  const { factor, unit } = new Gauge(Dictionary.of(profile), profile.channels[0], () => undefined);
  return `${factor} ${unit}`;
}

Deno.test("a channel without a scale of its own has that of its object", async () => {
  assert.equal(await scale("unit: mm", "type: i16, factor: 0.1"), "0.1 mm");
  assert.equal(await scale("unit: counts", "type: i16, factor: 0.5, unit: mm"), "0.5 mm");
  assert.equal(await scale("", "type: f32, factor: 1000, unit: mm"), "1000 mm");
  assert.equal(await scale("", "type: i16, unit: mm"), "1 mm");
  assert.equal(await scale("decimals: 3, unit: m", "type: i16, factor: 0.1, unit: cm"), "0.001 m");
  assert.equal(await scale("decimals: 3, unit: m", "type: f32"), "1 m");
});

Deno.test("flags are typed in any letter case, and a bit past 31 is refused", () => {
  const entry = makeEntry("mode", [0x2000, 0, "u32", "rw"], { flags: { Fast: 0, slow: 1 } });
  assert.equal(interpret(entry, "Fast, SLOW, bit31"), 0x80000003);
  assert.throws(() => interpret(entry, "bit32"), /mode takes Fast or slow, not "bit32"/);
});

Deno.test("a bigint is in the object's unit, like any other number", () => {
  const entry = makeEntry("level", [0x2000, 0, "i64", "rw"]);
  assert.equal(interpret(entry, 5n, { factor: 0.01, unit: "bar" }), 500);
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
