import assert from "node:assert/strict";
import * as fc from "fast-check";
import { BatchOutput } from "../../src/terminal/batch_output.ts";
import { TraceView } from "../../src/terminal/trace_view.ts";
import { Decoder } from "../../src/trace/decoder.ts";
import { Summariser } from "../../src/trace/summary.ts";
import { SEEDED } from "../support/property.ts";
import { catalog, FIVE, frame, rigTest, STRAIN, take, unit } from "../support/rig.ts";

/** The lines that sum up each step. */
function explain(frames: string[], stated: [number, string][] = []) {
  const decoder = new Decoder(
    catalog,
    new Map(stated.map(([node, id]) => [node, catalog.get(id)])),
  );
  return frames.map((text) => decoder.explain(frame(text))).filter((it) => !it.detail).map((it) =>
    it.text
  );
}

Deno.test("traffic is explained with the names and units of a stated profile", () => {
  const frames = [
    ["610#4030910100000000", "590#4230910133040000"],
    ["610#220A9501EE020000", "590#600A950100000000"],
    ["610#4034120000000000", "590#8034120000000206"],
    ["000#0110", "710#00", "090#00FF210000000000", "190#3304000099030000", "7E5#1300020000000000"],
  ].flat();
  assert.deepEqual(explain(frames, [[16, "ds-can-01"]]), [
    "16 read pressure = 10.75 bar",
    "16 write alarm.level = 7.5 bar",
    "16 1234:0 refused: the object does not exist (abort 06020000h)",
    "16 NMT start",
    "16 boot-up",
    "16 emergency: pressure alarm (FF00h)",
    "16 tpdo1 pressure = 10.75 bar, raw = 921, alarm.state = clear, error.register = none",
    "LSS configure bit rate 500 kbit/s",
  ]);
});

rigTest("identities, scaling and PDO mappings are learnt from the traffic", FIVE, async (rig) => {
  const sensor = await rig.net.device(STRAIN);
  await sensor.configurePdo("tpdo2", {
    mapping: ["status", "strain.24bit"],
    type: 255,
    id: 0x2c0,
    period: 50,
  });
  const [{ value }] = await take(sensor.stream({ period: 100 }), 3);
  const lines = explain(rig.frames);
  assert(
    lines.some((line) => /^1 tpdo2 status = ok, strain = 12\.\d+ µm\/m$/.test(line)),
    lines.join("\n"),
  );
  assert(
    lines.some((line) => line.startsWith("1 tpdo1") && line.includes(`= ${value}`)),
    lines.join("\n"),
  );
});

rigTest(
  "segmented and block transfers are joined",
  [unit("standard-node", { node: 5 })],
  async (rig) => {
    const device = await rig.net.device(5);
    for (const block of [false, true]) {
      rig.frames.length = 0;
      await device.write("note", "a text of more than one segment", { block });
      assert.deepEqual(explain(rig.frames, [[5, "standard-node"]]).slice(-3, -1), [
        "5 write note = a text of more than one segment",
        "5 read note = a text of more than one segment",
      ]);
    }
  },
);

Deno.test("a summary gives counts, periods, gaps and errors per node", () => {
  const summariser = new Summariser(new Decoder(catalog), { nodes: [], services: [] });
  for (let i = 0; i < 100; i++) {
    if (i !== 50 && i !== 51) summariser.add({ ...frame("190#00"), time: i / 10 });
  }
  for (const text of ["090#00FF21", "610#4034120000000000", "590#8034120000000206", "20000040#"]) {
    summariser.add({ ...frame(text), time: 10 });
  }
  assert.partialDeepStrictEqual(summariser.result(), {
    frames: 102,
    errorFrames: 1,
    duration: 10,
    nodes: [{
      node: 16,
      aborts: 1,
      emergencies: 1,
      flows: [{ id: "190", frames: 98, period: 100, longestInterval: 300, gaps: 1 }],
    }],
  });
});

Deno.test("every frame gets an explanation, whatever came before it", async () => {
  const id = fc.oneof(
    fc.constantFrom(0x610, 0x590, 0x190, 0x90, 0x710, 0, 0x7e5, 0x7e4, 0x100),
    fc.nat(0x7ff),
  );
  const data = fc.oneof(
    fc.uint8Array({ maxLength: 8 }),
    fc.uint8Array({ minLength: 8, maxLength: 8 }),
  );
  await fc.assert(
    fc.property(fc.array(fc.record({ id, data }), { size: "large" }), (frames) => {
      const decoder = new Decoder(catalog, new Map([[16, catalog.get("ds-can-01")]]));
      for (const frame of frames) {
        assert.doesNotMatch(decoder.explain(frame).text, /^$|undefined|NaN|Cannot read/);
      }
    }),
    SEEDED,
  );
});

Deno.test("only 081h to 0FFh are emergencies", () => {
  assert.deepEqual(explain(["00F#0000FFFF", "07F#0010", "081#0010"]).map((it) => it.slice(0, 11)), [
    "not CANopen",
    "not CANopen",
    "1 emergency",
  ]);
});

Deno.test("a PDO is read anew once the traffic changes its scale", () => {
  const pdo = "190#3304000099030000";
  const lines = explain([pdo, pdo, "610#2F32610103000000", "590#6032610103000000", pdo], [[
    16,
    "ds-can-01",
  ]]);
  assert.deepEqual(lines.flatMap((it) => /pressure = (\S+)/.exec(it)?.[1] ?? []), [
    "10.75",
    "10.75",
    "1.075",
  ]);
});

Deno.test("lines written as bytes are the lines that are written as text", () => {
  const frames = fc.record({
    id: fc.nat(0x7ff),
    data: fc.uint8Array({ maxLength: 8 }),
    time: fc.option(fc.double({ min: 0, max: 2e9, noNaN: true }), { nil: undefined }),
    remote: fc.boolean(),
  });
  const text = fc.string({ unit: fc.constantFrom(..."a ~°µ€\x1b\x85\u202e😀") });
  fc.assert(
    fc.property(fc.array(fc.tuple(frames, text)), (lines) => {
      let written = "";
      const output = new BatchOutput({
        writeSync: (bytes) => (written += new TextDecoder().decode(bytes), bytes.length),
      });
      const view = new TraceView();
      for (const [frame, text] of lines) view.write(output, frame, text);
      output.flush();
      assert.equal(written, lines.map(([frame, text]) => `${view.line(frame, text)}\n`).join(""));
    }),
    { ...SEEDED, numRuns: 50 },
  );
});

Deno.test("an NMT frame that lacks its node ID is not taken for a command to all", () => {
  assert.deepEqual(explain(["000#81", "000#8100"]), [
    "NMT command without a node ID: 81",
    "all NMT reset",
  ]);
});

Deno.test("in a summary too, a PDO is back on its identifier after a restart", () => {
  const summariser = new Summariser(new Decoder(catalog), {});
  for (const text of ["605#23001801C1010000", "585#6000180100000000", "705#00", "185#01"]) {
    summariser.add(frame(text));
  }
  assert.partialDeepStrictEqual(summariser.result().nodes, [
    { node: 5, flows: [{ id: "185", service: "pdo" }] },
  ]);
});
