/** The Baumer and Grünewald manuals print the same LSS dialogue, each with its own identity. */
import assert from "node:assert/strict";
import type { Identity } from "../../mod.ts";
import { rigTest } from "../support/rig.ts";
import { dialogue, type Manual, rehearse } from "./exchanges.ts";

export function testStoppedLss(
  { title, sensor }: Manual,
  identity: Identity,
  selection: [string, string, string],
) {
  const steps: [string, ...string[]][] = [
    ["000#0200"],
    ["7E5#0401000000000000"],
    ["7E5#5E00000000000000", "7E4#5E01000000000000"],
    ["7E5#0400000000000000"],
    ...selection.map((request): [string] => [request]),
    ["7E5#437B000000000000", "7E4#4400000000000000"],
    ["7E5#1101000000000000", "7E4#1100000000000000"],
    ["7E5#1300040000000000", "7E4#1300000000000000"],
    ["7E5#1300030000000000", "7E4#1300000000000000"],
    ["7E5#1700000000000000", "7E4#1700000000000000"],
    ["7E5#1300050000000000", "7E4#1301000000000000"],
    ["7E5#0400000000000000"],
  ];
  rigTest(
    `${title}: the simulator follows the LSS chapter, and only when stopped`,
    [sensor],
    (rig) => dialogue(rig, [["7E5#0401000000000000"], ["7E5#5E00000000000000"], ...steps]),
  );

  Deno.test(`${title}: the master follows the LSS chapter`, () =>
    rehearse(steps, async ({ lss, master }) => {
      await master.nmt("stop", 0);
      await lss.switchGlobal("configuration");
      assert.equal(await lss.inquire("node"), 1);
      await lss.switchSelective(identity);
      await lss.configureNodeId(1);
      await lss.configureBitrate("125k");
      await lss.configureBitrate("250k");
      await lss.store();
      await assert.rejects(lss.configureBitrate("100k"), /not supported/);
      await lss.switchGlobal("waiting");
    }));

  const refusals: [string, string][] = [
    ["7E5#1180000000000000", "7E4#1101000000000000"],
    ["7E5#1700000000000000", "7E4#1701000000000000"],
  ];
  rigTest(
    `${title}: the simulator refuses an ID out of range`,
    [sensor],
    (rig) => dialogue(rig, [...steps.slice(0, 2), refusals[0]]),
  );

  Deno.test(`${title}: the master understands the printed LSS refusals`, () =>
    rehearse(
      [...steps.slice(3, 8), ["7E5#1105000000000000", refusals[0][1]], refusals[1]],
      async ({ lss }) => {
        await lss.switchSelective(identity);
        await assert.rejects(lss.configureNodeId(5), /out of range/);
        await assert.rejects(lss.store(), /cannot store/);
      },
    ));
}
