/** What cantrip sets on an interface, it puts back. */
import assert from "node:assert/strict";
import { systemClock } from "../../src/base/clock.ts";
import { listAdapters } from "../../src/can/adapters.ts";
import { SlcanBus } from "../../src/can/slcan/driver.ts";
import { VirtualBus, Wire } from "../../src/can/virtual.ts";
import { recover } from "../../src/change/recover.ts";
import { diagnose } from "../../src/network/doctor.ts";
import { openSession, type SessionOptions } from "../../src/network/session.ts";
import { scratch } from "../support/files.ts";
import { cantrip, Running, start, until } from "../support/process.ts";
import { frame } from "../support/rig.ts";
import { Canable } from "../support/serial_models.ts";
import { BY_HAND, set, settings } from "./by_hand.ts";
import { kernelTest, sh, socket } from "./kernel.ts";

async function session(bus: string, more: Partial<SessionOptions> = {}) {
  const folder = scratch();
  Deno.env.set("XDG_STATE_HOME", folder.path);
  const warnings: string[] = [];
  const operator = { say() {}, progress() {}, warn: (text: string) => warnings.push(text) };
  const it = await openSession(bus, { operator, ...more } as SessionOptions);
  return Object.assign(it, {
    warnings,
    async [Symbol.asyncDispose]() {
      await it.net.close();
      assert.deepEqual([warnings, it.journal.others()], [[], []]);
      folder[Symbol.dispose]();
    },
  });
}

async function slcand(options: string) {
  const model = new Canable(new Wire(systemClock));
  const daemon = new Running(["slcand", "-F", ...options.split(" "), model.pty.path, "serial0"]);
  await until(() => listAdapters().adapters.some(({ name }) => name === "serial0"));
  await sh("ip link set serial0 up");
  return {
    model,
    async [Symbol.asyncDispose]() {
      await daemon[Symbol.asyncDispose]();
      await model.unplug();
      await until(() => !listAdapters().adapters.some(({ name }) => name === "serial0"));
    },
  };
}

kernelTest("doctor leaves a sample point and an SJW that were set by hand", async () => {
  const before = await set(`${BY_HAND} listen-only off`);
  assert.match(before, /sample-point 0.750.*sjw 2/);
  {
    await using it = await session("can0");
    assert.match(
      String((await Array.fromAsync(diagnose(it.context))).at(-1)?.text),
      /any bit rate/,
    );
  }
  assert.equal(await settings(), before);
  await using bus = socket("can0", { bitrate: 250_000 });
  assert.match(await settings(), /bitrate 250000 sample-point 0.750.*sjw 2/);
  assert.equal(bus.link().confirmsSending, true);
});

kernelTest("listening leaves an interface's mode, rate and state as they were", async () => {
  for (
    const [mode, state, bus, listenOnly] of [
      ["on", "up", "can0", true],
      ["on", "up", "can0@250k", true],
      ["off", "up", "can0@250k", true],
      ["off", "down", "can0@125k", true],
      ["on", "up", "can0@125k", false],
    ] as const
  ) {
    const before = await set(`${BY_HAND} listen-only ${mode}`, state);
    {
      await using _ = await session(bus, { listenOnly });
      assert.equal(/LISTEN-ONLY/.test(await settings()), listenOnly);
    }
    assert.equal(await settings(), before, `${mode} ${state} ${bus}`);
  }
});

kernelTest("a named rate at which nothing is heard is put back, and so is being down", async () => {
  for (const [state, words] of [["up", "back at 125 kbit/s"], ["down", "down again"]]) {
    const before = await set(`${BY_HAND} listen-only off`, state);
    await using it = await session("can0@250k");
    assert.match(await settings(), /UP.*bitrate 250000/);
    await it.net.close();
    assert.equal(await settings(), before);
    assert.deepEqual(it.warnings.splice(0), [
      `No frame was heard at 250 kbit/s, so can0 is ${words}`,
    ]);
  }
});

kernelTest("a named rate at which a frame is heard stays, but not the mode", async () => {
  for (const [mode, state] of [["off", "up"], ["off", "down"], ["on", "up"]]) {
    await set(`${BY_HAND} listen-only ${mode}`, state);
    {
      await using it = await session("can0@250k");
      // Not from can1: after many stops and starts, an emulated card may garble what it receives.
      await sh("cansend can0 707#05");
      await until(() => it.context.monitor.seen(0).length);
      // A kill from here on would leave only the mode for "recover".
      assert.deepEqual(
        it.journal.own.flatMap(({ entries }) => entries),
        mode === "on" ? [{ kind: "tune", old: { listenOnly: true }, opening: true }] : [],
      );
    }
    assert.match(
      await settings(),
      mode === "on" ? /^UP,LISTEN-ONLY,bitrate 250000/ : /^UP,bitrate 250000/,
    );
  }
});

kernelTest("of two commands on one interface, the last to end puts it back", async () => {
  for (
    const [mode, state, bus, listenOnly] of [
      ["off", "down", "can0@250k", false],
      ["off", "up", "can0@250k", false],
      ["on", "up", "can0@125k", false],
      ["off", "up", "can0", true],
    ] as const
  ) {
    const before = await set(`${BY_HAND} listen-only ${mode}`, state);
    await using first = await session(bus, { listenOnly });
    const during = await settings();
    const second = await openSession(bus, { operator: first.context.operator, listenOnly });
    await first.net.close();
    assert.equal(await settings(), during, `${mode} ${state} ${bus}`);
    await second.net.close();
    assert.equal(await settings(), before, `${mode} ${state} ${bus}`);
    assert.equal(first.warnings.splice(0).length, Number(bus === "can0@250k"));
  }
});

