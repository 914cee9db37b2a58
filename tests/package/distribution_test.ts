import assert from "node:assert/strict";
import { join } from "node:path";
import { VERSION } from "../../src/base/version.ts";
import { checkEmbedding } from "../../tools/embedding.ts";
import { ROOT, type Scratch, scratch } from "../support/files.ts";
import { Running, succeed } from "../support/process.ts";
import { recipe } from "../support/recipes.ts";

const task = (
  root: string,
  ...words: string[]
) => [Deno.execPath(), "task", "--config", join(root, "deno.json"), ...words];

/** A laptop with nothing on it: an empty home and cache, and just the tools that the launcher uses. */
function bare(folder: Scratch) {
  Deno.mkdirSync(folder.at("tools"));
  for (const tool of ["dirname", "readlink"]) {
    Deno.symlinkSync(`/usr/bin/${tool}`, folder.at(`tools/${tool}`));
  }
  return { folder, clearEnv: true, env: { HOME: folder.at("home"), PATH: folder.at("tools") } };
}

Deno.test("the archive runs the REPL, a shipped recipe and a user's, with no Deno and no cache", async () => {
  using folder = scratch({
    "mine/r.ts": recipe(
      'console.log((await import("./twice.ts")).twice(await (await net.device(16)).read("decimals")))',
    ),
    "mine/twice.ts": "export const twice = (n: unknown): number => 2 * Number(n);",
    "mine/package.json": '{ "dependencies": { "left-pad": "1" } }',
    "list.csv": "serial;node\n123;9\n",
  });
  await succeed(task(ROOT, "package"));
  const archive = join(ROOT, "dist", `cantrip-${VERSION}-linux-${Deno.build.arch}.tar.gz`);
  await succeed(["tar", "-xzf", archive, "-C", folder.path]);
  const laptop = bare(folder);
  const cantrip = (args: string, input = "") =>
    succeed([folder.at("bin/cantrip"), ...args.split(" ")], { ...laptop, input });
  assert.equal(
    await cantrip("repl", "const n: number = device(3).measure()[0].value\nn"),
    "61.3\n",
  );
  assert.match(
    await cantrip("run commission list.csv --bus sim --yes"),
    /Serial 123 is now node 9/,
  );
  assert.equal(await cantrip("run mine/r.ts --bus sim"), "4\n");
  await cantrip("init new");
  await cantrip("run new/set-alarm.ts --node 16 --bus sim --yes");
  assert.match(await cantrip("backup 16 --bus sim"), /alarm.level: 5 bar/);

  await using ui = new Running([folder.at("bin/cantrip"), "ui", "--bus=sim"], laptop);
  const [address] = await ui.expect(/http:\S+/);
  await ui.expect(/No browser could be opened/);
  const { origin, search } = new URL(address);
  const served = async (path: string) => await (await fetch(origin + path + search)).text();
  assert.match(await served("/ui/page/plot/strips.ts"), /import uPlot from "\/uplot.js"/);
  assert.match(await served("/uplot.js"), /export \{ uPlot as default \}/);
  assert.match(folder.read("lib/cantrip/node_modules/uplot/LICENSE"), /MIT License/);
  assert(!folder.list("lib/cantrip/node_modules").includes("playwright-core"));
  assert.deepEqual(folder.list("home/.cache/deno/npm"), []);
});

Deno.test("install puts cantrip on PATH from a clone, and it outlives the clone", async () => {
  using folder = scratch();
  await succeed(["git", "clone", "--quiet", `file://${ROOT}`, folder.at("clone")]);
  for (const _ of ["install", "upgrade"]) {
    await succeed(task(folder.at("clone"), "install", "--prefix", folder.at("local")));
  }
  Deno.removeSync(folder.at("clone"), { recursive: true });
  const laptop = bare(folder);
  laptop.env.PATH += `:${folder.at("local/bin")}`;
  assert.match(
    await succeed(["/bin/sh", "-c", "cantrip measure 3 --bus sim"], laptop),
    /angle1 +61.3/,
  );
});

Deno.test("the binary embeds profiles, recipes and the sandbox, for every target", async () => {
  for (const target of ["x86_64", "aarch64", "windows-x86_64"]) {
    const said = await succeed(task(ROOT, "compile", "--embedding-only", "--target", target));
    // With the packages that only tests need, it would be twice as much.
    assert(Number(/They add (\d+) MB/.exec(said)?.[1]) < 20, said);
    assert.match(
      said,
      /All \d{3,} files are embedded, .* acorn, .*csv-parse, .*sax, uplot, .*yaml\./,
    );
  }
});

Deno.test("a binary that lacks one module of a package is refused", () => {
  using folder = scratch({ "a/first.js": "one", "b/first.js": "two", "b/lib/later.mjs": "three" });
  const packages = ["a", "b"].map((name) => ({ name, folder: folder.at(name) }));
  const check = (text: string) =>
    checkEmbedding(new TextEncoder().encode(text), { files: [], packages });
  check("one two three");
  assert.throws(() => check("one two"), /Not embedded: the package b$/);
});

Deno.test("mod.ts is a library for another project", async () => {
  using folder = scratch({
    "deno.json": JSON.stringify({ imports: { cantrip: join(ROOT, "mod.ts") } }),
    "main.ts": `import { connect, type Reading } from "cantrip";
      await using net = await connect("sim");
      const [reading]: Reading[] = await net.measure(3);
      console.log(reading.value);`,
  });
  assert.equal(
    await succeed([Deno.execPath(), "run", "-A", "--check", "main.ts"], { folder }),
    "61.3\n",
  );
});
