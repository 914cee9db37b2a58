import assert from "node:assert/strict";
import { every } from "../../src/base/clock.ts";
import { diagnose } from "../../src/network/doctor.ts";
import { FIVE, frame, type Rig, rigTest, take, unit } from "../support/rig.ts";

async function problems(rig: Rig) {
  const findings = await take(diagnose(rig.session.context));
  return findings.filter(({ level }) => level !== "ok").map(({ text }) => text).join("\n");
}

rigTest("doctor finds nothing wrong with a sound bus, and changes nothing", FIVE, async (rig) => {
  assert.deepEqual([await problems(rig), rig.changes()], ["", []]);
});

rigTest("doctor names the right bit rate, and leaves the adapter as it was", FIVE, async (rig) => {
  rig.connect(500_000);
  assert.equal(
    await problems(rig),
    "Wrong bit rate: the bus runs at 125 kbit/s; use --bus sim@125k",
  );
  assert.equal(rig.bus.bitrate, 500_000);
});

rigTest("doctor warns of a fixed bit rate only where the user can free it", FIVE, async (rig) => {
  const link = rig.bus.link();
  rig.bus.link = () => ({ ...link, fixedRate: "use sudo", fixedRateFault: "permission" });
  assert.equal(await problems(rig), "The bit rate cannot be changed: use sudo");
  rig.bus.link = () => ({ ...link, fixedRate: "the gateway gives no permission" });
  assert.equal(await problems(rig), "");
});

rigTest("doctor names a missing acknowledgement", [], async (rig) => {
  assert.match(await problems(rig), /^No acknowledgement.*at any bit rate; check power/);
});

rigTest("doctor names bus-off", [], async (rig) => {
  rig.clock.after(10, () => rig.bus.receive(frame("20000040#0000000000000000")));
  assert.match(
    await problems(rig),
    /bus-off.*sudo ip link set sim down && sudo ip link set sim up/,
  );
});

rigTest("doctor names a high load", FIVE, async (rig) => {
  const send = rig.peer();
  every(rig.clock, 1.25, () => send("7F0#0011223344556677"));
  assert.match(await problems(rig), /load is high, [78]\d %; lengthen/);
});

rigTest(
  "doctor names duplicate IDs",
  [unit("ds-can-01"), unit("ds-can-01", { serial: 2 })],
  async (rig) => {
    assert.match(await problems(rig), /^Duplicate IDs: .*16.*(commission|renumber)/);
  },
);

rigTest("doctor names a stopped node beside those that answer", [unit("dsrt")], async (rig) => {
  const send = rig.peer();
  every(rig.clock, 1000, () => send("709#04"));
  assert.equal(await problems(rig), 'Node 9 is there but stopped; "nmt preop 9" wakes it');
});
