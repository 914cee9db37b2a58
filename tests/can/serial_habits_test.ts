/** Serial adapters that start late, lose answers, hang, or are unplugged at a bad moment. */
import assert from "node:assert/strict";
import { sleep } from "../../src/base/clock.ts";
import { SlcanLines } from "../../src/can/slcan/codec.ts";
import { Dialogue } from "../../src/can/slcan/dialogue.ts";
import { SlcanBus } from "../../src/can/slcan/driver.ts";
import { SerialPort } from "../../src/can/slcan/serial_port.ts";
import { scratch } from "../support/files.ts";
import { cantrip, until } from "../support/process.ts";
import { Pty } from "../support/pty.ts";
import { VirtualClock } from "../support/virtual_clock.ts";

type Firmware = (line: string) => string;

const lawicel: Firmware = (line) =>
  ({ C: "\x07", V: "V1013\r", F: "F00\r", t: "z\r" })[line[0]] ?? "\r";

/** A dialogue in virtual time. */
function talk(firmware: Firmware) {
  const [clock, cutter] = [new VirtualClock(), new SlcanLines()];
  const lines: string[] = [];
  const say = (text: string) => {
    for (const { line, bell } of cutter.push(text)) dialogue.hear(line, bell);
  };
  const dialogue = new Dialogue(clock, {
    write(text) {
      for (const line of text.split("\r").slice(0, -1)) {
        lines.push(line);
        clock.after(1, () => say(firmware(line)));
      }
      return true;
    },
    onReady() {},
    stalled: () => new Error("stalled"),
  });
  const open = () => clock.run(() => dialogue.closeChannel().then(() => dialogue.ask("O")));
  return { clock, dialogue, lines, say, open };
}

/** An adapter on a pseudo-terminal. */
function plug(firmware: Firmware) {
  const lines: string[] = [];
  let rest = "";
  const pty: Pty = new Pty((text) => {
    const whole = (rest + text).split("\r");
    rest = whole.pop() ?? "";
    for (const line of whole) pty.write((lines.push(line), firmware(line)));
  });
  return { pty, lines, [Symbol.asyncDispose]: () => pty.close() };
}

Deno.test("a board that restarts when its port is opened is waited for", async () => {
  for (
    const [bootMs, before, after] of [
      [1600, "", "\r"],
      [700, "", ""],
      [500, "boot rom 2016\r\n\r\nreset: power on\r\n", "ready to go\r\n"],
    ] as const
  ) {
    let running = false;
    const { clock, dialogue, say, open } = talk((line) => running ? lawicel(line) : "");
    clock.after(10, () => say(before));
    clock.after(bootMs, () => (running = true, say(after)));
    assert.deepEqual([await open(), dialogue.followsLawicel], [true, true], `${bootMs}`);
  }
});

Deno.test("a port that never stops talking is not taken for an adapter", async () => {
  const { clock, dialogue, say, open } = talk(() => "");
  const chatter = (n: number) =>
    clock.after(10, () => (say(`reading ${n}\r\r`), void chatter(n + 1)));
  chatter(0);
  assert.deepEqual([await open(), dialogue.mute], [undefined, true]);
});

Deno.test("an adapter that answers keeps Lawicel's rates, unless it names another firmware", async () => {
  for (const [version, trusted] of [["\x07", true], ["", true], ["+Board: X\tMCU: Y\r", false]]) {
    const { dialogue, open } = talk((line) => line === "V" ? version : lawicel(line));
    assert.deepEqual([await open(), dialogue.followsLawicel], [true, trusted], version);
  }
});

Deno.test("an adapter that hangs is not taken for one that never answers", async () => {
  let hung = false;
  const { open } = talk((line) => hung ? "" : lawicel(line));
  await open();
  hung = true;
  await assert.rejects(open(), /stalled/);
});

Deno.test("a frame whose receipt is lost is sent once, and the next one follows", async () => {
  const { clock, dialogue, lines, open } = talk((line) => line === "t0020" ? "" : lawicel(line));
  await open();
  lines.length = 0;
  await clock.run(async () => {
    for (const text of ["t0010\r", "t0020\r", "t0030\r"]) {
      while (!dialogue.offer(text)) await sleep(clock, 2);
    }
  }, 900);
  assert.deepEqual(lines, ["t0010", "t0020", "V", "t0030"]);
});

