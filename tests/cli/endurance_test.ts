/** What record and watch leave behind when things go wrong. */
import assert from "node:assert/strict";
import { VirtualBus } from "../../src/can/virtual.ts";
import { scratch } from "../support/files.ts";
import { CANTRIP, Running, start, until } from "../support/process.ts";
import { frame } from "../support/rig.ts";
import { onSerial, served } from "../support/served.ts";

const WHOLE_LINES = /^(\(\d+\.\d{6}\) can0 [\dA-F]{3}#([\dA-F]{2})*\n)+$/;

/** The kernel lets a file grow to 4 KiB, and then cuts the write short as a full disk does. */
function withSmallDisk(args: string, folder: ReturnType<typeof scratch>) {
  const script = `trap '' XFSZ; ulimit -f 4; exec "$@"`;
  const [deno, run, ...rest] = CANTRIP;
  return new Running([
    "bash",
    "-c",
    script,
    "bash",
    deno,
    run,
    "--no-code-cache",
    ...rest,
    ...args.split(" "),
  ], { folder });
}

Deno.test("record sends nothing, and keeps what it has when it is killed", async () => {
  await using gateway = served();
  using folder = scratch();
  await using recorder = start(`record bus.log --bus ${gateway.bus}`, { folder });
  await recorder.expect(/Recording/);
  await until(() => folder.read("bus.log").split("\n").length > 3);
  recorder.child.kill("SIGKILL");
  await recorder.finish();
  assert.match(folder.read("bus.log"), WHOLE_LINES);
  assert.deepEqual(gateway.frames.filter((text) => !text.startsWith("183#")), []);
});

Deno.test("when the disk fills, record ends with whole lines and counts the rest", async () => {
  await using gateway = served();
  using folder = scratch();
  await using recorder = withSmallDisk(`record bus.log --bus ${gateway.bus}`, folder);
  await recorder.expect(/Recording/);
  await until(() => folder.read("bus.log"));
  const other = new VirtualBus(gateway.wire, 125_000);
  await until(async () => (await other.send(frame("123#0011")), recorder.ended));
  const { code, stderr } = await recorder.finish();
  const [, kept] =
    /Cannot write bus.log: .* (\d+) frames recorded.*; \d+ more could not be written/.exec(
      stderr,
    ) ?? [];
  assert.match(folder.read("bus.log"), WHOLE_LINES);
  assert.deepEqual(
    [code, folder.read("bus.log").split("\n").length - 1],
    [1, Number(kept)],
    stderr,
  );
});

Deno.test("when the disk fills, watch ends with whole rows and puts the sensor back", async () => {
  await using gateway = served();
  using folder = scratch();
  await using watcher = withSmallDisk(
    `watch 16 --period 10ms --out out.csv --timeout 5s --bus ${gateway.bus}`,
    folder,
  );
  const { code, stderr } = await watcher.finish();
  assert.match(
    stderr,
    /Cannot write out.csv: .*\d+ readings? lost, and the rows before are intact/,
  );
  assert.match(folder.read("out.csv"), /^time,.*\n(.*,16,pressure,.*,bar,ok\n)+$/);
  const [sensor] = gateway.bench.at(16);
  assert.deepEqual([code, sensor.state, sensor.memory.setting("tpdo1.period")], [
    1,
    "pre-operational",
    1000,
  ]);
});

Deno.test("watch marks the gap when its adapter is unplugged, and goes on when it is back", async () => {
  using folder = scratch();
  await using first = onSerial();
  await using second = onSerial();
  Deno.symlinkSync(first.adapter.pty.path, folder.at("port"));
  await using watcher = start("watch 16 --period 50ms --bus slcan:port@125k", { folder });
  await watcher.expect(/,ok\n/);
  Deno.removeSync(folder.at("port"));
  await first.adapter.unplug();
  await watcher.expect(/,16,pressure,,bar,no-data\n/);
  Deno.symlinkSync(second.adapter.pty.path, folder.at("port"));
  await watcher.expect(/no-data\n.*,ok\n/);
  watcher.child.kill("SIGINT");
  const { code, stderr } = await watcher.finish();
  assert.match(stderr, /the adapter was unplugged.*connected again/s);
  assert.deepEqual([code, second.bench.at(16)[0].state], [0, "pre-operational"]);
});
