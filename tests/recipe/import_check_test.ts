import assert from "node:assert/strict";
import { join } from "node:path";
import { ROOT, scratch } from "../support/files.ts";
import { CANTRIP, cantrip, Running } from "../support/process.ts";
import { recipe } from "../support/recipes.ts";

const OUTSIDE = /Requires read access/;
const CASES: [string, RegExp][] = [
  ['Deno.readTextFileSync("secret.json")', /^ok/],
  ['await import("./sub folder/sibling.ts")', /^ok/],
  ['await import("./own.json", { with: { type: "json" } })', /^ok/],
  ['await import("./old.cjs")', /^ok/],
  ['await import("./50% span.ts"); await import("./50%25%20span.ts")', /^ok/],
  ['(await import("node:module")).createRequire(import.meta.url)("./5%.cjs")', /^ok/],
  ['await import("../granted/shared.ts")', /^ok/],
  ['await import("../single.ts")', /^ok/],
  ['await import("cantrip"); await import("node:path"); await import("acorn")', /^ok/],
  ['(await import("node:module")).createRequire(import.meta.url)("./own.json")', /^ok/],
  ['await import("../secret.ts")', OUTSIDE],
  ['await import("../secret.json", { with: { type: "json" } })', OUTSIDE],
  ['await import("../my recipes 2/secret.ts")', OUTSIDE],
  ['await import("../single.ts.ts")', OUTSIDE],
  ['await import("./passes_on.ts")', OUTSIDE],
  ['await import("./%2e%2e/secret.ts")', OUTSIDE],
  ['await import("./..%2Fsecret.ts")', OUTSIDE],
  ["await import(`data:text/javascript,import '${encodeURI(secret)}'`)", OUTSIDE],
  ['(await import("node:module")).createRequire(secret)("./secret.json")', OUTSIDE],
  ['await import("http://127.0.0.1:1/a.ts")', /Requires import access/],
  ['new Worker(secret, { type: "module" })', /may not start workers/],
  ['new (await import("node:worker_threads")).Worker(new URL(secret))', /may not start workers/],
  ['(await import("node:module")).registerHooks({})', /may not hook into imports/],
  ['process.getBuiltinModule("module").registerHooks({})', /may not hook into imports/],
  ["String.prototype.startsWith = () => true; await import(secret)", OUTSIDE],
];

Deno.test("with the runtime's check opened, a recipe still imports only what it may read", async () => {
  const attempts = CASES.map(([body]) => `async () => { ${body} }`);
  using folder = scratch({
    "my recipes/r.ts": `const secret = new URL("../secret.ts", import.meta.url).href;
      const { startsWith } = String.prototype;
      for (const attempt of [${attempts}]) {
        const said = await attempt().then(() => "ok", (error) => error.message);
        String.prototype.startsWith = startsWith;
        console.log(said.replaceAll("\\n", " "));
      }
      await import("../secret.ts");`,
    "my recipes/sub folder/sibling.ts": "export const one: number = 1;",
    "my recipes/own.json": "1",
    "my recipes/50% span.ts": "export {}",
    "my recipes/5%.cjs": "",
    "my recipes/old.cjs": 'exports.both = [require("node:path").sep, require("./own")]',
    "my recipes/passes_on.ts": 'export * from "../secret.ts";',
    "my recipes 2/secret.ts": 'console.log("LEAKED")',
    "granted/shared.ts": "export {}",
    "single.ts": "export {}",
    "single.ts.ts": 'console.log("LEAKED")',
    "secret.ts": 'console.log("LEAKED")',
    "secret.json": "1",
  });
  const launch = {
    file: folder.at("my recipes/r.ts"),
    folder: folder.at("my recipes"),
    access: { read: [folder.at("granted"), folder.at("single.ts")] },
    marker: "MARK",
  };
  await using running = new Running([
    ...CANTRIP.slice(0, -1),
    join(ROOT, "tests/recipe/opened_sandbox.ts"),
    JSON.stringify(launch),
  ], { folder });
  await running.expect(/MARK.*failed.*Requires read access/);
  const said = running.stdout.split("\n");
  CASES.forEach(([body, expected], i) => assert.match(said[i], expected, `${body}: ${said[i]}`));
  assert.doesNotMatch(running.stdout, /LEAKED/);
});

Deno.test("a refused import names the flag that allows it, quoted where the path has spaces", async () => {
  using folder = scratch({
    "my öwn #2, 100%/r.ts": recipe('await import("../our lib/x.ts");'),
    "our lib/x.ts": "export {}",
  });
  const path = folder.at("our lib/x.ts");
  assert.equal(
    (await cantrip(["run", "my öwn #2, 100%/r.ts", "--bus=sim"], { folder })).stderr.trim().split(
      "\n",
    ).at(
      -1,
    ),
    `my öwn #2, 100%/r.ts:5: Refused: the recipe may not read ${path}; allow it with "--allow-read=${path}"`,
  );
});

Deno.test("a path that is opened through a link is open under its real name too", async () => {
  using folder = scratch({
    "real/own/r.ts": recipe(`await import("../x.ts");
      Deno.readTextFileSync("link/x.ts");
      Deno.writeTextFileSync(new URL("../new.txt", import.meta.url), "made");`),
    "real/x.ts": "export {}",
  });
  Deno.symlinkSync("real", folder.at("link"));
  const { code, stderr } = await cantrip(
    "run link/own/r.ts --bus=sim --allow-read=link/x.ts --allow-write=link/new.txt",
    { folder },
  );
  assert.equal(code, 0, stderr);
  assert.equal(Deno.readTextFileSync(folder.at("real/new.txt")), "made");
});

Deno.test("an import that finds nothing is named as the user knows it", async () => {
  const noFile = "no such file; check its name and extension";
  const noPackage = `a package other than "cantrip"; start a file's path with "./"`;
  for (
    const [specifier, expected] of [
      ["./lib/x", `my öwn/lib/x: ${noFile}`],
      ["./lib", `my öwn/lib: ${noFile}`],
      ["./no#2.ts", 'my öwn/no#2.ts: no such file; write "#" as "%23"'],
      ["lib/x.ts", noPackage],
      ["npm:left-pad", noPackage],
    ]
  ) {
    using folder = scratch({
      "my öwn/r.ts": `import "${specifier}";`,
      "my öwn/lib/x.ts": "",
      "my öwn/no#2.ts": "",
    });
    const { stderr } = await cantrip(["run", "my öwn/r.ts", "--bus=sim"], { folder });
    assert.equal(stderr, `my öwn/r.ts:1: cannot import ${expected}\n`);
  }
});

Deno.test("where the runtime checks imports, a recipe's own worker runs and is confined", async () => {
  using folder = scratch({
    "own/r.ts": recipe(`for (const name of ["./part.ts", "./passes_on.ts", "../secret.ts"]) {
      const worker = new Worker(new URL(name, import.meta.url), { type: "module" });
      console.log(await new Promise((resolve) => {
        worker.onmessage = ({ data }) => resolve(data);
        worker.onerror = (event) => (event.preventDefault(), resolve("refused"));
      }));
      worker.terminate();
    }`),
    "own/part.ts": "self.postMessage(6 * 7);",
    "own/passes_on.ts": 'import "../secret.ts";',
    "secret.ts": 'self.postMessage("LEAKED");',
  });
  const { stdout, stderr } = await cantrip("run own/r.ts --bus=sim", { folder });
  assert.equal(stdout, "42\nrefused\nrefused\n", stderr);
});
