import assert from "node:assert/strict";
import * as fc from "fast-check";
import { FileError } from "../../mod.ts";
import { readAssignments } from "../../src/network/fleet/commission_list.ts";
import { savedOnWindows, scratch } from "../support/files.ts";
import { damaged, SEEDED } from "../support/property.ts";

const LISTS = [
  ["a.csv", "serial,node\n4711,16\n1234567,0x11\n"],
  [
    "a.csv",
    'sep=;\nPrüfstand 3;;\n\nSerien-Nr.;Ort;Node ID\n4711;"Süd; oben";16\n1.234.567;;17,0\n;;\n',
  ],
  ["a.txt", 'Node\tNew node\tSerial number\n1\t16\t="004711"\n1\t17\t1234567'],
  ["a.yaml", "- { serial: 4711, node: 16 }\n- { serial: 1234567, node: 17 }\n"],
  [
    "a.yaml",
    "format: 1\nsensors:\n  - { serial: 4711, node: 16 }\n  - { serial: 1234567, node: 17 }\n",
  ],
];

Deno.test("a list gives the same assignments however it was saved", () => {
  using folder = scratch();
  for (const [name, text] of LISTS) {
    for (const [form, content] of Object.entries({ clean: text, ...savedOnWindows(text) })) {
      const expected = [{ serial: 4711, node: 16 }, { serial: 1234567, node: 17 }];
      assert.deepEqual(
        readAssignments(folder.write(name, content)),
        expected,
        `${text} with ${form}`,
      );
    }
  }
});

Deno.test("a flaw in a list is given with its line", async () => {
  using folder = scratch();
  const flaws = [
    ["4711,16\n", /no row has the headings "serial" and "node"/],
    ["serial,node\n", /lists no sensor/],
    ["serial,node\n1,16\n2,16\n", /:3: ID 16 is already in line 2/],
    ["serial,node\n1,16\n1,17\n", /:3: serial 1 is already in line 2/],
    ["serial,node\n1.23457E+09,16\n", /:2: .*the spreadsheet has rounded it/],
    ["serial,node\n# spare\n#N/A,16\n", /:3: the serial "#N\/A" is not a whole number/],
    ["serial,node\n1,128\n", /:2: "128" is not a node ID/],
    ["serial,node\n1\n", /:2: the node is missing/],
    [`serial,node\n${"1,1\n".repeat(1000)}`, /ID 1 is already in line 2/],
    [`serial,node\n${"1,1\n".repeat(1001)}`, /at most 1000 rows/],
  ] as const;
  for (const [text, message] of flaws) {
    assert.throws(() => readAssignments(folder.write("a.csv", text)), message);
  }
  for (const [name, text] of LISTS) {
    await fc.assert(
      fc.property(damaged(text), (text) => {
        try {
          assert(
            readAssignments(folder.write(name, text)).every(({ node }) => node >= 1 && node <= 127),
          );
        } catch (error) {
          if (!(error instanceof FileError)) throw error;
        }
      }),
      { ...SEEDED, numRuns: 50 },
    );
  }
});
