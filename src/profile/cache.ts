/** Keeps the shipped profiles as JSON, since parsing their YAML takes longer than the rest of a start. */
import { join } from "node:path";
import { hex } from "../base/bytes.ts";
import { makeFolder, replaceFile, stat } from "../base/files/files.ts";
import { pack, unpack } from "../base/json.ts";
import type { Profile } from "./model.ts";

const CACHE_FILE = /^profiles-[\dA-F]{8}\.json$/;
/** The files of copies that were removed must not pile up. A copy in use makes its own again. */
const MAX_AGE_MS = 30 * 86_400_000;

export interface CachePlace {
  folder: string;
  /** Names one installed copy of cantrip. Several can share the folder, and each has its own file. */
  copy: string;
  /** All that the profiles are made from. A file that was written for another key is stale. */
  key: string;
}

/** By the 32-bit FNV-1a hash. Two copies with the same hash only cost each other time. */
function fileName(copy: string): string {
  let hash = 0x811c9dc5;
  for (let i = 0; i < copy.length; i++) hash = Math.imul(hash ^ copy.charCodeAt(i), 0x01000193);
  return `profiles-${hex(hash >>> 0, 8)}.json`;
}

function removeOldFiles(folder: string): void {
  for (const { name } of Deno.readDirSync(folder)) {
    const written = CACHE_FILE.test(name) && stat(join(folder, name))?.mtime;
    if (written && Date.now() - written.getTime() > MAX_AGE_MS) Deno.removeSync(join(folder, name));
  }
}

export async function cachedProfiles(
  { folder, copy, key }: CachePlace,
  parse: () => Promise<Profile[]>,
): Promise<Profile[]> {
  const file = join(folder, fileName(copy));
  const heading = `${key.length}\n${key}\n`;
  try {
    const cached = Deno.readTextFileSync(file);
    if (cached.startsWith(heading)) return unpack(cached.slice(heading.length)) as Profile[];
  } catch { /* There is no usable cache. */ }
  const packed = pack(await parse());
  try {
    makeFolder(folder);
    replaceFile(file, heading + packed);
    removeOldFiles(folder);
  } catch { /* A home that cannot be written only costs time. */ }
  return unpack(packed) as Profile[];
}