Deno.test("answers stay matched to commands after an adapter was stuck on a frame", async () => {
  let held: string | undefined;
  const { clock, dialogue, say, open } = talk((line) => {
    if (line === "t0020") held = "";
    const answer = line === "L" ? "\x07" : line === "C" ? "\r" : lawicel(line);
    if (held === undefined) return answer;
    held += answer;
    return "";
  });
  await open();
  const listens = await clock.run(async () => {
    while (!dialogue.offer("t0010\r")) await sleep(clock, 2);
    for (let i = 0; i < 500; i++) await sleep(clock, (assert(!dialogue.offer("t0020\r")), 2));
    clock.after(100, () => {
      [...String(held)].forEach((letter, i) => clock.after(i, () => say(letter)));
      clock.after(String(held).length, () => held = undefined);
    });
    await dialogue.closeChannel();
    return await dialogue.ask("L");
  });
  assert.equal(listens, false);
});

Deno.test("an adapter that ignores the question for its version is waited for only once", async () => {
  const { clock, open } = talk((line) => line === "V" ? "" : lawicel(line));
  const start = clock.now();
  assert.equal(await open(), true);
  assert(clock.now() - start < 1100);
});

Deno.test("cut lines and an adapter's own overruns count as dropped frames", async () => {
  let flags = "F08\r";
  await using rig = plug((line) => line === "F" ? flags : lawicel(line));
  const bus = await SlcanBus.open(rig.pty.path, { bitrate: 125_000 });
  const askedAgain = async () => {
    const count = () => rig.lines.filter((line) => line === "F").length;
    const before = count();
    await until(() => (rig.pty.write("t1810\r"), count() > before + 1));
    return bus.link().dropped;
  };
  assert.equal(await askedAgain(), 0);
  flags = "F00\r";
  rig.pty.write("t18140102t181401020304\r0304\rt1814z\rt181\x07");
  assert.equal(await askedAgain(), 4);
  flags = "F08\r";
  assert.equal(await askedAgain(), 5);
  await bus.close();
});

Deno.test("a change of rate that unplugging cuts short fails, and the old rate stays", async () => {
  using folder = scratch();
  await using first = plug((line) => line === "S5" ? "" : lawicel(line));
  await using second = plug(lawicel);
  Deno.symlinkSync(first.pty.path, folder.at("port"));
  const bus = await SlcanBus.open(folder.at("port"), { bitrate: 125_000 });
  const refused = assert.rejects(bus.tune({ bitrate: 250_000 }), /unplugged/);
  await until(() => first.lines.includes("S5"));
  Deno.removeSync(folder.at("port"));
  Deno.symlinkSync(second.pty.path, folder.at("port"));
  await first.pty.close();
  await refused;
  await until(() => bus.link().state === "ok");
  const rates = new Set(second.lines.filter((line) => line[0] === "S"));
  assert.deepEqual([bus.link().bitrate, rates], [125_000, new Set(["S4"])]);
  await bus.close();
});

Deno.test("a command that follows a full port is never joined to half a frame", async () => {
  await using rig = plug(() => "");
  const port = new SerialPort(rig.pty.path, { baud: 115200, onText() {}, onLost() {} });
  const text = "t12380102030405060708";
  // The terminal is not read while this loop runs.
  while (port.write(`${text}\r`));
  await until(() => port.write("C\r"));
  await until(() => rig.lines.at(-1)?.endsWith("C"));
  assert.deepEqual(new Set(rig.lines), new Set([text, "C"]));
  await port.close();
});

Deno.test("a port from which nothing comes is named as the likely cause", async () => {
  using folder = scratch();
  await using rig = plug(() => "");
  const { stderr } = await cantrip(`read 5 1000:0 --bus slcan:${rig.pty.path}@125k`, { folder });
  assert.match(stderr, /No answer or frame came from .* add \?baud= to --bus/);
});

Deno.test("Deno.exit() takes a serial adapter off the bus", async () => {
  using folder = scratch();
  await using rig = plug(lawicel);
  await cantrip(`repl --bus slcan:${rig.pty.path}@125k`, { folder, input: "Deno.exit()\n" });
  rig.pty.read();
  assert.match(rig.lines.join(" "), /\bO\b.* C$/);
});
