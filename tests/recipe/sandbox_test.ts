import assert from "node:assert/strict";
import { recordable } from "../../src/recipe/sandbox/protocol.ts";
import { scratch } from "../support/files.ts";
import { cantrip, start, until } from "../support/process.ts";
import { recipe } from "../support/recipes.ts";
import { served } from "../support/served.ts";

const WRITE = `await (await net.device(16)).write("alarm.level", 7.5); console.log("written");`;

async function run(body: string, flags = "") {
  using folder = scratch({
    "own/r.ts": recipe(body),
    "own/data.txt": "mine",
    "secret.ts": "export {}",
  });
  const result = await cantrip(`run own/r.ts --bus sim ${flags}`.trim(), { folder });
  return { ...result, files: folder.list() };
}

const DENIED = [
  [
    'Deno.readTextFileSync("secret.ts")',
    /may not read secret.ts; allow it with --allow-read=secret.ts/,
  ],
  ['await import("../" + "secret.ts")', /may not read .*secret.ts/],
  [
    'Deno.writeTextFileSync("out.txt", "")',
    /may not write out.txt; allow it with --allow-write=out.txt/,
  ],
  ['(await import("node:fs")).writeFileSync("out.txt", "")', /may not write/],
  ['Deno.env.get("HOME")', /may not read the environment; no flag allows that/],
  ['new Deno.Command("touch", { args: ["out.txt"] }).outputSync()', /may not start programs/],
  ['Deno.dlopen("libc.so.6", {})', /may not load native code/],
  ['await (await import("cantrip")).connect("nocan9")', /Refused: the recipe may not/],
] as const;

for (const [body, message] of DENIED) {
  Deno.test(`the sandbox refuses ${body}`, async () => {
    const { code, stderr, files } = await run(body);
    assert.equal(code, 1);
    assert.match(stderr, message);
    assert(!files.includes("out.txt"));
  });
}

Deno.test("a recipe cannot reach the gateway by itself, unless that host is allowed", async () => {
  await using gateway = served([]);
  const body = `(await Deno.connect({ hostname: "127.0.0.1", port: ${gateway.port} })).close()`;
  const flag = `--allow-net=127.0.0.1:${gateway.port}`;
  assert.match((await run(body)).stderr, new RegExp(`r.ts:5: Refused: .*allow it with ${flag}`));
  assert.equal((await run(body, flag)).code, 0);
});

Deno.test("a recipe reads its own folder, and the paths that flags open", async () => {
  const { stdout, files } = await run(
    `console.log(Deno.readTextFileSync(import.meta.dirname + "/data.txt"), Deno.readTextFileSync("secret.ts"));
     Deno.writeTextFileSync("out.txt", "");`,
    "--allow-read=secret.ts --allow-write=out.txt",
  );
  assert.deepEqual([stdout, files.includes("out.txt")], ["mine export {}\n", true]);
});

Deno.test("a comma in a path that exists does not part it into two", async () => {
  using folder = scratch({
    "own/r.ts": recipe(
      `Deno.writeTextFileSync("a, b/new.txt", Deno.readTextFileSync("a, b/old.txt"));
      Deno.readTextFileSync("a");`,
    ),
    "a, b/old.txt": "text",
    "a": "secret",
  });
  const flags = ["--allow-read=a, b", "--allow-write=a, b/new.txt"];
  const { stderr } = await cantrip(["run", "own/r.ts", "--bus", "sim", ...flags], { folder });
  assert.match(stderr, /r.ts:6: Refused: the recipe may not read a;/);
  assert.equal(folder.read("a, b/new.txt"), "text");
});

Deno.test("a recipe that is saved in a code page runs with a warning", async () => {
  using folder = scratch();
  folder.write("r.ts", Uint8Array.from(recipe("// 20 °C"), (sign) => sign.charCodeAt(0)));
  const { code, stderr } = await cantrip("run r.ts --bus sim", { folder });
  assert.match(stderr, /r.ts is not saved as UTF-8/);
  assert.equal(code, 0);
});

Deno.test("a call that nobody awaits fails the run, though it has its code to load first", async () => {
  const { code, stderr } = await run("net.detect();");
  assert.match(stderr, /Refused: detecting the bit rate needs "bitrate"/);
  assert.equal(code, 1);
});

