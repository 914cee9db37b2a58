import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { gzipSync } from "node:zlib";
import * as fc from "fast-check";
import { FileError } from "../../src/base/errors.ts";
import { SEEDED } from "../support/property.ts";
import { blf, blfObject, canPacket, cookedPacket, pcap, pcapng, readAll } from "./logs.ts";

const FRAMES = ["000#0105", "190#3304", "710#R1", "18FEF100#0102030405060708"];
const MORE = [...FRAMES, "20000040#0000000000000000", `123##0${"AB".repeat(12)}`];
const timed = (frames: string[]) => frames.map((text, i) => `${i + 0.5} ${text}`);
const packets = (all: Uint8Array[]) => all.map((bytes, i) => ({ time: i + 0.5, bytes }));
const OBJECTS = Buffer.concat(FRAMES.map((text, i) => blfObject(i + 0.5, text)));

const FILES = {
  pcap: pcap(packets(FRAMES.map((it) => canPacket(it)))),
  pcapng: pcapng(packets(FRAMES.map((it) => canPacket(it)))),
  blf: blf(OBJECTS.subarray(0, 70), OBJECTS.subarray(70)),
};

Deno.test("a capture gives the same frames in every link type, byte order and resolution", async () => {
  for (const write of [pcap, pcapng]) {
    for (const [little, nano] of [[true, true], [true, false], [false, true], [false, false]]) {
      for (const [link, version] of [[227, 0], [113, 1], [276, 2]]) {
        const all = MORE.map((it) =>
          version ? cookedPacket(it, { little, version }) : canPacket(it)
        );
        const { frames, reader, damage } = await readAll([
          write(packets(all), { link, little, nano }),
        ]);
        assert.deepEqual([frames, reader.remarks(), damage], [timed(MORE), [], undefined]);
      }
    }
  }
});

Deno.test("identifiers in the wrong byte order are noticed", async () => {
  const frames = ["080#", "181#01", "701#05"];
  const read = await readAll([pcap(packets(frames.map((it) => canPacket(it, true))))]);
  assert.deepEqual(read.frames, timed(frames));
  assert.match(read.reader.remarks().join(), /reversed byte order/);
  const wide = ["01010000#01", "18FEF100#"];
  assert.deepEqual(
    (await readAll([pcap(packets(wide.map((it) => canPacket(it))))])).frames,
    timed(wide),
  );
});

Deno.test("a frame that the capturing host sent counts once, whichever copy comes first", async () => {
  const seen: [number, string][] = [
    [4, "601#40"],
    [1, "601#40"],
    [1, "602#40"],
    [1, "603#40"],
    [4, "602#40"],
    [4, "603#40"],
    [1, "701#05"],
    [1, "701#05"],
    [4, "080#"],
    [4, "080#"],
    [1, "080#"],
    [1, "080#"],
    [4, "000#01"],
  ];
  const all = seen.map(([type, text]) => cookedPacket(text, { type }));
  all.push(cookedPacket("000#", { protocol: 0x0800 }));
  const { frames, reader } = await readAll([pcapng(packets(all), { link: 113 })]);
  assert.equal(
    frames.map((it) => it.split(" ")[1]).join(" "),
    "601#40 602#40 603#40 701#05 701#05 080# 080# 000#01",
  );
  assert.deepEqual(reader.remarks(), [
    "Skipped second copies of frames that the capturing computer sent: 5",
    "Skipped packets that are not CAN: 1",
  ]);
});

Deno.test("a binary log reads the same gzipped, or a byte at a time", async () => {
  for (const [name, file] of Object.entries(FILES)) {
    for (const chunks of [[file], [gzipSync(file)], [...file].map((byte) => Buffer.of(byte))]) {
      const { frames, damage } = await readAll(chunks);
      assert.deepEqual([frames, damage], [timed(FRAMES), undefined], name);
    }
  }
});

Deno.test("a cut log gives the frames before the cut, and says so", async () => {
  // A capture that ends between two records is a whole one.
  for (const [name, wholes] of [["pcap", 4], ["pcapng", 5], ["blf", 0]] as const) {
    const file = FILES[name];
    let [silent, most] = [0, 0];
    for (let length = 8; length < file.length - 4; length++) {
      const { frames, damage } = await readAll([file.subarray(0, length)]);
      assert.deepEqual(frames, timed(FRAMES).slice(0, frames.length));
      silent += Number(!damage);
      most = frames.length;
    }
    assert.deepEqual([silent, most >= 3], [wholes, true], name);
  }
});

Deno.test("no damage to a binary log gets past a clear error", async () => {
  for (const file of [...Object.values(FILES), Buffer.concat([blf(), OBJECTS])]) {
    const edits = fc.array(fc.tuple(fc.nat(file.length - 1), fc.nat(255)), { maxLength: 4 });
    await fc.assert(
      fc.asyncProperty(edits, async (changes) => {
        const broken = Buffer.from(file);
        for (const [at, byte] of changes) broken[at] = byte;
        await readAll([broken]).catch((error) => assert(error instanceof FileError, error));
      }),
      SEEDED,
    );
  }
});

Deno.test("blocks past the limit are refused, and other objects are counted", async () => {
  const bomb = await readAll([blf(OBJECTS, Buffer.alloc(2 ** 24 + 1))]);
  assert.match(String(bomb.damage), /after 4 frames: .* limit of 16 MiB/);
  const huge = Buffer.from(FILES.pcapng);
  huge.writeUInt32LE(2 ** 31, huge.length - 44);
  assert.match(String((await readAll([huge])).damage), /after 3 frames: .* limit of 16 MiB/);
  const { frames, reader } = await readAll([
    blf(blfObject(1, "000#", 11), blfObject(2, "000#", 73)),
  ]);
  assert.deepEqual([frames, reader.remarks()], [
    ["2 20000000#"],
    ["Skipped objects that are not CAN frames (BLF type 11): 1"],
  ]);
  const journalEntry = Buffer.from("090000000C0000000C000000", "hex");
  assert.deepEqual((await readAll([FILES.pcapng, journalEntry])).reader.remarks(), [
    "Skipped blocks that are not packets: 1",
  ]);
});
