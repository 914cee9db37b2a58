import assert from "node:assert/strict";
import { gzipSync } from "node:zlib";
import { scratch } from "../support/files.ts";
import { CANTRIP, cantrip, execute, start } from "../support/process.ts";
import { served } from "../support/served.ts";

async function json(args: string) {
  const { code, stdout, stderr } = await cantrip(`${args} --json`);
  assert.equal(code, 0, stderr);
  return JSON.parse(stdout);
}

Deno.test("--json has the promised fields, and numbers are numbers", async () => {
  const pressure = {
    node: 16,
    vendor: 0xc0,
    product: 1,
    revision: 0x30001,
    serial: 1,
    name: "ZDS",
    profile: "ds-can-01",
  };
  assert.partialDeepStrictEqual((await json("scan --bus sim"))[3], pressure);
  assert.partialDeepStrictEqual(await json("read 0x10 alarm.level --bus sim"), {
    node: 16,
    index: 0x950a,
    sub: 1,
    value: 5,
  });
  assert.equal((await json("read 16 950Ah:1 --bus sim")).value, 500);
  assert.partialDeepStrictEqual(await json("measure 3 --bus sim"), [
    { node: 3, channel: "angle1", value: 61.3, unit: "°", status: "ok" },
    { node: 3, channel: "angle2", value: 298.7, unit: "°", status: "ok" },
  ]);
  assert.partialDeepStrictEqual((await json("profile show gra-grn --node 5")).objects, [
    { index: 0x1800, sub: 1, name: "tpdo1.id", type: "u32", access: "ro", default: 0x185 },
  ]);
});

Deno.test("bad input gets one line, a status and no write", async () => {
  await using gateway = served();
  using folder = scratch({ "bad.yaml": "format: 1\nid: 5 x\n" });
  const cases = [
    [
      "write 16 decimals 9",
      1,
      /^Node 16 \(DS-CAN-01\) kept decimals \(6132:1\) at 2: it accepts 0 to 8, not 9/,
    ],
    ["write 16 alarm.levl 1", 2, /did you mean "alarm.level"/],
    ["write 16 alarm.level 5 °C", 2, /is in bar/],
    ["write 16 pressure 1", 1, /read-only/],
    ["write 99 alarm.level 1 --timeout 100ms", 1, /Node 99 does not answer/],
    ["write 200 alarm.level 1", 2, /not a node ID/],
    ["write 16 alarm.level 1 --profile bad.yaml", 1, /^bad.yaml:2: /],
    ["nmt go 16", 2, /start, stop/],
    ["sacn", 2, /did you mean "scan"/],
    ["sacn --detect", 2, /did you mean "scan"/],
    ["tare --node 1", 2, /started with "cantrip run tare"/],
    ["run calibrate-pressure --node 16 --high 10 bar", 2, /as in --high "10 bar"/],
    ["scan --bus nocan9", 1, /^Cannot open nocan9: /],
  ] as const;
  for (const [args, status, message] of cases) {
    const { code, stdout, stderr } = await cantrip(`--timeout 5s ${args}`, {
      folder,
      env: { CANTRIP_BUS: gateway.bus },
    });
    assert.match(stderr, message);
    assert.deepEqual([code, stdout, stderr.split("\n").length], [status, "", 2], args);
  }
  assert.match((await cantrip("scan")).stderr, /Name the bus with --bus/);
  assert.deepEqual(gateway.changes(), []);
});

Deno.test("backup, write, diff and apply work together, and dry runs send nothing", async () => {
  await using gateway = served();
  using folder = scratch();
  const run = (args: string) => cantrip(`${args} --timeout 5s --bus ${gateway.bus}`, { folder });
  folder.write("plant.yaml", (await run("backup 1 16")).stdout);
  assert.match(folder.read("plant.yaml"), /^format: 1$.*alarm.level: 5 bar$/ms);
  assert.match((await run("write 16 alarm.level 750 kPa --save")).stdout, /7\.5 bar.*saved/);
  gateway.changes();
  const drift = await run("diff plant.yaml");
  assert.deepEqual([drift.code, /alarm.level +7.5 bar +5 bar/.test(drift.stdout)], [1, true]);
  assert.match((await run("apply plant.yaml --dry-run")).stdout, /7.5 bar → 5 bar.*save/s);
  assert.match(
    (await run("write 16 decimals 3 --save --dry-run")).stdout,
    /decimals.*2 → 3.*save/s,
  );
  assert.match((await run("nmt reset 16 --dry-run")).stdout, /node 16.*reset/);
  assert.deepEqual(gateway.changes(), []);
  assert.equal((await run("apply plant.yaml")).code, 0);
  assert.equal((await run("diff plant.yaml")).code, 0);
  assert.deepEqual(gateway.bench.violations, []);
});

