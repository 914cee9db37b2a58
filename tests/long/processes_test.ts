/** Real processes, real signals and the journal on disk. */
import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import { scratch } from "../support/files.ts";
import { CANTRIP, cantrip, Running, start, until } from "../support/process.ts";
import { Pty } from "../support/pty.ts";
import { recipe } from "../support/recipes.ts";
import { unit } from "../support/rig.ts";
import { onSerial, served } from "../support/served.ts";

const BENCH = [unit("ds-can-01"), unit("gruenewald"), unit("gra-grn")];
const HOLD = recipe(
  'await (await net.device(16)).write("alarm.level", 7); console.log("holding"); await new Promise(() => {});',
  ["write"],
);

type Gateway = ReturnType<typeof served>;

/** What `watch 2 16 --period 100ms` borrows through a gateway, which carries no guarding requests. */
function borrowed({ bench }: Pick<Gateway, "bench">) {
  const [[pressure], [dual]] = [bench.at(16), bench.at(2)];
  return [
    pressure.state,
    pressure.memory.setting("tpdo1.period"),
    dual.state,
    dual.memory.setting("guard.factor"),
  ];
}
const [OWN, LENT] = [["pre-operational", 1000, "pre-operational", 2], [
  "operational",
  100,
  "operational",
  0,
]];
const watch = ({ bus }: Gateway) => `watch 2 16 --period 100ms --timeout 3s --bus ${bus}`;
const lent = (gateway: Gateway) => until(() => String(borrowed(gateway)) === String(LENT));

for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"] as const) {
  Deno.test(`${signal} lets a restore finish, so that the sensor keeps its address`, async () => {
    await using gateway = served(BENCH);
    using folder = scratch();
    await using writer = start(`write 3 restore load --yes --bus ${gateway.bus}`, { folder });
    gateway.wire.traffic.on(({ id, data }) =>
      id === 0x603 && data[0] === 0x23 && data[1] === 0x11 && writer.child.kill(signal)
    );
    const { code, stderr } = await writer.finish();
    assert.deepEqual([code, gateway.bench.at(3)[0].stored, folder.list("state/cantrip/journals")], [
      0,
      { node: 3, bitrate: 125_000 },
      [],
    ], stderr);
  });
}

Deno.test("what a watch has borrowed is put back after SIGTERM, and by recover after a kill", async () => {
  await using gateway = served(BENCH);
  using folder = scratch();
  for (const signal of ["SIGTERM", "SIGKILL"] as const) {
    await using watcher = start(watch(gateway), { folder });
    await lent(gateway);
    watcher.child.kill(signal);
    await watcher.finish();
    assert.deepEqual(borrowed(gateway), signal === "SIGKILL" ? LENT : OWN);
  }
  const { code, stdout } = await cantrip(`recover --bus ${gateway.bus}`, { folder });
  assert.match(stdout, /node 16 tpdo1.period \(1800:5\): back to 1000 ms/);
  assert.deepEqual([code, borrowed(gateway), folder.list("state/cantrip/journals")], [0, OWN, []]);
});

for (const front of ["command", "prompt"]) {
  Deno.test(`closing the terminal ends a watch at the ${front} in order`, async () => {
    await using gateway = served(BENCH);
    using folder = scratch();
    let screen = "";
    const pty = new Pty((text) => screen += text, { raw: false });
    const args = front === "command" ? watch(gateway) : `--timeout 3s --bus ${gateway.bus}`;
    const script = `exec setsid --ctty --wait "$@" <${pty.path} >${pty.path} 2>&1`;
    await using _ = new Running(["sh", "-c", script, "sh", ...CANTRIP, ...args.split(" ")], {
      folder,
      env: { TERM: "xterm" },
    });
    if (front === "prompt") {
      await until(() => screen.includes("ok>")).then(() =>
        pty.write("watch(2, 16, { period: 100 })\r")
      );
    }
    await lent(gateway);
    await until(() => screen.includes("Ctrl-C ends it"));
    await pty.close();
    await until(() => !folder.list("state/cantrip/journals").length);
    assert.deepEqual(borrowed(gateway), OWN);
  });
}