kernelTest("an interface is not put back beneath a run, but left to recover", async () => {
  const before = await set(`${BY_HAND} listen-only on`);
  await using first = await session("can0@125k");
  const second = await openSession("can0", { operator: first.context.operator });
  const run = second.journal.open({ what: "tare", scope: "run" });
  run.append({ kind: "settled" });
  await first.net.close();
  assert.doesNotMatch(await settings(), /LISTEN-ONLY/);
  assert.match(String(first.warnings.splice(0)), /"tare" .* still going .* "cantrip recover"/);
  run.finish();
  await recover(second);
  await second.net.close();
  assert.equal(await settings(), before);
});

kernelTest(
  "what a killed command set is put back by recover, with or without the rate",
  async () => {
    for (
      const [state, command, bus] of [
        ["down", "record bus.log", "can0"],
        ["up", "record bus.log --listen-only", "can0@250k"],
      ]
    ) {
      using folder = scratch();
      const before = await set(`${BY_HAND} listen-only off`, state);
      await using recorder = start(`${command} --bus can0@250k`, { folder });
      await recorder.expect(/Recording/);
      recorder.child.kill("SIGKILL");
      await recorder.finish();
      const { code, stdout, stderr } = await cantrip(`recover --bus ${bus}`, { folder });
      assert.deepEqual([code, await settings()], [0, before], stdout + stderr);
      assert.doesNotMatch(stderr, /waiting for it/);
      assert.deepEqual([...Deno.readDirSync(folder.at("state/cantrip/journals"))], []);
    }
  },
);

kernelTest("recover undoes a killed search, and then the opening of the interface", async () => {
  using folder = scratch();
  const before = await set(`${BY_HAND} listen-only off`, "down");
  await using search = start("scan --detect --bus can0@250k", { folder });
  while (!/bitrate (500000|1000000|50000) /.test(await settings())) assert(!search.ended);
  search.child.kill("SIGKILL");
  await search.finish();
  const { code, stdout, stderr } = await cantrip("recover --bus can0", { folder });
  assert.deepEqual([code, await settings()], [0, before], stdout + stderr);
});

kernelTest("recover gives a killed run's interface its exact timing back", async () => {
  using folder = scratch();
  const before = await set("tq 500 prop-seg 3 phase-seg1 7 phase-seg2 5 sjw 3 listen-only off");
  await using recorder = start("record bus.log --listen-only --bus can0@1M", { folder });
  await recorder.expect(/Recording/);
  recorder.child.kill("SIGKILL");
  await recorder.finish();
  const { stderr } = await cantrip("recover --bus can0", { folder });
  assert.equal(await settings(), before, stderr);
  await set("bitrate 125000");
});

kernelTest("an interface of slcand keeps its rate, and its port names it", async () => {
  await using serial = await slcand("-o -s4");
  await until(() => serial.model.bitrate);
  {
    await using it = await session("serial0");
    await Array.fromAsync(diagnose(it.context));
    await assert.rejects(it.net.detect(), /by slcand, and could not be put back/);
  }
  assert.deepEqual(serial.model.lines.filter((line) => /^[SL]/.test(line)), ["S4"]);
  assert.throws(() => socket("serial0", { listenOnly: true }), /does not confirm/);
  assert.throws(() => socket("serial0", { bitrate: 800_000 }), /another rate/);
  await assert.rejects(
    SlcanBus.open(serial.model.pty.path, { bitrate: 125_000 }),
    /slcand has made it the interface serial0; use --bus serial0/,
  );
});

kernelTest("a rate that is named for an interface of slcand paces its frames", async () => {
  using folder = scratch();
  await using serial = await slcand("-o -s4");
  const [peer, asked] = [new VirtualBus(serial.model.wire, 10_000), new Set<number>()];
  peer.subscribe(({ id }) => id >> 7 === 0x600 >> 7 && asked.add(id));
  // Setting the rate blocks until the model has read it, so another process must do that.
  const { stderr } = await cantrip("scan --bus serial0@10k", { folder });
  await peer.close();
  // The adapter holds 28 frames, and drops what comes on top.
  assert.equal(asked.size, 127, stderr);
  assert.equal(serial.model.sentAt.length, serial.model.lines.filter((it) => it[0] === "t").length);
});

kernelTest("an interface without a restart leaves bus-off by a stop and a start", async () => {
  await using serial = await slcand("-o -s4");
  await using bus = socket("serial0");
  serial.model.pty.write("sb256256\r");
  await until(() => bus.link().state === "bus-off");
  await Promise.all(["123#01", "124#02"].map((text) => bus.send(frame(text))));
  await until(() => serial.model.lines.includes("t124102"));
  assert.deepEqual(serial.model.lines.slice(-2), ["t123101", "t124102"]);
  assert.match(String(bus.events.at(-1)), /restarted after bus-off/);
});

kernelTest("CAN FD frames are received, and are not taken for CANopen", async () => {
  await sh("ip link add fd0 type vcan && ip link set fd0 mtu 72 up");
  await using it = await session("fd0");
  await using bus = socket("fd0");
  const long = `705##0${"00".repeat(63)}AB`;
  await sh(`cansend fd0 ${long} && cansend fd0 706##000 && cansend fd0 707#00`);
  await until(() => it.context.monitor.seen(0).length && bus.frames.length === 3);
  assert.deepEqual(bus.frames, [long, "706##000", "707#00"]);
  assert.deepEqual(it.context.monitor.seen(0).map(({ node }) => node), [7]);
});