Deno.test("sim --listen serves a bench on loopback, where a domain goes from and to a file", async () => {
  const bytes = Uint8Array.from({ length: 3000 }, (_, i) => i * 7);
  using folder = scratch({ "in.bin": bytes });
  await using sim = start("sim standard-node --listen 0 --json", { folder });
  const { bus, nodes: [{ node }] } = JSON.parse((await sim.expect(/^\{.*\n/))[0]);
  assert.match(bus, /^socketcand:\/\/127\.0\.0\.1:/);
  for (const args of [`write ${node} file --file in.bin`, `read ${node} file --out out.bin`]) {
    const { code, stderr } = await cantrip(`${args} --timeout 5s --bus ${bus}`, { folder });
    assert.equal(code, 0, stderr);
  }
  assert.deepEqual(Deno.readFileSync(folder.at("out.bin")), bytes);
  sim.child.kill("SIGINT");
  assert.equal((await sim.finish()).code, 0);
});

Deno.test("watch appends CSV under one heading, and leaves another kind of file alone", async () => {
  using folder = scratch({ "notes.csv": "my notes\n" });
  const watch = (file: string) =>
    cantrip(`watch 16 --bus sim --period 20ms --duration 500ms --out ${file}`, { folder });
  await watch("out.csv");
  await watch("out.csv");
  const [heading, ...rows] = folder.read("out.csv").trimEnd().split("\n");
  assert.equal(heading, "time,node,channel,value,unit,status");
  assert(
    rows.length > 1 && rows.every((row) => /^[\d-]+T[\d:.]+Z,16,pressure,2\.\d+,bar,ok$/.test(row)),
  );
  assert.match((await watch("notes.csv")).stderr, /holds something else/);
  assert.equal(folder.read("notes.csv"), "my notes\n");
});

const LOG =
  "(1.0) can0 610#4030910100000000\n(1.1) can0 590#4230910133040000\n(1.2) can0 711#05\nnoise\n";

Deno.test("decode reads gzip from standard input, filters, and reports unreadable lines", async () => {
  const decode = (flags: string) =>
    cantrip(`decode --node 16=ds-can-01 ${flags}`, { input: gzipSync(LOG) });
  const { stdout, stderr } = await decode("--json --node 16");
  const lines = stdout.trimEnd().split("\n").map((line) => JSON.parse(line));
  assert.equal(lines.length, 2);
  assert.partialDeepStrictEqual(lines[1], {
    time: 1.1,
    id: 0x590,
    data: "4230910133040000",
    text: "16 read pressure = 10.75 bar",
  });
  assert.match(stderr, /defaults were assumed\n1 line could not be read \(line 4\)/);
  assert.match((await decode("--service heartbeat")).stdout, /^[^\n]*17 heartbeat: operational\n$/);
  assert.match((await decode("--summary")).stdout, /^3 frames in 0.2 s/);
});

Deno.test("a closed pipe ends a command quietly", async () => {
  using folder = scratch({ "bus.log": LOG.replace("noise\n", "").repeat(50_000) });
  for (const args of ["decode bus.log", "watch 16 --bus sim --period 10ms"]) {
    const script = `set -o pipefail; "$@" ${args} | head -n 1`;
    const { code, stdout, stderr } = await execute(["bash", "-c", script, "bash", ...CANTRIP], {
      folder,
    });
    assert.deepEqual([code, stderr, stdout.split("\n").length], [0, "", 2], args);
  }
});

Deno.test("bash completes commands, recipes, objects and flags", async () => {
  const script = `cantrip() { ${
    CANTRIP.map((word) => `'${word}'`).join(" ")
  } "$@"; }; eval "$(cantrip completions bash)"
    try() { COMP_WORDS=(cantrip "$@"); COMP_CWORD=$#; _cantrip; echo "\${COMPREPLY[*]}"; }
    try rec; try run ze; try read 16 alarm.le; try watch --pe; try nmt pre; try run tare --no`;
  const { stdout } = await execute(["bash", "-c", script]);
  assert.equal(stdout, "recover record\nzero-angle\nalarm.level\n--period\npreop\n--node\n");
});
