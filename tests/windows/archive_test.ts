/** Wine is not Windows: these show that the calls and paths fit, not what a real driver does. */
import assert from "node:assert/strict";
import { join } from "node:path";
import { ROOT } from "../support/files.ts";
import { Running, succeed, until } from "../support/process.ts";
import { Pty } from "../support/pty.ts";
import { recipe } from "../support/recipes.ts";
import { unit } from "../support/rig.ts";
import { Usbtin } from "../support/serial_models.ts";
import { served } from "../support/served.ts";
import {
  BARE,
  cantrip,
  DENO,
  HOME,
  host,
  names,
  onCom13,
  plugIn,
  start,
  STATE,
  typed,
  wine,
  write,
} from "./wine.ts";

const sensor = () => [unit("ds-can-01")];
const [CHANGED, PUT_BACK] = ["610#220A9501EE020000", "610#220A9501F4010000"];
const STUCK = write(
  String.raw`C:\My recipes\stuck.ts`,
  recipe(
    `await (await net.device(16)).write("alarm.level", 7.5); console.log("written");
     await new Promise(() => {});`,
    ["write"],
  ),
);
const stuckOn = (bus: string) => ["run", STUCK, "--yes", "--sdo-timeout=5s", "--bus", bus];

const CONSOLE = write(
  String.raw`C:\console.ts`,
  Deno.readTextFileSync(join(ROOT, "tests/windows/console.ts")),
);
const atConsole = (args: string[]) =>
  new Running(wine([DENO, "run", "-A", CONSOLE, ...BARE, ...args]));

function processes(pattern: RegExp) {
  return [...Deno.readDirSync("/proc")].filter(({ name }) => {
    try {
      return pattern.test(Deno.readTextFileSync(`/proc/${name}/cmdline`));
    } catch {
      return false;
    }
  });
}

Deno.test("with an empty cache, a sensor is calibrated over a COM port", async () => {
  assert.deepEqual(names(String.raw`${HOME}\AppData\Local\deno`), []);
  await using rig = onCom13(sensor());
  await using running = start(
    `run calibrate-pressure --node 16 --low 0 --high 10 --yes --sdo-timeout 5s --bus ${rig.bus}`,
  );
  for (let answered = 0; !running.ended;) {
    const asked = () => [...running.stderr.matchAll(/^\? Apply ([\d.]+) bar/gm)][answered];
    await until(() => asked() || running.ended, () => running.stderr);
    if (running.ended) break;
    rig.bench.apply(16, Number(asked()[1]));
    answered++;
    await running.type("\r\n");
  }
  const { code, stdout, stderr } = await running.finish();
  assert.equal(code, 0, stderr);
  assert.match(stdout, /Node 16 is calibrated/);
  assert(stderr.includes(`Record: ${STATE}\\runs\\`), stderr);
  assert.deepEqual([names(`${STATE}\\journals`), names(`${HOME}\\.local`)], [[], []]);
  assert.deepEqual(names(String.raw`${HOME}\AppData\Local\deno\npm`), []);
  rig.bench.powerCycle();
  rig.bench.apply(16, 6);
  const reading = await succeed(typed(`measure 16 --json --timeout 5s --bus ${rig.bus}`));
  assert(Math.abs(JSON.parse(reading)[0].value - 6) < 0.025, reading);
  await until(() => rig.adapter.lines.at(-1) === "C");
});

