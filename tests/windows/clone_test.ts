/** The README's commands, in a clone under Wine. */
import assert from "node:assert/strict";
import { join } from "node:path";
import { VERSION } from "../../src/base/version.ts";
import { copyTree } from "../../src/recipe/scaffold.ts";
import { ROOT, scratch } from "../support/files.ts";
import { succeed } from "../support/process.ts";
import { DENO, HOME, host, wine } from "./wine.ts";

Deno.test("in a clone the demo runs, the Linux archive is built, and what is installed outlives the clone", async () => {
  const [cwd, cache] = [String.raw`C:\My clones\cantrip`, String.raw`C:\Deno cache`];
  for (
    const part of "mod.ts deno.json deno.lock README.md src scripts profiles docs tools".split(" ")
  ) {
    copyTree(join(ROOT, part), join(host(cwd), part));
  }
  // With the packages at hand, nothing under Wine needs a network.
  const deno = [
    Deno.execPath(),
    "install",
    "--quiet",
    "--frozen",
    "--config",
    join(ROOT, "deno.json"),
  ];
  await succeed(["env", `DENO_DIR=${host(cache)}`, ...deno]);
  const runtime = `npm:@deno/linux-x64-glibc@${Deno.version.deno}`;
  await succeed([
    "env",
    `DENO_DIR=${host(cache)}`,
    Deno.execPath(),
    "cache",
    "--no-config",
    runtime,
  ]);
  const task = (...words: string[]) =>
    succeed(wine([DENO, "task", ...words], { cwd, env: { DENO_DIR: cache } }));
  assert.match(await task("demo"), /DS-CAN-01.*Node 16 is calibrated/s);
  await task("package", "--target", "linux-x86_64");
  using linux = scratch();
  const archive = join(host(cwd), "dist", `cantrip-${VERSION}-linux-x86_64.tar.gz`);
  await succeed(["tar", "-xzf", archive, "-C", linux.path]);
  assert.match(await succeed([linux.at("bin/cantrip"), "measure", "3", "--bus=sim"]), /61\.3/);
  const bin = String.raw`${HOME}\AppData\Local\Programs\cantrip\bin`;
  const said = await task("install");
  assert(said.startsWith(`Installed ${bin}\\cantrip.cmd\n`), said);
  assert.match(said, /SetEnvironmentVariable/);
  for (const folder of [cwd, cache]) Deno.removeSync(host(folder), { recursive: true });
  assert.match(
    await succeed(wine(["cmd", "/c", `${bin}\\cantrip.cmd`, "measure", "3", "--bus", "sim"])),
    /angle1 +61.3 +°/,
  );
});
