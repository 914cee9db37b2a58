import assert from "node:assert/strict";
import { ControllerJournal } from "../../src/network/controller/journal.ts";
import { allExamples } from "../../src/repl/help.ts";
import { BenchPace } from "../calibration/bench_pace.ts";
import { scratch } from "../support/files.ts";
import { cantrip } from "../support/process.ts";

Deno.test("piped input is a TypeScript script that keeps its declarations and can import", async () => {
  using folder = scratch({ "lib.ts": "export const double = (n: number) => 2 * n;" });
  const input = `import { double } from "./lib.ts"
    interface Row { value: number }
    const rows: Row[] = await device(3).measure()
    let { value } = rows[0]
    class Box { constructor() { this.size = double(value) } }
    new Box().size
    device(16).read("alarm.level") + 1`;
  const { code, stdout, stderr } = await cantrip("repl --bus sim", { folder, input });
  assert.deepEqual([code, stdout, stderr], [0, "122.6\n6\n", ""]);
});

Deno.test("a script stops at its first error, with status 1", async () => {
  const { code, stdout, stderr } = await cantrip("--bus sim", {
    input: '1\ndevice(16).read("alarm.levl")\n2\n',
  });
  assert.deepEqual([code, stdout], [1, "1\n"]);
  assert.match(stderr, /^.*did you mean "alarm.level".*\n$/);
});

Deno.test("every example in help() runs", async () => {
  using folder = scratch();
  const { code, stdout, stderr } = await cantrip("--bus sim", {
    folder,
    input: allExamples().join("\n"),
  });
  assert.equal(code, 0, stderr);
  assert.match(stdout, /950A:1 +alarm.level +.*5 bar/);
});

Deno.test("the prompt names a controller that a run has left, and recover() vents it", async () => {
  using folder = scratch();
  const pace = new BenchPace();
  using served = pace.listen();
  new ControllerJournal("sim", [folder.at("state/cantrip/journals")]).enter(served.address).leave();
  const input = "recover()\nrecover()";
  const { code, stdout, stderr } = await cantrip("--bus sim", { folder, input });
  assert.match(stderr, /may have left the controller .* under pressure/);
  assert.match(stdout, /^Controller pace:.*: vented\nRecovered\nNothing to recover\n$/);
  assert.deepEqual([code, pace.vented], [0, true]);
});
