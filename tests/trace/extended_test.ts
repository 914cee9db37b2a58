import assert from "node:assert/strict";
import { every } from "../../src/base/clock.ts";
import { rigTest, take } from "../support/rig.ts";

rigTest("a listener reads a PDO of 29 bits, and no frame of 11 for it", [], async (rig) => {
  const send = rig.peer();
  rig.clock.after(50, () => ["610#4000180100000000", "590#4300180190010020"].forEach(send));
  every(rig.clock, 100, () => ["00000190#FF00000010010000", "190#0100000010010000"].forEach(send));
  const stream = rig.net.listen([16], { profiles: { 16: "ds-can-01" }, duration: 350 });
  assert.deepEqual((await take(stream)).map(({ value }) => value), [2.55, 2.55, 2.55]);
});