Deno.test("beside a watch, another process reads and writes, but neither stores nor borrows", async () => {
  await using gateway = served(BENCH);
  using folder = scratch();
  const other = (args: string) => cantrip(`${args} --timeout 3s --bus ${gateway.bus}`, { folder });
  await using first = start(`watch 16 --period 100ms --bus ${gateway.bus}`, { folder });
  await until(() => gateway.bench.at(16)[0].state === "operational");
  const saving = await other("write 16 alarm.level 6 --save");
  assert.match(saving.stderr, /Refused: another command has temporary values in node 16/);
  const [sensor] = gateway.bench.at(16);
  assert.deepEqual([saving.code, sensor.eepromWrites, sensor.memory.setting("alarm.level")], [
    1,
    0,
    500,
  ]);
  assert.equal((await other("write 16 alarm.level 6")).code, 0);
  assert.match((await other("backup 16")).stdout, /tpdo1.period: 1000 ms/);
  await using second = start(`watch 16 --period 50ms --bus ${gateway.bus}`, { folder });
  await second.expect(/,ok\n/);
  for (const watcher of [first, second]) {
    watcher.child.kill("SIGINT");
    assert.equal((await watcher.finish()).code, 0);
  }
  assert.deepEqual(borrowed(gateway), OWN);
});

Deno.test("a run's temporary value is not stored by another process, whatever the gateway is called", async () => {
  await using gateway = served(BENCH);
  using folder = scratch({ "hold.ts": HOLD });
  const at = (host: string) => `--bus socketcand://${host}:${gateway.port}/can0`;
  await using run = start(`run hold.ts --yes ${at("127.1")}`, { folder });
  await run.expect(/holding/);
  const saving = await cantrip(`write 16 alarm.type above --save ${at("localhost")}`, { folder });
  assert.match(
    saving.stderr,
    /Refused: .*temporary values in node 16\. The run "probe" .* is still going/,
  );
  run.child.kill("SIGKILL");
  await run.finish();
  await cantrip(`recover ${at("127.0.0.1")}`, { folder });
  const [{ memory, eepromWrites }] = gateway.bench.at(16);
  assert.deepEqual([
    saving.code,
    memory.setting("alarm.level"),
    memory.setting("alarm.type"),
    eepromWrites,
  ], [1, 500, 6, 0]);
});

Deno.test("a run that is killed on a link to a port is recovered on the port's own name", async () => {
  await using serial = onSerial(BENCH);
  using folder = scratch({ "hold.ts": HOLD });
  Deno.symlinkSync(serial.adapter.pty.path, folder.at("port"));
  await using run = start("run hold.ts --yes --bus slcan:port@125k", { folder });
  await run.expect(/holding/);
  run.child.kill("SIGKILL");
  await run.finish();
  const { stdout } = await cantrip(`recover --bus ${serial.bus}@125k`, { folder });
  assert.equal(serial.bench.at(16)[0].memory.setting("alarm.level"), 500, stdout);
});

Deno.test({
  name: "a run under sudo leaves its journal where the plain user finds it, and in their name",
  ignore: Deno.uid() !== 0,
  async fn() {
    await using gateway = served(BENCH);
    using folder = scratch({ "hold.ts": HOLD, "user/.profile": "" });
    Deno.chownSync(folder.at("user"), 4242, 4242);
    const cache = Deno.env.get("XDG_CACHE_HOME") ?? `${Deno.env.get("HOME")}/.cache`;
    const plain = { XDG_STATE_HOME: "", XDG_CACHE_HOME: cache, HOME: folder.at("user") };
    const sudo = {
      ...plain,
      HOME: folder.at("root"),
      SUDO_UID: "4242",
      SUDO_GID: "4242",
      SUDO_HOME: folder.at("user"),
    };
    await using run = start(`run hold.ts --yes --bus ${gateway.bus}`, { folder, env: sudo });
    await run.expect(/holding/);
    run.child.kill("SIGKILL");
    await run.finish();
    const journals = "user/.local/state/cantrip/journals";
    assert.deepEqual(
      ["", ...folder.list(journals)].map((name) =>
        Deno.statSync(folder.at(`${journals}/${name}`)).uid
      ),
      [4242, 4242, 4242],
    );
    assert.match(
      (await cantrip(`recover --bus ${gateway.bus}`, { folder, env: plain })).stdout,
      /alarm.level.*back to 5 bar/,
    );
  },
});

