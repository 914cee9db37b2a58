import assert from "node:assert/strict";
import { readText, replaceFile } from "../../src/base/files/files.ts";
import { LineFile } from "../../src/base/files/line_file.ts";
import { parseYaml } from "../../src/base/files/yaml.ts";
import { parseBitrate, parseDuration, parseNode, parseQuantity } from "../../src/base/numbers.ts";
import { csvField, escapeHtml, printable } from "../../src/base/text.ts";
import { savedOnWindows, scratch } from "../support/files.ts";

Deno.test("numbers are read as people type them", () => {
  assert.deepEqual(["16", "0x10", "10h", "0b10000"].map(parseNode), [16, 16, 16, 16]);
  assert.deepEqual(["500k", "1M", "250 kbit/s", "125000", "125"].map(parseBitrate), [
    5e5,
    1e6,
    25e4,
    125e3,
    125e3,
  ]);
  assert.deepEqual(["100ms", "1.5s", "5min", "20"].map((text) => parseDuration(text)), [
    100,
    1500,
    3e5,
    20,
  ]);
  for (const text of ["7.5 bar", "7,5bar", "75e-1 bar"]) {
    assert.deepEqual(parseQuantity(text), { value: 7.5, unit: "bar" });
  }
});

Deno.test("a number that is wrong, or could mean two things, is refused", () => {
  for (const text of ["0", "128", "1.5", "", "16x"]) {
    assert.throws(() => parseNode(text), /not a node ID/);
  }
  for (const text of ["2M", "fast", "0"]) {
    assert.throws(() => parseBitrate(text), /not a CAN bit rate/);
  }
  assert.throws(() => parseQuantity("1,500 bar"), /ambiguous: write 1500 or 1.500/);
  assert.deepEqual(["0xZZ", "1.2.3", "1e999"].map(parseQuantity), [
    undefined,
    undefined,
    undefined,
  ]);
});

Deno.test("text stays text in the terminal, in CSV and in HTML", () => {
  assert.equal(printable("a\x1b[2J\r\u202eb"), "a\\x1B[2J\\x0D\\u202Eb");
  assert.deepEqual(["=1+1", " @x", 'a,"b"', "°C"].map(csvField), [
    "'=1+1",
    "' @x",
    '"a,""b"""',
    "°C",
  ]);
  assert.equal(escapeHtml(`<a b="c">&`), "&#60;a b=&#34;c&#34;&#62;&#38;");
});

Deno.test("a text reads the same however Windows saved it", () => {
  using folder = scratch();
  const text = "unit: °C\nname: Grün\n";
  for (const [form, bytes] of Object.entries(savedOnWindows(text))) {
    assert.equal(readText(folder.write("file", bytes)), text, form);
  }
  const mixed = Uint8Array.of(...new TextEncoder().encode("°C and "), 0xb0, 0x46);
  assert.equal(readText(folder.write("file", mixed)), "°C and °F");
});

Deno.test("a file that is missing, binary or endless is refused by name", () => {
  using folder = scratch({ "list.xlsx": "PK\x03\x04\0\0x" });
  assert.throws(() => readText(folder.at("none")), /Cannot read .*none: no such file/);
  assert.throws(() => readText(folder.path), /is a directory/);
  assert.throws(
    () => readText(folder.at("list.xlsx")),
    /not a text file; save a spreadsheet as CSV/,
  );
  assert.throws(() => readText("/dev/zero"), /larger than the limit of 16 MiB/);
});

Deno.test("YAML past a limit is refused with that limit", () => {
  const laughs = [..."bcdefghij"].map((name, i) =>
    `${name}: &${name} [${Array(9).fill(`*${"abcdefghi"[i]}`)}]`
  );
  const cases = [
    ["[".repeat(100_000), /x.yaml:1: nesting is deeper than the limit of 32/],
    [["a: &a [1, 1]", ...laughs].join("\n"), /limit of 1000/],
    [`a: ${"x".repeat(5 * 2 ** 20)}`, /limit of 4 MiB/],
    ["a: 1\nb: 2\na: 3", /x.yaml:3: "a" is given twice/],
    ['1: on\n"1": off', /x.yaml:2: "1" is given twice/],
    ["a: 1\n\tb: 2", /x.yaml:\d: this is not valid YAML/],
  ] as const;
  for (const [text, message] of cases) assert.throws(() => parseYaml(text, "x.yaml"), message);
});

Deno.test("a private file that is replaced stays private", () => {
  using folder = scratch({ backup: "old" });
  Deno.chmodSync(folder.at("backup"), 0o600);
  replaceFile(folder.at("backup"), "new");
  const { mode } = Deno.statSync(folder.at("backup"));
  assert.deepEqual([folder.read("backup"), mode & 0o777, folder.list()], ["new", 0o600, [
    "backup",
  ]]);
});

Deno.test("lines are appended on a line of their own, and counted when the disk is full", () => {
  using folder = scratch({ log: "cut sho" });
  for (const path of [folder.at("log"), "/dev/full"]) {
    const file = new LineFile(path);
    file.add("one");
    file.add("two");
    file.close();
    assert.deepEqual([file.written, file.lost], path === "/dev/full" ? [0, 2] : [2, 0]);
    if (file.lost) assert.match(String(file.failure), /the disk is full/);
  }
  assert.equal(folder.read("log"), "cut sho\none\ntwo\n");
});