Deno.test("a recipe reads a lab file, and what it fails with is recorded whole", async () => {
  using folder = scratch({
    "lab.yaml": "format: 1\nreference: { due: soon }\n",
    "r.ts": `export default { name: "probe", async run({ net, fail }) {
      const options = { low: 0, high: 10, tolerance: 1, lab: "lab.yaml" };
      fail("no good", new Map([[16, await net.checkCalibration([16], options).catch((e) => e)]]));
    } };`,
  });
  const { stdout } = await cantrip("run r.ts --bus sim --json", { folder });
  const [[node, error]] = JSON.parse(stdout).result;
  assert.equal(node, 16);
  assert.match(error.message, /lab.yaml:2: .*"soon" is no date/);
});

Deno.test("a result keeps its sets and bytes, and one with a cycle becomes text", () => {
  const [bytes, when] = [Uint8Array.of(1), new Date(0)];
  assert.deepEqual(recordable({ all: [new Set([1n, NaN])], bytes, when }), {
    all: [[1n, NaN]],
    bytes,
    when,
  });
  const cycle = { a: [] };
  cycle.a.push(cycle);
  assert.equal(recordable(cycle), "<ref *1> { a: [ [Circular *1] ] }");
});

const RUNAWAYS = [
  ["throws", 'throw new Error("on purpose")', /r.ts:5: on purpose/],
  [
    "leaves a rejection behind",
    'Promise.reject(new Error("stray")); await new Promise(() => {})',
    /r.ts:5: stray/,
  ],
  ["spins", "for (;;);", /Timed out: the recipe did not finish within 3 s/],
  ["waits for ever", "await new Promise(() => {})", /Timed out/],
  ["fills the heap", "for (const all = [];;) all.push(Array(1e6).fill(1.5))", /more than 512 MB/],
  [
    "fills buffers",
    "for (const all = [];;) all.push(new Uint8Array(1e7).fill(1))",
    /more than 512 MB/,
  ],
  ["exits", "Deno.exit(0)", /r.ts:5: The recipe exited with status 0/],
  ["gets Ctrl-C", "for (;;);", /Interrupted/],
] as const;

for (const [what, body, message] of RUNAWAYS) {
  Deno.test(`a recipe that ${what} is stopped, and its change is undone`, async () => {
    await using gateway = served();
    using folder = scratch({ "r.ts": recipe(WRITE + body, ["write"]) });
    const limit = /Timed/.test(message.source) ? "3s" : "10min";
    await using running = start(
      `run r.ts --yes --timeout ${limit} --sdo-timeout 5s --bus ${gateway.bus}`,
      { folder },
    );
    await running.expect(/written/);
    if (what === "gets Ctrl-C") running.child.kill("SIGINT");
    const { code, stderr } = await running.finish();
    assert.match(stderr, message);
    assert.doesNotMatch(stderr, /^\s+at /m);
    assert.deepEqual([code, gateway.changes()], [1, [
      "610#220A9501EE020000",
      "610#220A9501F4010000",
    ]]);
  });
}

Deno.test("without a terminal or a grant nothing is changed, and --grant gives exactly that", async () => {
  await using gateway = served();
  using folder = scratch({ "r.ts": recipe(WRITE, ["write", "store"]) });
  const attempt = (flags: string) =>
    cantrip(`run r.ts --sdo-timeout 5s --bus ${gateway.bus}${flags}`, { folder, input: "y\n" });
  assert.match(
    (await attempt("")).stderr,
    /it asks to:.*write.*store.*--yes or --grant write,store/s,
  );
  assert.match((await attempt(" --grant store")).stderr, /r.ts:5: Refused: .*--grant write,store/);
  assert.match((await attempt(" --yes --only-nodes 17")).stderr, /--only-nodes 17,16/);
  assert.match((await attempt(" --dry-run")).stdout, /alarm.level.*5 bar → 7.5 bar/);
  assert.deepEqual(gateway.changes(), []);
  assert.equal((await attempt(" --grant write")).code, 0);
  assert.deepEqual(gateway.changes(), ["610#220A9501EE020000"]);
});

