import assert from "node:assert/strict";
import { runCommand } from "../../src/sim/commands.ts";
import { unit } from "../support/rig.ts";
import { benchTest } from "./bare.ts";

benchTest("a line with a word that is not understood does nothing", {
  nodes: [unit("ds-can-01")],
}, async (bare) => {
  for (const line of ["fault 16 converter of", "power-cycle 16 17", "unplug 16 off"]) {
    assert.throws(() => runCommand(bare.bench, line), /not "of"|is none of these/);
  }
  await bare.play("610#4001100000000000 > 590#4201100000000000 @100");
  assert.equal(runCommand(bare.bench, "power-cycle 16"), "Done: power-cycle 16");
  assert.equal((await bare.wait(100)).length, 1);
});
