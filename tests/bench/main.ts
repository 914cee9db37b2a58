/** `deno task bench [NAME...]`. docs/figures.md gives the method. */
import * as drivers from "./drivers.ts";
import * as engine from "./engine.ts";
import { flood } from "./flood.ts";
import type { Figure } from "./harness.ts";
import * as page from "./page.ts";
import * as program from "./program.ts";
import { sdo } from "./round_trips.ts";

const benchmarks = { sdo, ...engine, ...program, flood, ...drivers, ...page };
const names = Deno.args.length ? Deno.args : Object.keys(benchmarks);
if (names.some((name) => !(name in benchmarks))) {
  throw new Error(`Choose from ${Object.keys(benchmarks).join(", ")}`);
}

function report({ what, measured, value = NaN, unit, target }: Figure) {
  const met = "least" in target ? value >= target.least : value <= target.most;
  const goal = "least" in target ? `at least ${target.least}` : `at most ${target.most}`;
  const verdict = Number.isNaN(value)
    ? "not compared, as the other side is not installed"
    : `${Number(value.toPrecision(3))} ${unit} (${goal}: ${met ? "met" : "MISSED"})`;
  console.log(`${what}: ${verdict}${measured && `\n    ${measured}`}`);
}

if (names.length === 1) (await benchmarks[names[0] as keyof typeof benchmarks]()).forEach(report);
else {
  // Each has a process of its own, or collecting the garbage of one would be timed in the next.
  for (const name of names) {
    const args = ["run", "-A", import.meta.url, name];
    const { code } = await new Deno.Command(Deno.execPath(), { args }).spawn().status;
    if (code) Deno.exit(code);
  }
}
