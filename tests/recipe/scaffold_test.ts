import assert from "node:assert/strict";
import { dirname, join, relative } from "node:path";
import { filesUnder, makeFolder, stat } from "../../src/base/files/files.ts";
import { shipped } from "../../src/base/files/paths.ts";
import { scaffold } from "../../src/recipe/scaffold.ts";
import { scratch } from "../support/files.ts";

function plant(...parts: string[]) {
  const path = join(...parts);
  makeFolder(dirname(path));
  Deno.writeTextFileSync(path, "");
  return path;
}

function namesUnder(folder: string) {
  return filesUnder(folder).map((file) => relative(folder, file)).sort();
}

Deno.test("init removes the sources of an earlier release, and no file of the user's", () => {
  using folder = scratch();
  for (const old of ["device/old.ts", "gone/old.ts"]) plant(folder.path, ".cantrip/src", old);
  const own = ["src/mine.ts", ".cantrip/profiles/mine.yaml"].map((it) => plant(folder.path, it));
  scaffold(folder.path);
  assert.deepEqual(namesUnder(join(folder.path, ".cantrip/src")), namesUnder(shipped("src")));
  assert.deepEqual(own.filter(stat), own);
});

Deno.test("init removes nothing through a link", () => {
  for (const link of [".cantrip", ".cantrip/src"]) {
    using folder = scratch();
    const work = plant(folder.path, "clone/src/work.ts");
    const path = join(folder.path, "recipes", link);
    makeFolder(dirname(path));
    Deno.symlinkSync(join(folder.path, link.replace(".cantrip", "clone")), path);
    scaffold(join(folder.path, "recipes"));
    assert(stat(work), link);
  }
});