Deno.test("a killed run takes its sandbox along, and is recovered under another spelling of the port", async () => {
  await using rig = onCom13(sensor());
  await using running = new Running(wine([...BARE, ...stuckOn(rig.bus)]));
  await running.expect(/written/);
  const beside = await cantrip(`read 16 alarm.level --bus ${rig.bus}`);
  assert.match(beside.stderr, /Cannot open COM13: another program is using it/);
  assert.equal(processes(/child\.ts/).length, 1);
  running.child.kill("SIGKILL");
  await running.finish();
  await until(() => !processes(/child\.ts/).length);
  const during = await cantrip("read 16 alarm.level --timeout 5s --bus slcan:com13@125k");
  assert.match(during.stdout + during.stderr, /7.5 bar.*cantrip recover/s);
  const said = await succeed(typed(String.raw`recover --timeout 5s --bus slcan:\\.\COM13@125k`));
  assert.match(said, /Undone:/);
  assert.deepEqual([rig.changes(), names(`${STATE}\\journals`)], [[CHANGED, PUT_BACK], []]);
});

Deno.test("a value is written through a gateway", async () => {
  await using gateway = served(sensor());
  await succeed(typed(`write 16 alarm.level 7.5 --yes --timeout 5s --bus ${gateway.bus}`));
  assert.deepEqual(gateway.changes(), [CHANGED]);
});

Deno.test("a journal that the release left in .local\\state is recovered", async () => {
  await using rig = onCom13(sensor());
  await succeed(typed(`write 16 alarm.level 7.5 --yes --timeout 5s --bus ${rig.bus}`));
  const identity = { vendor: 0xc0, product: 1, revision: 0x30001, serial: 1 };
  const folder = String.raw`${HOME}\.local\state\cantrip\journals`;
  write(
    `${folder}\\slcan-com13.jsonl`,
    [
      {
        kind: "start",
        format: 1,
        bus: "slcan:COM13",
        what: "old",
        time: "2026-01-02T03:04:05.000Z",
      },
      {
        kind: "write",
        node: 16,
        identity,
        index: 0x950a,
        sub: 1,
        text: "alarm.level",
        unsized: true,
        data: "F4010000",
        wrote: "EE020000",
      },
    ].map((entry) => `${JSON.stringify(entry)}\n`).join(""),
  );
  assert.match(await succeed(typed(`recover --timeout 5s --bus ${rig.bus}`)), /Undone:/);
  assert.deepEqual([rig.changes(), names(folder)], [[CHANGED, PUT_BACK], []]);
  Deno.removeSync(host(`${HOME}\\.local`), { recursive: true });
});

for (const [event, name] of ["Ctrl-C", "Ctrl-Break", "a closed console"].entries()) {
  Deno.test(`after ${name}, a run is undone`, async () => {
    await using rig = onCom13(sensor());
    await using running = atConsole(stuckOn(rig.bus));
    await running.expect(/written/);
    await running.type(`${event}\n`);
    await until(() => running.ended, () => running.stderr);
    const { code, stderr } = await running.finish();
    assert.match(stderr, /Interrupted/);
    assert.deepEqual([rig.changes(), names(`${STATE}\\journals`)], [[CHANGED, PUT_BACK], []]);
    // A console that has gone takes no exit status.
    if (event < 2) assert.equal(code, 1);
  });

  Deno.test(`after ${name} during a read, the adapter is off the bus`, async () => {
    await using rig = onCom13(sensor());
    await using running = atConsole(["read", "99", "1000:0", "--timeout=60s", "--bus", rig.bus]);
    await until(() => rig.frames.some((frame) => frame.startsWith("663#")), () => running.stderr);
    await running.type(`${event}\n`);
    await until(() => running.ended, () => running.stderr);
    const { code, stderr } = await running.finish();
    assert.equal(stderr, "");
    await until(() => rig.adapter.lines.at(-1) === "C");
    if (event < 2) assert.equal(code, 130);
  });
}

Deno.test("a missing port is named, and an unplugged adapter is set up again when it is back", async () => {
  await using rig = onCom13(sensor());
  const missing = await cantrip("scan --bus slcan:COM14@125k");
  assert.match(missing.stderr, /^Cannot open COM14: there is no such port/);
  assert.equal(missing.code, 1);
  await using repl = start(`repl --timeout 5s --bus ${rig.bus}`);
  await repl.type('device(16).read("decimals") + 100\n');
  await repl.expect(/102/);
  await rig.adapter.unplug();
  await repl.expect(/unplugged/);
  const again = new Usbtin(rig.wire);
  try {
    plugIn(again.pty.path);
    await repl.expect(/connected again/);
    await repl.type('device(16).read("decimals") + 200\n');
    assert.match((await repl.finish()).stdout, /202/);
  } finally {
    await again.unplug();
  }
});

