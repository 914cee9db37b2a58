/** What is typed at the prompt, where no types are checked. */
import assert from "node:assert/strict";
import { ANGLE, FIVE, PRESSURE, rigTest, take } from "../support/rig.ts";

const [nothing, file] = [undefined as never, "plant.yaml" as never];

rigTest("a call that lacks its object says what it needs", FIVE, async (rig) => {
  const { net } = rig;
  const sensor = await net.device(PRESSURE);
  for (
    const [call, message] of [
      [() => sensor.checkCalibration(nothing), /needs options, .* tolerance: 0.05 }$/],
      [() => net.checkCalibration([PRESSURE], nothing), /needs options/],
      [() => sensor.calibrate(nothing), /needs options/],
      [() => sensor.configurePdo("tpdo1", nothing), /needs settings/],
      [() => sensor.sendPdo("rpdo1", nothing), /values by name/],
      [() => net.diff(file), /what backup\(\) returns, not "plant.yaml"/],
      [() => net.apply(file), /what backup\(\) returns/],
      [() => net.commission(file), /needs a list/],
    ] as const
  ) await assert.rejects(call, { name: "UsageError", message });
  assert.deepEqual(rig.changes(), []);
});

rigTest("one node may stand for a list of nodes", FIVE, async ({ net }) => {
  const one = ANGLE as never;
  assert.equal((await take(net.stream(one), 1))[0].node, ANGLE);
  assert.equal((await take(net.listen(one), 1))[0].node, ANGLE);
});
