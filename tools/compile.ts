/**
 * Builds the single binary, checks what it embeds, and tries it where it can run.
 * `--embedding-only` needs no runtime: Deno itself stands in for that, and nothing is kept.
 */
import { basename, join, relative } from "node:path";
import { parseArgs } from "node:util";
import { filesUnder, makeFolder } from "../src/base/files/files.ts";
import { shipped } from "../src/base/files/paths.ts";
import { list } from "../src/base/text.ts";
import { checkEmbedding } from "./embedding.ts";
import { packageFolders } from "./packages.ts";
import { inScratch, main, run } from "./shell.ts";
import { smokeTest } from "./smoke.ts";
import { denoFor, parseTarget, runsHere, type Target } from "./targets.ts";

/** `init` copies the library out of the binary, so all of it is embedded, not only what is imported. */
const EMBEDDED = ["mod.ts", "deno.json", "src", "profiles", "scripts"];

/** Returns a sentence on what was found in the result. */
async function compile(
  output: string,
  { target, env }: { target: Target; env?: Record<string, string> },
): Promise<string> {
  const includes = EMBEDDED.flatMap((part) => ["--include", part]);
  // By default every package of the lock file is embedded, also those of the tests.
  const flags = [
    "-A",
    "--exclude-unused-npm",
    "--target",
    target.triple,
    "--output",
    output,
    ...includes,
  ];
  await run(Deno.execPath(), ["compile", ...flags, "src/main.ts"], { cwd: shipped(), env });
  const files = EMBEDDED.flatMap((part) => filesUnder(shipped(part)));
  const packages = await packageFolders();
  checkEmbedding(Deno.readFileSync(output), { files, packages });
  const names = packages.map(({ name }) => name).sort();
  return `All ${files.length} files are embedded, and so are the packages ${list(names)}.`;
}

/** Any Deno of the target's system can stand in: only the format of the file matters. */
function standInFor(target: Target): Promise<string> {
  const alike = Deno.build.os === (target.windows ? "windows" : "linux");
  return alike ? Promise.resolve(Deno.execPath()) : denoFor(target);
}

await main(async () => {
  const { values } = parseArgs({
    args: Deno.args,
    options: { "target": { type: "string" }, "embedding-only": { type: "boolean" } },
  });
  const target = parseTarget(values.target);
  const name = `cantrip-${target.name}${target.windows ? ".exe" : ""}`;
  const runtime = Deno.env.get("DENORT_BIN");
  if (values["embedding-only"] || (runtime && basename(runtime, ".exe") === "deno")) {
    const env = { DENORT_BIN: await standInFor(target) };
    const found = await inScratch(async (folder) => {
      const output = join(folder, name);
      const contents = await compile(output, { target, env });
      const added = Deno.statSync(output).size - Deno.statSync(env.DENORT_BIN).size;
      return `${contents} They add ${Math.round(added / 1e6)} MB.`;
    });
    return `${found} With Deno standing in for the runtime, no binary was kept or run.`;
  }
  const output = shipped("dist", name);
  makeFolder(shipped("dist"));
  await compile(output, { target });
  const built = `Built ${relative(".", output)}`;
  if (!runsHere(target)) return `${built}; it cannot run here, so it was not tried`;
  await smokeTest(output);
  return `${built}; it ran recipes, refused an import, and passed "init" and the REPL`;
});
