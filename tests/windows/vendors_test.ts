/** The drivers for PCAN-Basic and CANlib under Wine, against the stand-ins built as DLLs. */
import assert from "node:assert/strict";
import { behindStandIn, buildStandIns } from "../adapters/stand_in.ts";
import { succeed } from "../support/process.ts";
import { cantrip, host, typed } from "./wine.ts";

const DRIVERS = String.raw`C:\Vendor drivers`;
Deno.mkdirSync(host(DRIVERS));
await buildStandIns(host(DRIVERS), "windows");

for (const bus of ["pcan:usb1", "kvaser:0"]) {
  Deno.test(`a bench is re-bauded through the stand-in DLL behind ${bus}`, async () => {
    await using rig = behindStandIn();
    const place = { env: rig.adapter.env, path: [DRIVERS] };
    assert.match(
      await succeed(
        typed(`run rebaud-fleet --to 500k --yes --sdo-timeout 2s --bus ${bus}@125k`, place),
      ),
      /All 5 nodes stored 500 kbit\/s/,
    );
    rig.bench.powerCycle();
    const found = await succeed(typed(`scan --json --timeout 2s --bus ${bus}@500k`, place));
    assert.deepEqual(JSON.parse(found).map(({ node }: { node: number }) => node), [
      1,
      2,
      3,
      16,
      17,
    ]);
  });
}

Deno.test("the COM port and both stand-ins are listed, and none is opened", async () => {
  await using rig = behindStandIn([]);
  const listed = await succeed(typed("adapters", { env: rig.adapter.env, path: [DRIVERS] }));
  for (const bus of ["slcan:COM13@", "pcan:usb1@", "kvaser:0@"]) {
    assert(listed.includes(bus), listed);
  }
  assert.deepEqual(rig.adapter.openings, []);
});

Deno.test("a missing DLL gets a message that says what to install", async () => {
  assert.match((await cantrip("scan --bus pcan:usb1@125k")).stderr, /PCANBasic\.dll.*install/is);
  assert.match((await cantrip("scan --bus kvaser:0@125k")).stderr, /canlib32\.dll.*install/is);
});
