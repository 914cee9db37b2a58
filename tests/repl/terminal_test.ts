/** The REPL on a real pseudo-terminal of 80 columns. */
import assert from "node:assert/strict";
import { stripVTControlCharacters } from "node:util";
import { type Scratch, scratch } from "../support/files.ts";
import { CANTRIP, cantrip, Running, until } from "../support/process.ts";
import { Pty } from "../support/pty.ts";
import { recipe } from "../support/recipes.ts";
import { served } from "../support/served.ts";

const [TAB, CTRL_C, CTRL_D, CTRL_R, CLEAR] = ["\t", "\x03", "\x04", "\x12", "\x15"];

async function terminal(folder: Scratch, args: string[] = [], env = {}) {
  let raw = "";
  const pty = new Pty((text) => raw += text, { raw: false });
  const script = `exec setsid --ctty --wait "$@" <${pty.path} >${pty.path} 2>&1`;
  const running = new Running(["sh", "-c", script, "sh", ...CANTRIP, ...args], {
    folder,
    env: { TERM: "xterm", ...env },
  });
  const screen = () => stripVTControlCharacters(raw).replaceAll("\r", "");
  /** Types the keys, and waits for what they should bring about. */
  const press = async (keys: string, pattern: RegExp) => {
    if (keys) raw = "";
    pty.write(keys);
    await until(() => pattern.test(screen()), () => `${pattern} in: ${screen()}`);
    return screen();
  };
  await press("", /ok> $/);
  return {
    press,
    running,
    raw: () => raw,
    enter: (line: string, answer = /(?:)/) =>
      press(`${line}\r`, new RegExp(`\\n.*${answer.source}.*ok> $`, "s")),
    async [Symbol.asyncDispose]() {
      await running[Symbol.asyncDispose]();
      await pty.close();
    },
  };
}

Deno.test("Tab completes globals, methods, nodes, recipes and objects without touching the bus", async () => {
  await using gateway = served();
  using folder = scratch();
  await using repl = await terminal(folder, ["--bus", gateway.bus, "--timeout", "1s"]);
  await repl.enter("scan()", /DS-CAN-01|ds-can-01/);
  gateway.frames.length = 0;
  await repl.press(`dev${TAB}`, /device/);
  await repl.press(`${CLEAR}device(16).meas${TAB}`, /measure/);
  await repl.press(`${CLEAR}device(16).read("alarm.le${TAB}`, /alarm\.level/);
  await repl.press(`${CLEAR}device(3).read("angle1.dir${TAB}`, /angle1\.direction/);
  await repl.press(`${CLEAR}run("ze${TAB}`, /zero-angle/);
  await repl.press(`${CLEAR}device(1${TAB}`, /device\(1/);
  await repl.press(TAB, /16.*17/s);
  assert.deepEqual(gateway.frames.filter((text) => !text.startsWith("183#")), []);
});

Deno.test("input may span lines or be pasted, and the history outlasts the REPL", async () => {
  using folder = scratch();
  {
    await using repl = await terminal(folder);
    assert.match(await repl.press("", /ok> $/), /simulated.*sim@125k ok> $/s);
    await repl.press("function twice(n: number): number {\r", /\.\.\. $/);
    await repl.press("return 2 * n }\r", /ok> $/);
    await repl.press("\x1b[A", /function twice.*return 2 \* n }/s);
    await repl.press(CLEAR, /ok> $/);
    await repl.press("const a = twice(\r 21)\ra + 1000\r", /1042/);
    await repl.enter("_ + 1", /1043/);
    assert.doesNotMatch(await repl.enter("scna()", /did you mean "scan"/), /\n\s+at /);
    await repl.press(CTRL_D, /(?:)/);
    assert.equal((await repl.running.finish()).code, 0);
  }
  await using repl = await terminal(folder);
  await repl.press(`${CTRL_R}+ 10`, /a \+ 1000/);
});

Deno.test("Ctrl-C cancels a stream, a wait, a loop or a runaway recipe, and the REPL lives on", async () => {
  using folder = scratch({ "spin.ts": recipe('console.log("spinning"); for (;;);') });
  await using repl = await terminal(folder);
  await repl.enter("const kept = 7");
  const calls = [
    ["watch(16)", /pressure.*Ctrl-C ends it/s],
    ['(console.log("wait" + "ing"), new Promise(() => {}))', /waiting/],
    ["for (;;) console.log(await device(16).read('decimals') + 40)", /42/],
    ['run("spin.ts")', /spinning/],
  ] as const;
  for (const [line, sign] of calls) {
    await repl.press(`${line}\r`, sign);
    await repl.press(CTRL_C, /ok> $/);
    await repl.enter("kept * 111", /777/);
  }
  await repl.enter("device(16).state()", /pre-operational/);
});

Deno.test("an emergency appears above the line that is being typed", async () => {
  await using gateway = served();
  using folder = scratch();
  await using repl = await terminal(folder, ["--bus", gateway.bus, "--timeout", "5s"]);
  await repl.enter("device(16)", /DS-CAN-01/);
  await repl.press("400 + ", /400 \+ $/);
  gateway.bench.fault(16, "converter");
  await repl.press("", /converter fault.*\n.*ok> 400 \+ $/s);
  await repl.enter("56", /456/);
});

Deno.test(".save makes a recipe of the changes that worked, and it runs", async () => {
  using folder = scratch();
  await using repl = await terminal(folder);
  await repl.enter("const sensor = device(16)");
  await repl.enter('sensor.write("alarm.level", "7.5 bar")', /7\.5 bar/);
  await repl.enter('sensor.write("decimals", 9)', /accepts 0 to 8/);
  await repl.enter("sensor.save()");
  await repl.enter(".save set-up.ts", /Saved 2 changes/);
  assert.match(folder.read("set-up.ts"), /permissions: \["write", "store"\]/);
  await repl.press('run("set-up.ts")\r', /Allow this\? \[y\/N\] $/);
  await repl.enter("n", /Cancelled/);
  await using gateway = served();
  await cantrip(`run set-up.ts --yes --sdo-timeout 5s --bus ${gateway.bus}`, { folder });
  assert.deepEqual(gateway.changes(), ["610#220A9501EE020000", "610#2210100173617665"]);
});

Deno.test("questions wait their turn, and a call in the background leaves the prompt working", async () => {
  using folder = scratch({ "idle.ts": recipe('console.log("ran")') });
  await using repl = await terminal(folder);
  await repl.enter("const two = [device(16), device(17)]");
  await repl.press("Promise.allSettled(two.map((it) => it.restoreDefaults())).length\r", /N\] $/);
  await repl.press("n\r", /\n.*N\] $/s);
  await repl.enter("n", /2/);
  await repl.press("void two[0].restoreDefaults()\r", /N\] $/);
  await repl.enter("n", /(?:)/);
  await repl.press('void run("idle.ts", { yes: true }).then(() => console.log(6 * 7))\r', /42/);
  await repl.enter("7 * 111", /777/);
});

Deno.test("errors are in colour unless NO_COLOR is set", async () => {
  using folder = scratch();
  for (const NO_COLOR of ["", "1"]) {
    await using repl = await terminal(folder, [], { NO_COLOR });
    await repl.enter("nothing", /not defined/);
    assert.equal(repl.raw().includes("\x1b[31m"), !NO_COLOR);
  }
});
