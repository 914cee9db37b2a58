import assert from "node:assert/strict";
import { cachedProfiles } from "../../src/profile/cache.ts";
import { blankProfile } from "../../src/profile/model.ts";
import { type Scratch, scratch } from "../support/files.ts";

/** The name of the profile that comes back, which is `name` only if it had to be parsed. */
async function load({ path }: Scratch, copy: string, key: string, name: string) {
  const parse = () => Promise.resolve([blankProfile("x", name)]);
  return (await cachedProfiles({ folder: path, copy, key }, parse))[0].name;
}

Deno.test("two installed copies that share a cache folder each keep their profiles", async () => {
  using folder = scratch();
  await load(folder, "/opt/a", "a", "first a");
  await load(folder, "/opt/b", "b", "first b");
  assert.equal(await load(folder, "/opt/a", "a", "second a"), "first a");
  assert.equal(await load(folder, "/opt/b", "b", "second b"), "first b");
});

Deno.test("a stale or damaged cache is made again", async () => {
  using folder = scratch();
  await load(folder, "/opt/a", "one\ntwo", "first");
  assert.equal(await load(folder, "/opt/a", "one", "second"), "second");
  const [file] = folder.list();
  folder.write(file, folder.read(file).slice(0, -9));
  assert.equal(await load(folder, "/opt/a", "one", "third"), "third");
  assert.equal(await load(folder, "/opt/a", "one", "fourth"), "third");
});

Deno.test("the cache of a copy that is long gone is removed, and no other file", async () => {
  using folder = scratch({ "notes.json": "" });
  await load(folder, "/opt/gone", "a", "gone");
  const [notes, old] = folder.list();
  for (const name of [notes, old]) Deno.utimeSync(folder.at(name), 1e9, 1e9);
  await load(folder, "/opt/b", "b", "new");
  assert.deepEqual([notes, old].map((name) => folder.list().includes(name)), [true, false]);
});
