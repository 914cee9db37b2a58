import assert from "node:assert/strict";
import { formatFrame } from "../../src/can/frame.ts";
import { SlcanBus } from "../../src/can/slcan/driver.ts";
import { scratch } from "../support/files.ts";
import { until } from "../support/process.ts";
import { frame } from "../support/rig.ts";
import { onSerial } from "../support/served.ts";

async function open(path: string, bitrate = 125_000) {
  const [frames, events]: string[][] = [[], []];
  const bus = await SlcanBus.open(path, { bitrate }, ({ text }) => events.push(text));
  bus.subscribe((frame) => frames.push(formatFrame(frame)));
  bus.onLink(({ text }) => events.push(text));
  return Object.assign(bus, { frames, events, [Symbol.asyncDispose]: () => bus.close() });
}

Deno.test("a serial adapter is set up, carries frames through noise, and is closed", async () => {
  await using rig = onSerial([]);
  const { pty, lines: commands } = rig.adapter;
  {
    await using bus = await open(pty.path, 500_000);
    await bus.send(frame("610#4000100000000000"));
    await bus.send(frame("710#R1"));
    for (const text of ["\0\xff?t19", "01AA\rt1904AA\r", "t12t19", "11BB\r"]) pty.write(text);
    await until(() => bus.frames.length === 2);
    assert.deepEqual([bus.frames, bus.link().dropped], [["190#AA", "191#BB"], 2]);
  }
  await until(() => commands.length === 10);
  assert.deepEqual(commands.join(" "), "C C V S6 O F V t61084000100000000000 r7101 C");
});

Deno.test("an adapter that answers runs at 800 kbit/s, and a refused rate leaves the old one in force", async () => {
  await using rig = onSerial([]);
  await using bus = await open(rig.adapter.pty.path, 800_000);
  rig.adapter.refuses = /S8/;
  await assert.rejects(bus.tune({ bitrate: 1_000_000 }), /does not accept 1 Mbit\/s/);
  assert.deepEqual([bus.link().bitrate, rig.adapter.bitrate], [800_000, 800_000]);
});

Deno.test("a port that is missing, no serial port, or in use is refused with the cause", async () => {
  await using rig = onSerial([]);
  await using _first = await open(rig.adapter.pty.path);
  await assert.rejects(open(rig.adapter.pty.path), /another program is using it/);
  await assert.rejects(open("/dev/null"), /not a serial port/);
  await assert.rejects(open("/dev/no-such-port"), /no such port; plug in/);
});

Deno.test("an unplugged adapter is a clear error, and is set up again when it is back", async () => {
  using folder = scratch();
  await using first = onSerial([]);
  await using second = onSerial([]);
  Deno.symlinkSync(first.adapter.pty.path, folder.at("port"));
  await using bus = await open(folder.at("port"), 250_000);
  Deno.removeSync(folder.at("port"));
  await first.adapter.unplug();
  await until(() => bus.link().state === "down");
  await assert.rejects(bus.send(frame("001#")), /the adapter was unplugged/);
  Deno.symlinkSync(second.adapter.pty.path, folder.at("port"));
  await until(() => bus.link().state === "ok");
  await bus.send(frame("001#"));
  await until(() => second.frames.length);
  assert.deepEqual([second.adapter.bitrate, second.frames], [250_000, ["001#"]]);
});
