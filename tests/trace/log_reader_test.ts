import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import * as fc from "fast-check";
import { stat } from "../../src/base/files/files.ts";
import { parseCandumpLog } from "../../src/trace/formats/candump.ts";
import { CandumpScanner } from "../../src/trace/formats/candump_scanner.ts";
import { manifest, NO_SAMPLES, SAMPLES, savedOnWindows } from "../support/files.ts";
import { damaged, pieces, SEEDED } from "../support/property.ts";
import { readAll } from "./logs.ts";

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
  "BUSMASTER":
    "***BUSMASTER Ver 3.2.2***\n***HEX***\n***ABSOLUTE MODE***\n00:00:01:5000 Rx 1 0x190 s 2 33 04\n00:00:02:0000 Tx 1 0x710 sr 1\n",
  "BUSMASTER in decimal":
    "***BUSMASTER Ver 3.2.2***\n***DEC***\n***RELATIVE MODE***\n00:00:01:5000 Rx 1 400 s 2 051 004\n00:00:00:5000 Tx 1 1808 sr 1\n",
  "python-can":
    "timestamp,arbitration_id,extended,remote,error,dlc,data\n1.5,0x190,0,0,0,2,MwQ=\n2.0,0x710,0,1,0,1,\n",
  "python-can from a spreadsheet":
    "sep=;\n;;;;;;\ntimestamp;arbitration_id;extended;remote;error;dlc;data\n1,5;0x190;0;0;0;2;MwQ=\n;;;;;;\n2;0x710;0;1;0;1;\n",
  "canAnalyser": '"No";"Time (abs)";"State";"ID (hex)";"Message";"Data (hex)";"ASCII"\n' +
    '"999";"00:00:01.500.000";"  ";0x190;"";"33 04";"";"\n"1.000";"00:00:02.000.000";"  ";0x710;"";"Remote Frame (DLC=1)";""\n',
  "canAnalyser with deltas": '"Bus";"No";"Time (rel)";"State";"ID (dec)";"DLC";"Data (dec)"\n' +
    '"CAN-1";"1";"1.500.000.0";"";"400";"2";"51 4"\n"CAN-1";"2";"0.500.000.0";"S";"1808";"1";"Remote request"\n',
};

