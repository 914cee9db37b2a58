import assert from "node:assert/strict";
import { dirname, join, relative } from "node:path";
import { filesUnder } from "../src/base/files/files.ts";
import { ROOT } from "./support/files.ts";

const LAYERS =
  "main.ts cli repl ui terminal recipe report network change device sim trace profile canopen can base"
    .split(" ");

const SOURCE = filesUnder(join(ROOT, "src")).map((path) => {
  const [name, text] = [relative(join(ROOT, "src"), path), Deno.readTextFileSync(path)];
  const imports = [
    ...text.matchAll(
      /^(?:import|export [{*t]|\} from)(?:[^"\n=]*)"(.+?)"(?: with .*)?;$|\bimport\(\s*"(.+?)"/gm,
    ),
  ]
    .map((match) => match[1] ?? match[2]).map((it) =>
      it.startsWith(".") ? join(dirname(name), it) : it
    );
  return { name, text, imports };
});

const layerOf = (name: string) => LAYERS.indexOf(name.split("/")[0]);
const where = (test: (file: typeof SOURCE[0]) => unknown) =>
  SOURCE.filter(test).map(({ name }) => name).sort();

Deno.test("a folder imports only from the folders below it", () => {
  assert.deepEqual(where(({ name }) => layerOf(name) < 0), []);
  assert(SOURCE.flatMap(({ imports }) => imports).filter((it) => layerOf(it) >= 0).length > 500);
  const upward = SOURCE.flatMap(({ name, imports }) =>
    imports.filter((it) => layerOf(it) >= 0 && layerOf(it) < layerOf(name)).map((it) =>
      `${name} → ${it}`
    )
  );
  assert.deepEqual(upward, []);
});

Deno.test("no files import each other in a circle, not even for types", () => {
  const graph = new Map(SOURCE.map(({ name, imports }) => [name, imports]));
  const [cleared, circles] = [new Set<string>(), [] as string[]];
  const visit = (name: string, path: string[]) => {
    if (path.includes(name)) circles.push([...path.slice(path.indexOf(name)), name].join(" → "));
    else if (!cleared.has(name)) {
      for (const next of graph.get(name) ?? []) visit(next, [...path, name]);
      cleared.add(name);
    }
  };
  for (const name of graph.keys()) visit(name, []);
  assert.deepEqual(circles, []);
});

Deno.test("only the sandbox's worker imports mod.ts, and the prompt offers the same values", async () => {
  assert.deepEqual(
    where(({ imports }) => imports.includes("../mod.ts")),
    ["recipe/sandbox/worker.ts"],
  );
  assert.deepEqual({ ...await import("../src/repl/evaluation/library.ts") }, {
    ...await import("../mod.ts"),
  });
});

Deno.test("a folder shows its job in about a dozen files", () => {
  const halls = [...Map.groupBy(SOURCE, ({ name }) => dirname(name))].filter(([, files]) =>
    files.length > 15
  );
  assert.deepEqual(halls.map(([folder]) => folder), []);
});

Deno.test("the name of an exported type means one thing", () => {
  const declared = SOURCE.flatMap(({ text }) => [
    ...text.matchAll(/^(export )?(?:abstract class|class|interface|type) (\w+)/gm),
  ]);
  const twice = [...Map.groupBy(declared, ([, , name]) => name)]
    .filter(([, all]) => all.length > 1 && all.some(([, exported]) => exported));
  assert(declared.length > 500);
  assert.deepEqual(twice.map(([name]) => name), []);
});

Deno.test("each dependency's version stands in one place", () => {
  const texts = [Deno.readTextFileSync(join(ROOT, "deno.json")), ...SOURCE.map(({ text }) => text)];
  const packages = texts.flatMap((text) => text.match(/(?<="npm:)@?[^@"]+/g) ?? []);
  assert(packages.includes("yaml"));
  assert.deepEqual(packages, [...new Set(packages)]);
});

Deno.test("native code, the command-line parser and the YAML library each stay in their place", () => {
  assert.deepEqual(
    where(({ name, text }) =>
      text.includes("Deno.dlopen") && !/^can\/|^terminal\/windows_console/.test(name)
    ),
    [],
  );
  assert.deepEqual(
    where(({ name, imports }) => !name.startsWith("cli/") && /commander/.test(String(imports))),
    [],
  );
  assert.deepEqual(where(({ imports }) => imports.some((it) => it.startsWith("npm:yaml"))), [
    "base/files/yaml.ts",
  ]);
});

Deno.test("what a network or a device loads on first use is counted, so that a run waits for it", () => {
  const callable = /^device\/|^network\/network\.ts/;
  const uncounted = /(?<!typeof |firstUse\(\s*)\bimport\(/;
  assert.deepEqual(where(({ name, text }) => callable.test(name) && uncounted.test(text)), []);
});

Deno.test("the source names no vendor or model", () => {
  const names = /zila|baumer|gefran|gr(ü|ue)newald|fluid\.io|ds-can|dsrt|gra.grn|ts[lr]-can/i;
  assert.deepEqual(where(({ text }) => names.test(text)), []);
});

Deno.test("shipped recipes import only cantrip, as a user's do", () => {
  for (const path of filesUnder(join(ROOT, "scripts"))) {
    assert.deepEqual(Deno.readTextFileSync(path).match(/from ".*"/g), ['from "cantrip"'], path);
  }
});
