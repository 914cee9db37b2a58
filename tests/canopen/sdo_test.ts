import assert from "node:assert/strict";
import * as fc from "fast-check";
import { CantripError, SdoError } from "../../mod.ts";
import { every } from "../../src/base/clock.ts";
import { seededRandom } from "../../src/base/random.ts";
import type { Frame } from "../../src/can/frame.ts";
import { FIVE, Rig, rigTest, scripted, unit } from "../support/rig.ts";

const seed = 1200;
const FILE = { node: 5, index: 0x2001, sub: 0 };
const STANDARD = [unit("standard-node")];
const pattern = (length: number) => Uint8Array.from({ length }, (_, i) => i * 7 + 1);

rigTest("a segmented upload and download have the frames of CiA 301", [], async (rig) => {
  scripted(rig, {
    "605#4001200000000000": "585#4101200009000000",
    "605#6000000000000000": "585#0001080F161D242B",
    "605#7000000000000000": "585#1B32390000000000",
    "605#2101200009000000": "585#6001200000000000",
    "605#0001080F161D242B": "585#2000000000000000",
    "605#1B32390000000000": "585#3000000000000000",
  });
  assert.deepEqual(await rig.net.master.upload(FILE), pattern(9));
  await rig.net.master.download(FILE, pattern(9));
  assert.equal(rig.frames.length, 12);
});

rigTest("values of every length come back whole in all three modes", STANDARD, async ({ net }) => {
  await net.device(5);
  for (const length of [0, 1, 4, 5, 7, 8, 14, 888, 889, 890, 3000]) {
    for (const block of [false, true]) {
      await net.master.download(FILE, pattern(length), { block });
      assert.deepEqual(await net.master.upload(FILE, { block: !block }), pattern(length));
    }
  }
});

rigTest(
  "a block transfer falls back where the device has none",
  [unit("ds-can-01")],
  async (rig) => {
    assert.deepEqual([
      ...await rig.net.master.upload({ node: 16, index: 0x1008, sub: 0 }, { block: true }),
    ], [0x5a, 0x44, 0x53, 0]);
    await rig.net.master.download({ node: 16, index: 0x6132, sub: 1 }, Uint8Array.of(3), {
      block: true,
      unsized: true,
    });
    assert.equal(rig.node(16).memory.setting("decimals"), 3);
  },
);

rigTest("a block upload with a wrong CRC is refused", [], async (rig) => {
  scripted(rig, {
    "605#A40120007F000000": "585#C601200001000000",
    "605#A300000000000000": "585#8141000000000000",
    "605#A2017F0000000000": "585#D9FFFF0000000000",
  });
  await assert.rejects(rig.net.master.upload(FILE, { block: true }), /CRC/);
  assert.equal(rig.frames.at(-1), "605#8001200004000405");
});

rigTest(
  "block transfers recover from any one lost segment, in both directions",
  STANDARD,
  async (rig) => {
    const { master } = rig.net;
    await rig.net.device(5);
    for (const lost of [1, 2, 126]) {
      const receive = rig.node(5).receive;
      let once = true;
      rig.node(5).receive = function (frame) {
        if (once && frame.data[0] === lost) once = false;
        else receive.call(this, frame);
      };
      await master.download(FILE, pattern(2000), { block: true });
      rig.node(5).receive = receive;
      assert(!once);
    }
    for (const lost of [1, 2, 127]) {
      let once = true;
      rig.bus.loses = ({ data }) => once && data[0] === lost && !(once = false);
      assert.deepEqual(await master.upload(FILE, { block: true }), pattern(2000));
    }
  },
);

rigTest(
  "an abort carries node, index, sub-index and code, and is named",
  STANDARD,
  async ({ net }) => {
    const error = await net.master.upload({ node: 5, index: 0x1018, sub: 9 }).catch((error) =>
      error
    );
    assert(error instanceof SdoError);
    assert.deepEqual([error.node, error.index, error.sub, error.code, error.reason], [
      5,
      0x1018,
      9,
      0x06090011,
      "aborted",
    ]);
    assert.equal(
      error.message,
      "Node 5 refused the read of 1018:9: the sub-index does not exist (abort 06090011h)",
    );
  },
);

rigTest("transfers past the limit are refused at once", [], async (rig) => {
  scripted(rig, { "605#4001200000000000": "585#41012000FFFFFF7F" });
  await assert.rejects(rig.net.master.upload(FILE), /limit of 16 MiB/);
  await assert.rejects(rig.net.master.download(FILE, new Uint8Array(2 ** 24 + 1)), /16777216/);
  assert.equal(rig.frames.length, 3);
});

rigTest(
  "neither endless empty segments nor a flood of frames can hang a transfer",
  [],
  async (rig) => {
    const send = scripted(rig, {
      "605#4001200000000000": "585#4001200000000000",
      "605#6000000000000000": "585#0E00000000000000",
      "605#7000000000000000": "585#1E00000000000000",
      "605#4002200000000000": [],
    });
    await assert.rejects(rig.net.master.upload(FILE), /empty segments/);
    every(rig.clock, 5, () => send("585#4300100000000000"));
    await assert.rejects(rig.net.master.upload({ ...FILE, index: 0x2002 }), /did not answer/);
  },
);

