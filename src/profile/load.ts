/** Finds and reads profiles: those that ship, and the user's. */
import { dirname, join, resolve } from "node:path";
import { FileError, messageOf } from "../base/errors.ts";
import { filesUnder, readText, stat, withFile } from "../base/files/files.ts";
import { cacheFolder, shipped } from "../base/files/paths.ts";
import { VERSION } from "../base/version.ts";
import { cachedProfiles } from "./cache.ts";
import { Catalog } from "./catalog.ts";
import type { Profile } from "./model.ts";

const PROFILE_FILE = /\.(ya?ml|eds|dcf|xdd|xdc)$/i;
const XML = /^\s*<[?!\w]/;

/** Whether it is in one of CiA's formats, as opposed to YAML. */
export function isVendorFile(text: string, file: string): boolean {
  if (PROFILE_FILE.test(file)) return !/\.ya?ml$/i.test(file);
  return XML.test(text) || /^[ \t]*\[\w+\]/m.test(text);
}

export async function parseProfile(text: string, file: string): Promise<Profile> {
  if (XML.test(text) || /\.xd[dc]$/i.test(file)) {
    return (await import("./formats/xdd.ts")).readXdd(text, file);
  }
  if (isVendorFile(text, file)) return (await import("./formats/eds.ts")).readEds(text, file);
  const [{ parseYaml }, { buildProfile, extendedFile }] = await Promise.all([
    import("../base/files/yaml.ts"),
    import("./formats/yaml_profile.ts"),
  ]);
  const source = parseYaml(text, file);
  const extended = extendedFile(source);
  if (extended === undefined) return buildProfile(source);
  const blame = (cause: string): FileError =>
    new FileError(`${file}:${source.line(["extends"])}: ${cause}`);
  if (/\.ya?ml$/i.test(extended) || !PROFILE_FILE.test(extended)) {
    throw blame("extends takes a vendor's file, such as an EDS");
  }
  const base = await readProfile(resolve(dirname(file), extended.replaceAll("\\", "/")))
    .catch((error) => Promise.reject(blame(messageOf(error))));
  const { match } = source.data as { match?: { deviceProfile?: unknown } };
  return buildProfile(source, (await loadCatalog()).classify(base, Number(match?.deviceProfile)));
}

export async function readProfile(file: string): Promise<Profile> {
  return await parseProfile(readText(file), file);
}

/** A profile of the catalog by name, or a file. */
export async function profileByNameOrFile(catalog: Catalog, name: string): Promise<Profile> {
  const isFile = PROFILE_FILE.test(name) || name.includes("/") ||
    (!catalog.find(name) && stat(name));
  return isFile ? await readProfile(name) : catalog.get(name);
}

function filesIn(folder: string, pattern = PROFILE_FILE): string[] {
  return withFile("read", folder, () => [...Deno.readDirSync(folder)])
    .filter(({ name, isDirectory }) => pattern.test(name) && !name.startsWith(".") && !isDirectory)
    .map(({ name }) => join(folder, name)).sort();
}

/** The shipped profiles, behind those in the given files and folders. */
export async function loadCatalog(paths: readonly string[] = []): Promise<Catalog> {
  const profiles: Profile[] = [];
  for (const path of paths) {
    const files = stat(path)?.isDirectory ? filesIn(path) : [path];
    if (!files.length) throw new FileError(`${path} holds no .yaml, .eds, .dcf, .xdd or .xdc file`);
    for (const file of files) profiles.push(await readProfile(file));
  }
  // A profile goes before the file that it extends, which may lie in the same folder.
  profiles.sort((a, b) => Number(!a.extends) - Number(!b.extends));
  return new Catalog([...profiles, ...await (builtIn ??= loadBuiltIn())]);
}

let builtIn: Promise<Profile[]> | undefined;

/** The cache's key holds the profiles' whole text and the age of the code that reads them. */
function loadBuiltIn(): Promise<Profile[]> {
  const files = filesIn(shipped("profiles"));
  const texts = files.map((file) => withFile("read", file, () => Deno.readTextFileSync(file)));
  const code = stat(shipped("src", "profile")) ? filesUnder(shipped("src", "profile")) : [];
  const copy = `${VERSION} ${shipped()}`;
  const ages = code.map((file) => stat(file)?.mtime?.getTime());
  const key = [copy, ...ages, ...files, ...texts].join("\n");
  return cachedProfiles(
    { folder: cacheFolder(), copy, key },
    () => Promise.all(files.map(async (file) => ({ ...await readProfile(file), builtIn: true }))),
  );
}
