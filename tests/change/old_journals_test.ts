/** Release 0.1 journalled its writes, but not what a restore or a change of mode did beside them. */
import assert from "node:assert/strict";
import { parsePage } from "../../src/change/journal/reader.ts";
import { recover } from "../../src/change/recover.ts";
import { FIVE, PRESSURE, type Rig, rigTest, STRAIN } from "../support/rig.ts";

/** An index, a sub-index, the bytes that it held and those that it got. */
type Write = [index: number, sub: number, data: string, wrote: string];

const COMMANDS = {
  save: [0x1010, "73617665"],
  restore: [0x1011, "6C6F6164"],
} as const;

/** Makes the changes, and leaves the journal that release 0.1 would have left of them. */
async function killedAfter(rig: Rig, node: number, steps: (Write | keyof typeof COMMANDS)[]) {
  const { identity } = await rig.net.device(node);
  const unsized = node === PRESSURE;
  const lines: object[] = [
    { kind: "start", format: 1, bus: "sim", what: "set-up", time: "2026-01-01T00:00:00.000Z" },
  ];
  for (const step of steps) {
    const [index, sub, data, wrote] = typeof step === "string"
      ? [COMMANDS[step][0], 1, COMMANDS[step][1], COMMANDS[step][1]]
      : step;
    await rig.net.master.download({ node, index, sub }, Uint8Array.fromHex(wrote), { unsized });
    await rig.sleep(100);
    const text = `${index.toString(16)}:${sub}`;
    const download = { node, identity, index, sub, data, unsized, text };
    if (step === "restore") lines.push({ kind: "final", node, text });
    else if (step === "save") lines.push({ kind: "commit", ...download, stores: true });
    else lines.push({ kind: "write", ...download, wrote });
  }
  const old = parsePage(lines.map((line) => `${JSON.stringify(line)}\n`).join(""), "old.jsonl");
  assert(old);
  const page = rig.journal.open(old.start, old.start.time);
  page.append(...old.entries);
  page.leave();
}

const ALARM: Write = [0x950a, 1, "F4010000", "BC020000"];

rigTest("what was written after a restore goes back to its default", FIVE, async (rig) => {
  await killedAfter(rig, PRESSURE, ["restore", ALARM]);
  const report = await recover(rig.session);
  assert.equal(await (await rig.net.device(PRESSURE)).read("alarm.level"), 5);
  assert.match(String(report?.kept), /950a:1: its value from before the restore is not known/);
});

rigTest("what was saved after a restore is named, if it stays stored", FIVE, async (rig) => {
  await killedAfter(rig, PRESSURE, ["restore", ALARM, "save"]);
  const report = await recover(rig.session);
  assert.match(String(report?.kept), /950a:1: the EEPROM may hold what the run saved/);
});

const MODE: Write = [0x2112, 1, "3071", "3081"];
const remap = (from: string): Write[] => [
  [0x1800, 1, "81010040", "810100C0"],
  [0x1a00, 0, "01", "00"],
  [0x1a00, 1, from, "08015061"],
  [0x1a00, 0, "00", "01"],
  [0x1800, 1, "810100C0", "81010040"],
];

for (
  const [name, writes] of Object.entries({
    "a change of mode": [MODE],
    "a change of mode and then a remap": [MODE, ...remap("18013081")],
    "a remap and then a change of mode": [...remap("10013071"), MODE],
  })
) {
  rigTest(`${name} is undone, also in the EEPROM`, FIVE, async (rig) => {
    const before = await rig.net.backup(STRAIN);
    await killedAfter(rig, STRAIN, [...writes, "save"]);
    assert.deepEqual((await recover(rig.session))?.kept, []);
    assert.deepEqual(await rig.net.diff(before), []);
    rig.bench.powerCycle();
    await rig.sleep(200);
    assert.deepEqual(await rig.net.diff(before), []);
  });
}
