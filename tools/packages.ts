/** Finds the npm packages that the program needs, and lays them out as `node_modules`. */
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { CantripError } from "../src/base/errors.ts";
import { filesUnder } from "../src/base/files/files.ts";
import { shipped } from "../src/base/files/paths.ts";
import { copyTree } from "../src/recipe/scaffold.ts";
import config from "../deno.json" with { type: "json" };
import { inScratch, run } from "./shell.ts";

interface Package {
  name: string;
  version: string;
  localPath?: string;
  dependencies: string[];
}

export interface Graph {
  modules: { npmPackage?: string }[];
  npmPackages: Record<string, Package>;
}

/** All that these modules import. What Deno's cache lacks is fetched. */
export function graphOf(modules: string[], flags: string[]): Promise<Graph> {
  return inScratch(async (cwd) => {
    // "deno info" would take a drive letter for the scheme of a URL.
    const root = pathToFileURL(join(cwd, "root.ts"));
    Deno.writeTextFileSync(root, modules.map((it) => `import ${JSON.stringify(it)};\n`).join(""));
    const deno = (...args: string[]): Promise<string> =>
      run(Deno.execPath(), [...args, "--quiet", ...flags, root.href], { cwd });
    await deno("cache", "--no-check");
    return JSON.parse(await deno("info", "--json")) as Graph;
  });
}

/**
 * Every module counts, since nothing imports a worker or a page's script. So does a package whose
 * files are only looked up.
 */
function roots(): string[] {
  const files = ["mod.ts", "src", "scripts"].flatMap((part) => filesUnder(shipped(part)))
    .filter((file) => /(?<!\.d)\.tsx?$/.test(file));
  const lookedUp = files.flatMap((file) =>
    [
      ...Deno.readTextFileSync(file).matchAll(
        /import\.meta\.resolve\(\s*["`]((?:npm:)?(?:@[\w.-]+\/)?\w[^/"`$]*)/g,
      ),
    ]
      .flatMap(([, name]) =>
        name && (name.startsWith("npm:") || name in config.imports) ? name : []
      )
  );
  return [...files.map((file) => pathToFileURL(file).href), ...lookedUp];
}

interface Needs {
  /** Those that the program itself imports, at its start or later. */
  direct: Package[];
  /** Those too that they depend on. */
  reached: Set<Package>;
  find(id: string): Package;
}

async function neededPackages(): Promise<Needs> {
  const { modules, npmPackages } = await graphOf(roots(), ["--config", shipped("deno.json")]);
  const find = (id: string): Package => {
    const found = npmPackages[id];
    if (found) return found;
    throw new CantripError(`Deno does not know the package ${id}`);
  };
  const direct = [...new Set(modules.flatMap(({ npmPackage }) => npmPackage ?? []))].map(find);
  if (!direct.length) throw new CantripError("Deno finds no packages in the sources");
  const reached = new Set(direct);
  for (const { dependencies } of reached) dependencies.forEach((id) => reached.add(find(id)));
  return { direct, reached, find };
}

function folderOf({ name, localPath }: Package): string {
  if (localPath) return localPath;
  throw new CantripError(`${name} is not in Deno's cache`);
}

/** Where Deno's cache has each package that the program needs. */
export async function packageFolders(): Promise<{ name: string; folder: string }[]> {
  const { reached } = await neededPackages();
  return [...reached].map((item) => ({ name: item.name, folder: folderOf(item) }));
}

/** Returns the versions of the packages that the program itself imports. */
export async function copyPackages(folder: string): Promise<Record<string, string>> {
  const { direct, reached, find } = await neededPackages();
  // The first version of each name goes on top, and any other below the package that needs it.
  const top = new Map([...reached].reverse().map((it) => [it.name, it]));
  const place = (item: Package, parent: string, visible: Map<string, Package>): void => {
    const home = join(parent, "node_modules", item.name);
    copyTree(folderOf(item), home);
    const own = item.dependencies.map(find).filter((it) => visible.get(it.name) !== it);
    const inside = new Map([...visible, ...own.map((it) => [it.name, it] as const)]);
    for (const other of own) place(other, home, inside);
  };
  for (const item of top.values()) place(item, folder, top);
  return Object.fromEntries(direct.map(({ name, version }) => [name, version]));
}
