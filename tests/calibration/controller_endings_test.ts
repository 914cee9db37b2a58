/** A controller is vented however the process that drives it ends. */
import assert from "node:assert/strict";
import { systemClock } from "../../src/base/clock.ts";
import { openSession } from "../../src/network/session.ts";
import { resolveParams } from "../../src/recipe/parameters.ts";
import { LoadedRecipe } from "../../src/recipe/run.ts";
import { scratch } from "../support/files.ts";
import { cantrip, start, until } from "../support/process.ts";
import { Rig } from "../support/rig.ts";
import { BenchPace } from "./bench_pace.ts";

const RUN = "run check-calibration --bus sim --nodes 2 --low 0 --high 10 --tolerance 0.05 --yes " +
  "--record-dir runs --controller";

Deno.test("after Ctrl-C and SIGTERM the controller is vented", async () => {
  await Promise.all((["SIGINT", "SIGTERM"] as const).map(async (signal) => {
    using folder = scratch();
    const pace = new BenchPace();
    using served = pace.listen();
    await using run = start(`${RUN} ${served.address} --hold 1h`, { folder });
    await until(() => pace.peak === 10 || run.ended);
    run.child.kill(signal);
    const { code, stderr } = await run.finish();
    assert.match(stderr, /is vented.*(Interrupted|Cancelled)/s);
    assert.deepEqual([code, pace.vented], [1, true]);
    assert.deepEqual(folder.list("state/cantrip/journals"), []);
  }));
});

Deno.test("after a recipe's time limit the controller is vented", async () => {
  using folder = scratch();
  const timeout = 3_600_000;
  const options = { yes: true, timeout, recordDir: folder.path, interactive: false, print() {} };
  await using recipe = new LoadedRecipe("check-calibration", options);
  const params = await resolveParams(await recipe.declaration(), {
    low: 0,
    high: 10,
    tolerance: 0.05,
    nodes: 2,
    hold: "10min",
    controller: "sim",
  });
  // The limit runs out when the hold at the top begins, however long that has taken.
  const { after } = systemClock;
  let expire = () => {};
  systemClock.after = (ms, callback) =>
    ms === timeout ? (expire = callback, () => {}) : after(ms, callback);
  using _ = { [Symbol.dispose]: () => void (systemClock.after = after) };
  const told: string[] = [];
  const operator = {
    ...new Rig([]).operator,
    say: (text: string) => void told.push(text),
    progress: () => expire(),
  };
  const session = await openSession("sim", { operator });
  await using _net = session.net;
  const { error } = await recipe.run(session, params);
  assert.match(String(error), /Timed out/);
  assert.match(told.join(), /applies 10 bar.*is vented/);
});

Deno.test("after a kill the points are on disk, and recover vents, even on a simulated bus", async () => {
  using folder = scratch();
  const pace = new BenchPace();
  using served = pace.listen();
  await using run = start(`${RUN} ${served.address}`, { folder });
  await until(() =>
    pace.bar === 2.5 && folder.list("runs").some((name) => name.endsWith(".html")) || run.ended
  );
  run.child.kill("SIGKILL");
  await run.finish();
  assert(!pace.vented);
  const [csv] = folder.list("runs").filter((name) => name.endsWith(".csv"));
  assert.match(folder.read(`runs/${csv}`), /^2,4711,pressure,bar,as-found,0,.*incomplete/m);
  const file = (end: string) =>
    folder.read(`runs/${folder.list("runs").find((name) => name.endsWith(end))}`);
  assert.match(file(".html"), /Incomplete: no verdict/);
  assert.partialDeepStrictEqual(JSON.parse(file(".json")).result, [
    { node: 2, verdict: "incomplete", points: [{ reference: 0 }] },
  ]);
  const { code, stdout } = await cantrip("recover --bus sim", { folder });
  assert.match(stdout, /controller pace:.*: vented/);
  assert.partialDeepStrictEqual(pace.held, {
    ":UNIT:PRES": "MBAR",
    ":SOUR:PRES:SLEW": "100.0000000",
    ":SOUR:PRES:SLEW:MODE": "MAX",
  });
  assert.deepEqual([code, pace.vented, folder.list("state/cantrip/journals")], [0, true, []]);
});