Deno.test("replies reach a recipe whole and in order, however many there are", async () => {
  const body = `let right = 0;
    for (let i = 0; i < 400; i++) {
      const subs = [1, 2, 3, 4];
      const read = (sub) => net.master.upload({ node: 5, index: 0x1018, sub });
      const parts = i % 40 ? [await read(4)] : await Promise.all(subs.map(read));
      if (parts.at(-1)[0] === 77) right++;
    }
    console.log(right);`;
  using folder = scratch({
    "many.ts": recipe(body),
    "bench.yaml":
      "format: 1\nbitrate: 1M\nnodes: [{ profile: standard-node, node: 5, serial: 77 }]",
  });
  const { stdout, stderr } = await cantrip("run many.ts --bus sim:bench.yaml --yes", { folder });
  assert.equal(stdout, "400\n", stderr);
});

Deno.test("a long transfer tells a recipe its progress, and ends with what the callback throws", async () => {
  const body = `const file = { node: 5, index: 0x2001, sub: 0 };
    const [written, read] = [[], []];
    await net.master.download(file, new Uint8Array(70), { onProgress: (...it) => written.push(it) });
    await net.master.upload(file, { onProgress: (...it) => read.push(it) });
    const onProgress = () => { throw new RangeError("enough"); };
    const error = await net.master.upload(file, { onProgress }).catch((error) => error);
    const ends = [written, read].map((it) => [it[0], it.at(-1)]);
    console.log(JSON.stringify([ends, error instanceof RangeError]));`;
  using folder = scratch({
    "long.ts": recipe(body, ["write"]),
    "bench.yaml": "format: 1\nbitrate: 1M\nnodes: [{ profile: standard-node, node: 5 }]",
  });
  const { stdout, stderr } = await cantrip(
    "run long.ts --bus sim:bench.yaml --yes",
    { folder },
  );
  const ends = [[0, 70], [70, 70]];
  assert.equal(stdout, JSON.stringify([[ends, ends], true]) + "\n", stderr);
});

Deno.test("a recipe that does not compile, or is none, gets one message", async () => {
  using folder = scratch({ "bad.ts": recipe("const = 1"), "none.ts": "export const x = 1" });
  const [bad, none, missing] = await Promise.all(
    ["bad.ts", "none.ts", "tear"].map((name) => cantrip(`run ${name} --bus sim`, { folder })),
  );
  assert.match(bad.stderr, /^bad.ts:5: the recipe does not compile: .*\n$/);
  assert.match(none.stderr, /none.ts is no recipe/);
  assert.match(missing.stderr, /did you mean "tare"/);
  assert.deepEqual([bad.code, none.code, missing.code], [1, 1, 2]);
});

Deno.test("after a kill, other commands mention the run and recover undoes it", async () => {
  await using gateway = served();
  using folder = scratch({ "r.ts": recipe(`${WRITE} for (;;);`, ["write"]) });
  const launch = { folder, env: { CANTRIP_BUS: gateway.bus } };
  await using running = start("run r.ts --yes --sdo-timeout 5s", launch);
  await running.expect(/written/);
  const [sandbox] = Deno.readTextFileSync(
    `/proc/${running.child.pid}/task/${running.child.pid}/children`,
  ).split(" ");
  running.child.kill("SIGKILL");
  await running.finish();
  const during = await cantrip("read 16 alarm.level --timeout 5s", launch);
  assert.match(during.stdout + during.stderr, /7.5 bar.*cantrip recover/s);
  assert.match(
    (await cantrip("recover --dry-run", launch)).stdout,
    /node 16 alarm.level.*back to 5 bar, from 7.5 bar/,
  );
  assert.match((await cantrip("recover --timeout 5s", launch)).stdout, /Undone:/);
  const after = await cantrip("read 16 alarm.level --json --timeout 5s", launch);
  assert.deepEqual([JSON.parse(after.stdout).value, after.stderr], [5, ""]);
  await until(() =>
    Deno.readTextFile(`/proc/${sandbox}/stat`).then((text) => text.includes(") Z"), () => true)
  );
});

Deno.test("a command line that is refused leaves no sandbox behind", async () => {
  using folder = scratch({ "r.ts": `for (;;); ${recipe("")}` });
  assert.equal((await cantrip("run r.ts --grant all --bus sim", { folder })).code, 2);
  const isOurs = (pid: string) =>
    Deno.readTextFile(`/proc/${pid}/cmdline`).then((it) => it.includes(folder.path), () => false);
  await until(async () => {
    const pids = [...Deno.readDirSync("/proc")].map(({ name }) => name).filter(Number);
    return !(await Promise.all(pids.map(isOurs))).includes(true);
  });
});