Deno.test("grants and imports take drive letters, backslashes and spaces", async () => {
  write(String.raw`C:\Shared code\twice.ts`, "export const twice = (n: number) => 2 * n;");
  write(String.raw`C:\Shared code\out\old.txt`, "");
  const file = write(
    String.raw`C:\My recipes\paths.ts`,
    recipe(String.raw`const { twice } = await import("C:\\Shared code\\twice.ts");
      await import("../shared CODE/twice.ts");
      Deno.writeTextFileSync("C:\\Shared code\\out\\new.txt", String(twice(21)));`),
  );
  assert.match(
    (await cantrip(["run", file, "--bus=sim"])).stderr,
    /paths.ts:5: Refused: .* allow it with "--allow-read=C:\\Shared code\\twice.ts"/,
  );
  const flags = ["--allow-read=c:/shared code", String.raw`--allow-write=..\Shared code\out`];
  await succeed(typed(["run", file, "--bus=sim", ...flags]));
  assert.equal(Deno.readTextFileSync(host(String.raw`C:\Shared code\out\new.txt`)), "42");
  await using repl = start("repl --bus sim");
  await repl.type(String.raw`(await import("C:\\Shared code\\twice.ts")).twice(4)` + "\r\n");
  assert.equal((await repl.finish()).stdout, "8\n");
});

Deno.test("a grant may be typed in another case, also beyond ASCII", async () => {
  write(String.raw`C:\Übergabe\old.txt`, "old");
  const file = write(
    String.raw`C:\My recipes\case.ts`,
    recipe(String.raw`const text = Deno.readTextFileSync("C:\\Übergabe\\old.txt");
      Deno.writeTextFileSync("C:\\Übergabe\\new.txt", text);`),
  );
  const flags = ["--allow-read=c:/übergabe", "--allow-write=c:/übergabe/new.txt"];
  await succeed(typed(["run", file, "--bus=sim", ...flags]));
  assert.equal(Deno.readTextFileSync(host(String.raw`C:\Übergabe\new.txt`)), "old");
});

Deno.test("in the archive, a recipe gets advice on a mistyped name and on a package", async () => {
  for (
    const [text, advice] of [
      [recipe('await (await net.device(16)).read("alarm.levl")'), /did you mean "alarm.level"/],
      ['import "npm:left-pad";', /cannot import a package/],
      ['await import("npm:left-pad");', /cannot import a package/],
    ] as const
  ) {
    const file = write(String.raw`C:\My recipes\wrong.ts`, text);
    assert.match((await cantrip(["run", file, "--bus=sim"])).stderr, advice);
  }
});

Deno.test("an error is red on a console, and plain in a pipe", async () => {
  let screen = "";
  const terminal = new Pty((text) => screen += text, { raw: false });
  try {
    const onTerminal = ["bash", "-c", 'exec setsid -w -c "$@" <"$0" >"$0" 2>&1', terminal.path];
    await new Running([...onTerminal, ...typed("nonsense")]).finish();
    await until(() => /command/.test(screen), () => screen);
    assert.match(screen, /\[31m"nonsense"/);
  } finally {
    await terminal.close();
  }
  const { code, stderr } = await cantrip("nonsense");
  assert.deepEqual([code, stderr.slice(0, 10)], [2, '"nonsense"']);
});

Deno.test("PowerShell's words are completed through cantrip.cmd", async () => {
  const env = { CANTRIP_WORDS: "cantrip\trun\tze" };
  assert.equal(await succeed(typed("complete", { env })), "zero-angle\n");
});
