import assert from "node:assert/strict";
import { loadLab } from "../../src/device/check/lab_file.ts";
import { scratch } from "../support/files.ts";

Deno.test("a lab file keeps its spelling, and a bad one gets its line and cause", async () => {
  using folder = scratch();
  const load = (
    text: string,
  ) => (folder.write("lab.yaml", `format: 1\nreference:\n${text}\n`),
    loadLab(folder.at("lab.yaml")));
  assert.partialDeepStrictEqual(
    await load("  serial: 00120\n  certificate: 17.10 # new\n  name:"),
    {
      reference: { serial: "00120", certificate: "17.10" },
    },
  );
  for (
    const [line, cause] of [
      ["due: 2027-02-30", /lab.yaml:3: due: .* is no date/],
      ["uncertainty: 0.002", /lab.yaml:3: .* is no uncertainty/],
      ["uncertainty: 0.02 % FS", /is no uncertainty/],
      ["uncertainty: -1 bar", /is no uncertainty/],
      ["seriel: 1", /lab.yaml:3: "seriel" is not a known key/],
    ] as const
  ) await assert.rejects(load(`  ${line}`), cause);
});

Deno.test("a lab file in a code page that would garble its names is refused", async () => {
  using folder = scratch();
  const load = async (bytes: string) => {
    const text = `format: 1\n# \xcb\xb5\xc3\xf7\nlaboratory:\n  name: ${bytes}\n`;
    Deno.writeFileSync(folder.at("lab.yaml"), Buffer.from(text, "latin1"));
    return (await loadLab(folder.at("lab.yaml"))).laboratory?.name;
  };
  assert.equal(await load("Gr\xf6\xdfe \x96 20\xa0\xb0C, S\xe3o"), "Größe – 20 °C, São");
  assert.equal(await load("\xe8\xae\xa1\xe9\x87\x8f"), "计量");
  // GBK twice, Windows-1251, Shift JIS and Windows-1250.
  const foreign = [
    "\xbc\xc6\xc1\xbf",
    "Pr\xa8\xb9f",
    "\xd6\xe5\xf5",
    "\x8c\x76\x97\xca\x8f\x8a",
    "\xa3\xf3d\x9f",
  ];
  for (const bytes of foreign) await assert.rejects(load(bytes), /lab.yaml:4: .*save .* as UTF-8/);
});