async function read(...chunks: (string | Uint8Array)[]) {
  const { frames, reader: { unreadable, examples }, damage } = await readAll(chunks);
  if (damage) throw damage;
  return { frames, unreadable, examples };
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
      { ...SEEDED, numRuns: 20 },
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

const MORE = join(SAMPLES, "..", "more-samples");

Deno.test(
  "every sample from Wireshark and the other tools gives its frame count too",
  { ignore: !stat(MORE) },
  async () => {
    const rows = Deno.readTextFileSync(join(MORE, "MANIFEST.tsv")).match(/^logs\/.*/gm) ?? [];
    assert(rows.length >= 7);
    for (const cells of rows.map((row) => row.split("\t"))) {
      const { frames, unreadable } = await read(Deno.readFileSync(join(MORE, cells[0])));
      assert.deepEqual([frames.length, unreadable], [Number(cells[6]), 0], cells[0]);
    }
  },
);

Deno.test("SavvyCAN's rows give as many bytes as they state, in both of its layouts", async () => {
  const bytes = "D1,D2,D3,D4,D5,D6,D7,D8";
  const { frames, examples } = await read(
    `Time Stamp,ID,Extended,Bus,LEN,${bytes}\n1500000,00000190,false,0,2,33,04,00,00,00,00,00,00,\n`,
    `Time Stamp,ID,Extended,Dir,Bus,LEN,${bytes}\n2000000,190,TRUE,Rx,0,1,7\n3000000,190,false,Rx,0,2,7\n`,
  );
  assert.deepEqual([frames, examples], [["1.5 190#3304", "2 00000190#07"], [5]]);
});

Deno.test("BUSMASTER's times of day get their date, and go on past midnight", async () => {
  const { frames } = await read(
    "***BUSMASTER Ver 2.4.0***\n***START DATE AND TIME 23:9:2015 23:59:58:928***\n***SYSTEM MODE***\n",
    "23:59:59:2 Rx 0 00000190 s 0\n00:00:00:0020 Rx 0 0x190 x 0\n00:00:01:0000 Rx 1 0x0 ERR Bit error\n",
  );
  const midnight = new Date(2015, 8, 24).getTime() / 1000;
  assert.deepEqual(frames, [
    `${midnight - 0.998} 190#`,
    `${midnight + 0.002} 00000190#`,
    `${midnight + 1} 20000000#`,
  ]);
});

Deno.test("candump's deltas are added up, and its times from the start are not", async () => {
  const last = async (stamps: number[], times?: "delta" | "elapsed") => {
    const lines = stamps.map((it) =>
      ` (${it.toFixed(6).padStart(10, "0")})  can0  705   [1]  05\n`
    );
    const { frames, reader } = await readAll([lines.join("")], times);
    return [parseFloat(String(frames.at(-1))), reader.remarks().length];
  };
  assert.deepEqual(await last([0, 2.000012, 1.999987, 2.000003, 1.999998]), [8, 1]);
  assert.deepEqual(await last([0, 2, 2, 2]), [6, 1]);
  assert.deepEqual(await last([0, 2.00001, 2.00002, 2.00003]), [6.00006, 1]);
  assert.deepEqual(await last([0.5, 0.001, 1]), [1.501, 1]);
  assert.deepEqual(await last(Array.from({ length: 1000 }, (_, i) => i % 2 ? 0.001 : 0.1)), [
    50.5,
    1,
  ]);
  assert.deepEqual(await last([0, 2, 4, 6]), [6, 0]);
  assert.deepEqual(await last([0, 5, 5.0004]), [5.0004, 0]);
  assert.deepEqual(await last([0, 1, 2.00001, 2.000005, 3]), [3, 0]);
  assert.deepEqual(await last([0, 1, 2, 0, 1, 2]), [2, 0]);
  assert.deepEqual(await last([0, 1, 2], "delta"), [3, 0]);
  assert.deepEqual(await last([0, 2, 1], "elapsed"), [1, 0]);
});

Deno.test("the quick reading of a candump line agrees with the general one", async () => {
  const line = "(1754539198.238103) can0 1FF#4A0D0102030405FF R";
  await fc.assert(
    fc.property(damaged(line), (text) => {
      const quick = new CandumpScanner().scan(Buffer.from(`${text}\n`), 0);
      if (quick) assert.deepEqual(quick, parseCandumpLog(text.split("\n")[0]));
    }),
    { ...SEEDED, numRuns: 1000 },
  );
  assert.deepEqual(new CandumpScanner().scan(Buffer.from(`${line}\n`), 0), parseCandumpLog(line));
});

Deno.test("a cut gzip file gives its whole lines, and joined ones give all", async () => {
  const log = Array.from({ length: 3000 }, (_, i) => `(${i}.000000) can0 190#33040000\n`).join("");
  const packed = gzipSync(log);
  const { frames, damage } = await readAll([packed.subarray(0, packed.length / 2)]);
  assert.match(String(damage), new RegExp(`cut short after ${frames.length} frames`));
  assert(frames.length > 1000 && frames.every((it, i) => it === `${i} 190#33040000`));
  assert.equal((await read(packed, packed)).frames.length, 6000);
});

Deno.test("status lines are counted, and formats that cannot be read are named", async () => {
  const { reader } = await readAll([LOGS.Vector, " 3.0 CAN 1 Status:chip status error active\n"]);
  assert.deepEqual(reader.remarks(), ["Skipped lines of status or other events: 1"]);
  await assert.rejects(read("MDF     4.10    \0\0"), /is an ASAM MDF file \(MF4/);
  await assert.rejects(read(gzipSync("UnFinMF 4.11    ")), /MF4/);
  await assert.rejects(read("PK\x03\x04\x14\0"), /ZIP archive/);
});

Deno.test("the date in a header is kept, and a missing column is named", async () => {
  const start = async (text: string) => new Date((await readAll([text])).reader.start * 1000);
  assert.deepEqual(
    await start("date Fri May 18 12:14:42 am 2012\n"),
    new Date(2012, 4, 18, 0, 14, 42),
  );
  assert.deepEqual(
    await start("date Sam Okt 30 15:06:13.5 2017\n"),
    new Date(2017, 9, 30, 15, 6, 13, 500),
  );
  assert.deepEqual(await start(";$STARTTIME=44964.75\n"), new Date(2023, 1, 7, 18));
  await assert.rejects(
    read("timestamp,arbitration_id,dlc\n1,0x1,0\n"),
    /python-can needs the columns/,
  );
});
