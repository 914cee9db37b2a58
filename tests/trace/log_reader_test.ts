import assert from "node:assert/strict";
import { gzipSync } from "node:zlib";
import * as fc from "fast-check";
import { formatFrame } from "../../src/can/frame.ts";
import { LogReader, readLog } from "../../src/trace/log_reader.ts";
import { manifest, NO_SAMPLES, savedOnWindows } from "../support/files.ts";
import { damaged, pieces, SEEDED } from "../support/property.ts";

/** The same two frames in each format. */
const LOGS = {
  "candump log": "(1.500000) can0 190#3304\n(2.000000) can0 710#R1\n",
  "candump screen":
    " (001.500000)  can0  190   [2]  33 04   '3.'\n (002.000000)  can0  710   [1]  remote request\n",
  "PCAN 1.0": ";#####\n     1)      1500  0190  2  33 04\n     2)      2000  0710  1  RTR\n",
  "PCAN 1.1":
    ";$FILEVERSION=1.1\n     1)    1500.0  Rx  0190  2  33 04\n     2)    2000.0  Tx  0710  1  RTR\n",
  "PCAN 1.2":
    ";$FILEVERSION=1.2\n 1)  1500.000 1  Rx  0190  2  33 04\n 2)  2000.000 1  Tx  0710  1  RTR\n",
  "PCAN 1.3":
    ";$FILEVERSION=1.3\n 1)  1500.000 1  Rx  0190 -  2  33 04\n 2)  2000.000 1  Tx  0710 -  1  RTR\n",
  "PCAN 2.0":
    ";$FILEVERSION=2.0\n;$COLUMNS=N,O,T,I,d,l,D\n 1 1500.000 DT 0190 Rx 2  33 04\n 2 2000.000 RR 0710 Tx 1\n",
  "PCAN 2.1":
    ";$FILEVERSION=2.1\n;$COLUMNS=N,O,T,B,I,d,R,L,D\n 1 1500.000 DT 1 0190 Rx - 2  33 04\n 2 2000.000 RR 1 0710 Tx - 1\n",
  "Vector":
    "base hex  timestamps absolute\n 1.500000 1  190  Rx   d 2 33 04\n 2.000000 1  710  Tx   r 1\n",
  "Vector in decimal":
    "base dec  timestamps relative\n 1.500000 1  400  Rx   d 2 51 4\n 0.500000 1  1808  Tx   r 1\n",
  "IXXAT":
    '"Time";"Identifier (hex)";"Format";"Flags";"Data (hex)"\n"00:00:01.50";"190";"Std";"";"33 04 "\n' +
    '"00:00:02.00";"710";"Std";"Rtr ";"Remote request  DLC = 1"\n',
};

async function read(...chunks: (string | Uint8Array)[]) {
  const frames: string[] = [];
  const reader = new LogReader((frame) => frames.push(`${frame.time} ${formatFrame(frame)}`));
  const bytes = chunks.map((it) => typeof it === "string" ? new TextEncoder().encode(it) : it);
  await readLog(ReadableStream.from(bytes), { name: "log", reader });
  return { frames, unreadable: reader.unreadable, examples: reader.examples };
}

const EXPECTED = { frames: ["1.5 190#3304", "2 710#R1"], unreadable: 0, examples: [] };

Deno.test("each format gives the same frames: plain, gzipped, or saved on Windows", async () => {
  for (const [format, text] of Object.entries(LOGS)) {
    for (
      const [form, content] of Object.entries({
        text,
        gzip: gzipSync(text),
        ...savedOnWindows(text),
      })
    ) {
      assert.deepEqual(await read(content), EXPECTED, `${format}, ${form}`);
    }
  }
});

Deno.test("where a stream is cut makes no difference, and damage is only counted", async () => {
  for (const text of Object.values(LOGS)) {
    await fc.assert(
      fc.asyncProperty(fc.array(fc.nat()), damaged(text), async (cuts, broken) => {
        assert.deepEqual(await read(...pieces(text.replaceAll("\n", "\r\n"), cuts)), EXPECTED);
        assert((await read(text, broken)).frames.length >= 2);
      }),
      { ...SEEDED, numRuns: 30 },
    );
  }
});

Deno.test("lines that cannot be read are counted, and a file with no frame is refused", async () => {
  const log = LOGS["candump log"];
  const { frames, unreadable, examples } = await read(
    log,
    `(3.0) can0 190#3\n${"x".repeat(1e6)}\n`,
    log,
  );
  assert.deepEqual([frames.length, unreadable, examples], [4, 2, [3, 4]]);
  await assert.rejects(read("a shopping list\n"), /no log that cantrip reads/);
  await assert.rejects(read(gzipSync(log.repeat(999)).subarray(0, -12)), /damaged or cut short/);
});

Deno.test(
  "every sample log gives the frame count of its manifest",
  { ignore: NO_SAMPLES },
  async () => {
    for (const { path, count } of manifest("logs/")) {
      const { frames, unreadable } = await read(Deno.readFileSync(path));
      assert.deepEqual([frames.length, unreadable], [count, 0], path);
    }
  },
);
