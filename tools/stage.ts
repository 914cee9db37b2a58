/** Lays out `bin/cantrip` and `lib/cantrip`: the sources, their packages, and the Deno in use. */
import { dirname, join } from "node:path";
import { makeFolder, stat } from "../src/base/files.ts";
import { shipped } from "../src/base/paths.ts";
import { copyTree } from "../src/recipe/scaffold.ts";
import config from "../deno.json" with { type: "json" };
import { run } from "./shell.ts";

const LAUNCHER = `#!/bin/sh
lib=$(dirname "$(readlink -f "$0")")/../lib/cantrip
export DENO_NO_UPDATE_CHECK=1
exec "$lib/deno" run -A --cached-only --config "$lib/deno.json" "$lib/src/main.ts" "$@"
`;

interface Graph {
  modules: { npmPackage?: string }[];
  npmPackages: Record<string, { name: string; version: string; localPath: string }>;
}

/** The packages that the program imports. They need no others, which the smoke test shows. */
function packages(): Graph["npmPackages"][string][] {
  const info = ["info", "--quiet", "--json", shipped("src", "main.ts")];
  const { modules, npmPackages } = JSON.parse(run(Deno.execPath(), info)) as Graph;
  const used = new Set(modules.map(({ npmPackage }) => npmPackage));
  return Object.entries(npmPackages).filter(([id]) => used.has(id)).map(([, it]) => it);
}

export function stage(root: string): void {
  const lib = join(root, "lib", "cantrip");
  for (const part of ["mod.ts", "src", "scripts", "profiles", "docs", "README.md"]) {
    copyTree(shipped(part), join(lib, part));
  }
  const dependencies: Record<string, string> = {};
  for (const { name, version, localPath } of packages()) {
    copyTree(localPath, join(lib, "node_modules", name));
    dependencies[name] = version;
  }
  const { version, imports, unstable } = config;
  const settings = { version, imports, unstable, nodeModulesDir: "manual", lock: false };
  Deno.writeTextFileSync(join(lib, "deno.json"), JSON.stringify(settings));
  Deno.writeTextFileSync(join(lib, "package.json"), JSON.stringify({ dependencies }));
  Deno.copyFileSync(Deno.execPath(), join(lib, "deno"));
  const licence = join(dirname(Deno.execPath()), "LICENSE");
  if (stat(licence)) copyTree(licence, join(lib, "deno.LICENSE"));
  makeFolder(join(root, "bin"));
  Deno.writeTextFileSync(join(root, "bin", "cantrip"), LAUNCHER, { mode: 0o755 });
}
