/** The real program, over a serial adapter on a pseudo-terminal. */
import assert from "node:assert/strict";
import { formatFrame } from "../../src/can/frame.ts";
import { scratch } from "../support/files.ts";
import { cantrip, start } from "../support/process.ts";
import { onSerial } from "../support/served.ts";

const REBAUD = "run rebaud-fleet --to 500k --yes --sdo-timeout 1s --bus";

async function scanAfterPowerCycle({ bench, bus }: ReturnType<typeof onSerial>, rate: string) {
  bench.powerCycle();
  const { stdout } = await cantrip(`scan --json --timeout 1s --bus ${bus}@${rate}`);
  return JSON.parse(stdout).map(({ node }: { node: number }) => node);
}

Deno.test("five sensors are re-bauded over slcan", async () => {
  using folder = scratch();
  await using rig = onSerial();
  const { code, stderr } = await cantrip(`${REBAUD} ${rig.bus}@125k`, { folder });
  assert.equal(code, 0, stderr);
  assert.deepEqual(await scanAfterPowerCycle(rig, "500k"), [1, 2, 3, 16, 17]);
});

for (
  const [moment, trigger, rate] of [["storing", "7E4#17", "125k"], ["switching", "7E5#15", "500k"]]
) {
  Deno.test(`a re-baud that is killed while ${moment} is recovered at ${rate}`, async () => {
    using folder = scratch();
    await using rig = onSerial();
    await using running = start(`${REBAUD} ${rig.bus}@125k`, { folder });
    const stop = rig.wire.traffic.on((frame) => {
      if (!formatFrame(frame).startsWith(trigger)) return;
      stop();
      running.child.kill("SIGKILL");
    });
    assert.equal((await running.finish()).code, 137);
    rig.bench.powerCycle();
    const { code, stdout, stderr } = await cantrip(`recover --timeout 1s --bus ${rig.bus}@125k`, {
      folder,
    });
    assert.equal(code, 0, stderr);
    assert.match(stdout, new RegExp(`all 5 nodes answer at ${parseInt(rate)} kbit/s`));
    assert.deepEqual(await scanAfterPowerCycle(rig, rate), [1, 2, 3, 16, 17]);
  });
}
