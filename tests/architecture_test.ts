import assert from "node:assert/strict";
import { dirname, join, relative } from "node:path";
import { filesUnder } from "../src/base/files.ts";
import { ROOT } from "./support/files.ts";

const LAYERS = "main.ts cli repl terminal recipe network device sim trace profile canopen can base"
  .split(" ");
/** They hand the public interface to users' code. */
const MAY_IMPORT_MOD = ["recipe/worker.ts", "repl/evaluator.ts"];

const SOURCE = filesUnder(join(ROOT, "src")).map((path) => {
  const [name, text] = [relative(join(ROOT, "src"), path), Deno.readTextFileSync(path)];
  const imports = [
    ...text.matchAll(
      /^(?:import|export|\} from)[^"\n]*"(.+?)"(?: with .*)?;$|\bimport\(\s*"(.+?)"/gm,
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
  assert.deepEqual(where(({ imports }) => imports.includes("../mod.ts")), MAY_IMPORT_MOD);
});

Deno.test("native code, the command-line parser and the YAML library each stay in their place", () => {
  assert.deepEqual(where(({ text }) => text.includes("Deno.dlopen")), [
    "can/libc.ts",
    "can/link_control.ts",
  ]);
  assert.deepEqual(
    where(({ name, imports }) => !name.startsWith("cli/") && /commander/.test(String(imports))),
    [],
  );
  assert.deepEqual(where(({ imports }) => imports.some((it) => it.startsWith("npm:yaml"))), [
    "base/yaml.ts",
  ]);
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
