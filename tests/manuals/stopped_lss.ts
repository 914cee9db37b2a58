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
      await lss.store();
      await assert.rejects(lss.configureBitrate("100k"), /not supported/);
      await lss.switchGlobal("waiting");
    }));
}
