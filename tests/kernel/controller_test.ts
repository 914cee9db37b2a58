/**
 * can0 and can1 are two emulated cards on one wire. That wire has no timing: it ignores bit rates,
 * and a burst overruns the other card. So busy peers listen on can0 too, through the kernel's echo.
 */
import assert from "node:assert/strict";
import { readController } from "../../src/can/socketcan/link_control.ts";
import { ROOT, scratch } from "../support/files.ts";
import { CANTRIP, cantrip, execute, start, until } from "../support/process.ts";
import { frame } from "../support/rig.ts";
import { kernelTest, sh, simulator, socket } from "./kernel.ts";

const details = (name: string) => sh(`ip -details link show ${name}`);

kernelTest(
  "a bit rate and listen-only mode are set and read back through libsocketcan",
  async () => {
    await sh("ip link set can0 down");
    assert.throws(
      () => socket("can0"),
      /down; run "sudo ip link set can0 up type can bitrate 125000"/,
    );
    await using bus = socket("can0", { bitrate: 250_000 });
    assert.match(await details("can0"), /,UP.*bitrate 250000/s);
    await bus.tune({ bitrate: 50_000, listenOnly: true });
    assert.match(await details("can0"), /LISTEN-ONLY.*bitrate 50000/s);
    assert.partialDeepStrictEqual(readController("can0"), {
      state: "ok",
      bitrate: 50_000,
      listenOnly: true,
    });
    await bus.tune({});
    assert.doesNotMatch(await details("can0"), /LISTEN-ONLY/);
    await assert.rejects(bus.tune({ bitrate: 7_000_000 }), /does not support it/);
    assert.match(await details("can0"), /,UP.*bitrate 50000/s);
    await using other = socket("can1", { bitrate: bus.link().bitrate });
    await bus.send(frame("123#01"));
    await other.send(frame("124#R2"));
    await until(() => bus.frames.length && other.frames.length);
    assert.deepEqual([other.frames, bus.frames, other.link().bitrate], [
      ["123#01"],
      ["124#R2"],
      50_000,
    ]);
    await sh("ip link set can1 down");
  },
);

kernelTest("a burst far beyond the interface's queue arrives whole and in order", async () => {
  await sh("ip link set can0 txqueuelen 1");
  await using sender = socket("can0", { bitrate: 1_000_000 });
  await using receiver = socket("can0");
  const burst = Array.from(
    { length: 300 },
    (_, i) => `${0x100 + i % 100}#${String(i).padStart(4, "0")}`,
  );
  await Promise.all(burst.map((text) => sender.send(frame(text))));
  await until(
    () => receiver.frames.length >= burst.length,
    () => `${receiver.frames.length} frames`,
  );
  assert.deepEqual(receiver.frames, burst);
  await sh("ip link set can0 txqueuelen 10");
});

kernelTest("without permission or libsocketcan, traffic flows and the cure is named", async () => {
  using folder = scratch({ "libsocketcan.so.2": "not a library" });
  await sh("ip link set can0 down; ip link set can0 up type can bitrate 125000");
  await using _sim = await simulator("ds-can-01 --bus can0", folder);
  const doctor = [...CANTRIP, ..."doctor --bus can0 --timeout 5s".split(" ")];
  const unprivileged = await execute(["setpriv", "--bounding-set=-net_admin", ...doctor], {
    folder,
  });
  assert.match(
    unprivileged.stdout,
    /no permission \(CAP_NET_ADMIN\); run cantrip with sudo.*Node 16 answered/s,
  );
  const bare = await execute(doctor, { folder, env: { LD_LIBRARY_PATH: folder.path } });
  assert.match(
    bare.stdout,
    /libsocketcan is missing; run "sudo apt install libsocketcan2".*Node 16 answered/s,
  );
});

kernelTest("a re-baud changes the rate of a real interface", async () => {
  using folder = scratch({
    "bench.yaml": "format: 1\nnodes: [{ profile: ds-can-01 }, { profile: dsrt }]\n",
  });
  await using _sim = await simulator("bench.yaml --bus can0@125k", folder);
  const { code, stdout, stderr } = await cantrip(
    "run rebaud-fleet --to 500k --bus can0@125k --yes --sdo-timeout 3s",
    { folder },
  );
  assert.equal(code, 0, stderr);
  assert.match(stdout, /All 2 nodes stored 500 kbit\/s/);
  assert.match(await details("can0"), /bitrate 500000/);
});

/** A re-baud tries the adapter at the new rate before it tells any node. This one dies there. */
const DYING_REBAUD = `import { connect } from "${ROOT}/mod.ts";
import { SocketCanBus } from "${ROOT}/src/can/socketcan/driver.ts";
const { tune } = SocketCanBus.prototype;
SocketCanBus.prototype.tune = function (tuning) {
  return tune.call(this, tuning).then(() => Deno.kill(Deno.pid, "SIGKILL"));
};
await (await connect("can0", { timeout: 3000 })).rebaud("500k");`;

kernelTest("a killed re-baud that is reversed gives back the exact timing", async () => {
  using folder = scratch({ "die.ts": DYING_REBAUD });
  await sh("ip link set can0 down");
  await sh("ip link set can0 up type can tq 500 prop-seg 3 phase-seg1 7 phase-seg2 5 sjw 3");
  const timing = async () => (await details("can0")).match(/bitrate \d+.*|tq \d+.*/g);
  const before = await timing();
  await using _sim = await simulator("ds-can-01 --bus can0", folder);
  for (const bus of ["can0", "can0@125k"]) {
    const die = () => execute([...CANTRIP.slice(0, -1), "die.ts"], { folder });
    // On a busy host the emulated machine may miss a reply, and refuse before it gets that far.
    const died = await die().then((it) => it.code === 1 ? die() : it);
    assert.match(await details("can0"), /bitrate 500000/, died.stderr);
    const { code, stderr } = await cantrip(`recover --bus ${bus} --timeout 3s`, { folder });
    assert.deepEqual([code, await timing()], [0, before], stderr);
  }
});

kernelTest(
  "a dry run leaves an interface's rate alone, and recover ends a killed listen-only",
  async () => {
    using folder = scratch();
    await sh("ip link set can0 down; ip link set can0 up type can bitrate 125000");
    const { stderr } = await cantrip("nmt start all --dry-run --bus can0@250k", { folder });
    assert.match(stderr, /a real one would set it to 250 kbit/);
    assert.match(await details("can0"), /bitrate 125000/);
    await using recorder = start("record bus.log --listen-only --bus can0", { folder });
    await recorder.expect(/Recording/);
    recorder.child.kill("SIGKILL");
    await recorder.finish();
    assert.match(await details("can0"), /LISTEN-ONLY/);
    await cantrip("recover --bus can0", { folder });
    assert.doesNotMatch(await details("can0"), /LISTEN-ONLY/);
  },
);