rigTest("an option that is null, as from JSON, has its default", [], async (rig) => {
  scripted(rig, { "605#4001200000000000": [[100, "585#4F01200007000000"]] });
  const data = await rig.net.master.upload(FILE, { timeout: null, blockSize: null });
  assert.deepEqual(data, Uint8Array.of(7));
});

rigTest("another SDO channel is used when its COB-IDs are given", [], async (rig) => {
  rig.peer((request) =>
    request.startsWith("640#40") ? [`5C0#4F${request.slice(6, 12)}07000000`] : []
  );
  const device = await rig.net.device(5, { sdo: { request: 0x640, response: 0x5c0 } });
  assert.equal(await device.read("2000:0"), 7);
});

rigTest(
  "one node's transfers go one at a time, and different nodes' side by side",
  FIVE,
  async (rig) => {
    const read = (node: number) => rig.net.master.upload({ node, index: 0x1000, sub: 0 });
    await Promise.all([read(1), read(1), read(2), read(2)]);
    const ids = rig.frames.map((text) => text.slice(0, 3)).filter((id) => id !== "183");
    assert.equal(ids.join(" "), "601 581 602 582 601 581 602 582");
  },
);

Deno.test("with frames dropped and repeated, a transfer gives the right bytes or a clear error, and the next one works", async () => {
  const cases = fc.record({
    length: fc.nat(200),
    block: fc.boolean(),
    writing: fc.boolean(),
    luck: fc.nat(),
  });
  const outcomes = new Set<string>();
  await fc.assert(
    fc.asyncProperty(
      cases,
      ({ length, block, writing, luck }) =>
        new Rig(STANDARD, { log: false }).run(async (rig) => {
          const { master } = rig.net;
          const random = seededRandom(luck);
          await rig.net.device(5);
          await master.download(FILE, writing ? Uint8Array.of(0) : pattern(length));
          let stormy = true;
          for (const station of [rig.bus, rig.node(5)]) {
            const receive = station.receive.bind(station);
            station.receive = (frame: Frame) => {
              const dice = stormy ? random() : 1;
              if (dice > 0.03) {
                receive(frame);
              }
              if (dice > 0.03 && dice < 0.06) receive(frame);
            };
          }
          const transfer = writing
            ? master.download(FILE, pattern(length), { block })
            : master.upload(FILE, { block });
          const result = await transfer.catch((
            error,
          ) => (assert(error instanceof SdoError, error), error));
          stormy = false;
          await rig.sleep(2100);
          outcomes.add(result instanceof Error ? "failed" : "done");
          const stored = await master.upload(FILE);
          if (result instanceof Uint8Array) assert.deepEqual(result, pattern(length));
          if (!(result instanceof Error) || stored.length !== 1) {
            assert.deepEqual(stored, pattern(length));
          }
        }),
    ),
    { seed, numRuns: 300 },
  );
  assert.equal(outcomes.size, 2);
});

Deno.test("no frame from the bus crashes or hangs the master or the simulator", async () => {
  const ids = [
    0,
    0x80,
    0x85,
    0x100,
    0x185,
    0x201,
    0x205,
    0x585,
    0x585,
    0x585,
    0x605,
    0x605,
    0x610,
    0x705,
    0x7e4,
    0x7e5,
  ];
  const command = fc.constantFrom(
    0x00,
    0x21,
    0x22,
    0x23,
    0x2f,
    0x40,
    0x41,
    0x60,
    0x80,
    0xa2,
    0xa3,
    0xa4,
    0xc1,
    0xc6,
    0x04,
    0x11,
    0x13,
  );
  const plausible = fc.tuple(
    command,
    fc.constantFrom([1, 0x20, 0], [0, 0x1a, 0], [0, 0x18, 1], [0x17, 0x10, 0]),
    fc.uint8Array({ minLength: 4, maxLength: 4 }),
  )
    .map(([first, address, rest]) => Uint8Array.of(first, ...address, ...rest));
  const noise = fc.record({
    id: fc.constantFrom(...ids),
    data: fc.oneof(fc.uint8Array({ maxLength: 8 }), plausible),
    remote: fc.constantFrom(false, false, true),
  });
  await fc.assert(
    fc.asyncProperty(
      fc.array(noise, { maxLength: 60, size: "max" }),
      fc.boolean(),
      (frames, block) =>
        new Rig([...STANDARD, unit("ds-can-01")], { log: false }).run(async (rig) => {
          const { master } = rig.net;
          const station = { bitrate: 125_000, receive: () => {} };
          rig.net.on(() => {});
          frames.forEach((frame, i) =>
            rig.clock.after(3 * i, () => rig.wire.transmit(station, frame))
          );
          for (
            const transfer of [
              () => master.download(FILE, pattern(30), { block }),
              () => master.upload(FILE, { block }),
              () => rig.net.measure(5),
            ]
          ) {
            await transfer().catch((error) => assert(error instanceof CantripError, error));
          }
        }, 60_000),
    ),
    { seed, numRuns: 200 },
  );
});
