/** Starts a folder of recipes. */
import { dirname, join, relative } from "node:path";
import { filesUnder, makeFolder, replaceFile, stat, withFile } from "../base/files/files.ts";
import { shipped } from "../base/files/paths.ts";

const FILES: Record<string, string> = {
  "deno.json": `{
  "imports": { "cantrip": "./.cantrip/mod.ts" },
  "tasks": { "test": "deno test -A" },
  "exclude": [".cantrip"]
}
`,
  ".gitignore": ".cantrip/\n",
  ".vscode/settings.json": `{ "deno.enable": true }\n`,
  "set-alarm.ts": `import { defineRecipe } from "cantrip";

export default defineRecipe({
  name: "set-alarm",
  description: "Set and store the alarm level",
  params: {
    node: { type: "node", description: "the sensor" },
    level: { type: "number", default: 7.5, description: "in the sensor's unit" },
  },
  permissions: ["write", "store"],
  async run({ net, params, operator }): Promise<void> {
    const sensor = await net.device(params.node);
    await operator.confirm(\`Set the alarm to \${params.level}?\`);
    await sensor.write("alarm.level", params.level);
    await sensor.save();
  },
});
`,
  "set-alarm_test.ts": `import assert from "node:assert/strict";
import { connect, testRecipe } from "cantrip";
import recipe from "./set-alarm.ts";

Deno.test("the alarm level outlasts a reset", async () => {
  await using net = await connect("sim");
  await testRecipe(recipe, net, { node: 16, level: 8 });
  await net.nmt.reset(16);
  const sensor = await net.device(16);
  assert.equal(await sensor.read("alarm.level"), 8);
});
`,
};

/** Copies by reading and writing, which also works from inside a compiled binary. */
export function copyTree(from: string, to: string): void {
  for (const file of filesUnder(from)) {
    const copy = join(to, relative(from, file));
    makeFolder(dirname(copy));
    withFile("write", copy, () => Deno.writeFileSync(copy, Deno.readFileSync(file)));
  }
}

/** Removes what an earlier release has left in a copy. It follows no link. */
function prune(original: string, copy: string): void {
  if (!Deno.lstatSync(copy).isDirectory) return;
  for (const { name } of [...Deno.readDirSync(copy)]) {
    const [kept, path] = [join(original, name), join(copy, name)];
    if (stat(kept)) prune(kept, path);
    else withFile("remove", path, () => Deno.removeSync(path, { recursive: true }));
  }
}

/**
 * Returns the files that it made; one that is there already is left alone. The copy of the library
 * in `.cantrip`, for editor and tests, is renewed each time.
 */
export function scaffold(folder: string): string[] {
  const made = Object.keys(FILES).filter((name) => !stat(join(folder, name)));
  for (const name of made) {
    makeFolder(dirname(join(folder, name)));
    replaceFile(join(folder, name), FILES[name] ?? "");
  }
  const library = join(folder, ".cantrip");
  for (const part of ["mod.ts", "deno.json", "src", "profiles"]) {
    copyTree(shipped(part), join(library, part));
  }
  // A link may lead to someone's clone, and a profile that does not ship is the user's own.
  if (!Deno.lstatSync(library).isSymlink) prune(shipped("src"), join(library, "src"));
  return made;
}