Deno.test("a sandboxed recipe's stream is put back, and the record has the file as it was loaded", async () => {
  await using gateway = served(BENCH);
  const text = recipe(
    'await (await net.device(16)).stream({ period: 20 }).next(); await operator.ask("Go on?");',
    ["write", "nmt"],
  );
  using folder = scratch({ "r.ts": text });
  await using run = start(`run r.ts --yes --json --bus ${gateway.bus}`, { folder });
  await run.expect(/Go on\?/);
  folder.write("r.ts", "// edited");
  await run.type("\n");
  const record = JSON.parse((await run.finish()).stdout);
  assert.deepEqual([record.outcome, record.recipe.sha256, borrowed(gateway)], [
    "done",
    createHash("sha256").update(text).digest("hex"),
    OWN,
  ]);
});

Deno.test("the dry runs of watch and scan --detect change neither a node nor the adapter", async () => {
  await using serial = onSerial(BENCH);
  using folder = scratch();
  const dry = async (args: string) =>
    (await cantrip(`${args} --dry-run --bus ${serial.bus}@125k`, { folder })).stdout;
  assert.match(
    await dry("watch 2 16 --period 100ms"),
    /node 16 tpdo1.period \(1800:5\): 1000 ms → 100 ms/,
  );
  assert.match(await dry("scan --detect --yes"), /125 kbit\/s → 500 kbit\/s, listen-only/);
  assert.deepEqual([
    serial.changes(),
    serial.adapter.lines.filter((it) => /^[SL]|^r702/.test(it)),
  ], [[], ["S4", "S4"]]);
});

Deno.test("a damaged line of the journal is named, and a state folder that cannot be made stops nothing", async () => {
  await using gateway = served(BENCH);
  using folder = scratch({ "hold.ts": HOLD, "file": "" });
  await using run = start(`run hold.ts --yes --bus ${gateway.bus}`, { folder });
  await run.expect(/holding/);
  run.child.kill("SIGKILL");
  await run.finish();
  const page = `state/cantrip/journals/${
    folder.list("state/cantrip/journals").find((it) => it.endsWith(".jsonl"))
  }`;
  folder.write(page, folder.read(page).replace('"write",', '"write";'));
  assert.match(
    (await cantrip(`recover --bus ${gateway.bus}`, { folder })).stdout,
    /Cannot be undone:\n.*line 2 of .* is damaged/,
  );
  const env = { XDG_STATE_HOME: folder.at("file"), TMPDIR: folder.path };
  const { code, stderr } = await cantrip(`nmt stop 3 --bus ${gateway.bus}`, { folder, env });
  assert.deepEqual([code, gateway.bench.at(3)[0].state], [0, "stopped"], stderr);
});

Deno.test("a sandboxed dry run may stream, and a call that nobody awaits is finished", async () => {
  using folder = scratch({
    "stream.ts": recipe("await (await net.device(16)).stream({ period: 50 }).next();", [
      "write",
      "nmt",
    ]),
    "restore.ts": recipe("(await net.device(3)).restoreDefaults();", ["write", "store", "nmt"]),
  });
  assert.match(
    (await cantrip("run stream.ts --dry-run --bus sim", { folder })).stdout,
    /1000 ms → 50 ms \(for a while\)/,
  );
  assert.match(
    (await cantrip("run restore.ts --yes --json --bus sim", { folder })).stdout,
    /node 3: NMT reset/,
  );
});
