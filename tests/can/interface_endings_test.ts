/** A kernel interface's settings after a signal, `Deno.exit()` and replugging, on a stand-in. */
import assert from "node:assert/strict";
import { join } from "node:path";
import { ROOT, scratch } from "../support/files.ts";
import { CANTRIP, execute, Running, until } from "../support/process.ts";

const STAND_IN = join(ROOT, "tests", "support", "interface_stand_in.ts");
const BEFORE = { index: 5, rate: 125_000, up: true, listenOnly: false };

function laptop() {
  const folder = scratch({ can0: JSON.stringify(BEFORE) });
  const launch = { folder, env: { INTERFACE: folder.at("can0") } };
  const command = (words: string) => [
    ...CANTRIP.toSpliced(-1, 0, "--no-check", "--preload", STAND_IN),
    ...words.split(" "),
  ];
  return {
    settings: () => JSON.parse(folder.read("can0")),
    set(settings: object) {
      Deno.writeTextFileSync(folder.at("next"), JSON.stringify(settings));
      Deno.renameSync(folder.at("next"), folder.at("can0"));
    },
    run: (words: string, input = "") => execute(command(words), { ...launch, input }),
    start: (words: string) => new Running(command(words), launch),
    async record(flags: string) {
      const recorder = new Running(command(`record bus.log ${flags}`), launch);
      await recorder.expect(/Recording/);
      return recorder;
    },
    [Symbol.dispose]: () => folder[Symbol.dispose](),
  };
}

Deno.test("recover says what became of the interface, also when a rate is named", async () => {
  for (
    const [words, said, rate] of [
      ["--bus can0@125k", "Undone:\n  adapter: now at 125 kbit/s\n", 125_000],
      ["--bus can0@250k", "Undone:\n  adapter: now at 125 kbit/s\n", 125_000],
      ["--bus can0@250k --discard --yes", "The run is forgotten\n", 250_000],
    ] as const
  ) {
    using it = laptop();
    await (await it.record("--bus can0@250k"))[Symbol.asyncDispose]();
    const { code, stdout } = await it.run(`recover ${words}`);
    assert.deepEqual([code, stdout, it.settings()], [0, said, { ...BEFORE, rate }]);
  }
});

Deno.test("recover fails while the interface cannot be put back, and succeeds later", async () => {
  using it = laptop();
  await (await it.record("--bus can0@250k"))[Symbol.asyncDispose]();
  it.set({ ...it.settings(), refuses: 125_000 });
  const { code, stdout, stderr } = await it.run("recover --bus can0@250k");
  assert.deepEqual([code, stdout], [1, ""]);
  assert.match(stderr, /can0/);
  it.set({ ...it.settings(), refuses: undefined, up: true });
  assert.equal((await it.run("recover --bus can0@250k")).code, 0);
  assert.deepEqual(it.settings(), BEFORE);
});

Deno.test("Deno.exit() puts the interface back", async () => {
  using it = laptop();
  const { code } = await it.run("repl --bus can0@250k", "Deno.exit(3)\n");
  assert.deepEqual([code, it.settings()], [3, BEFORE]);
  assert.match((await it.run("recover --bus can0")).stdout, /Nothing to recover/);
});

Deno.test("a signal ends a command that only reads, after the interface is put back", async () => {
  for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"] as const) {
    using it = laptop();
    await using reader = it.start("read 9 1000:0 --bus can0@250k --timeout 60s");
    await until(() => it.settings().rate === 250_000 && it.settings().up);
    reader.child.kill(signal);
    assert.deepEqual([(await reader.child.status).signal, it.settings()], [signal, BEFORE]);
  }
});

Deno.test("Deno.exit() in a search leaves the interface listening, for recover", async () => {
  using it = laptop();
  const input = "void net.detect()\nwhile (net.master.link().bitrate !== 500000) " +
    "await new Promise((go) => setTimeout(go, 10))\nDeno.exit()\n";
  await it.run("repl --bus can0@250k", input);
  assert.equal(it.settings().listenOnly, true);
  await it.run("recover --bus can0");
  assert.deepEqual(it.settings(), BEFORE);
});

Deno.test("an interface that is plugged in again gets the named rate and mode again", async () => {
  using it = laptop();
  await using recorder = await it.record("--bus can0@250k --listen-only");
  it.set({ index: 6, up: false });
  await until(() => it.settings().up);
  await recorder.expect(/connected again/);
  assert.deepEqual(it.settings(), { index: 6, rate: 250_000, up: true, listenOnly: true });
});
