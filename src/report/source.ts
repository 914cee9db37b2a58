/** Which recipe a run was made with, exactly. */
import { basename, dirname } from "node:path";
import { toHex } from "../base/bytes.ts";

export interface RecipeSource {
  file: string;
  sha256: string;
  /** Of the repository that the file is in, and whether the file differs from it. */
  gitCommit: string | null;
  gitModified: boolean | null;
}

async function digest(method: string, ...parts: Uint8Array[]): Promise<string> {
  const bytes = await new Blob(parts.map((part) => part.slice())).bytes();
  return toHex(new Uint8Array(await crypto.subtle.digest(method, bytes))).toLowerCase();
}

/** These commands run nothing that a repository configures, as `git status` would. */
export async function describeSource(file: string, bytes: Uint8Array): Promise<RecipeSource> {
  const git = (...args: string[]): Promise<string | null> =>
    Promise.try(() =>
      new Deno.Command("git", { args, cwd: dirname(file), stderr: "null" }).output()
    ).then(
      ({ success, stdout }) => success ? new TextDecoder().decode(stdout).trim() : null,
      () => null,
    );
  const sha256 = await digest("SHA-256", bytes);
  const gitCommit = await git("rev-parse", "HEAD");
  if (!gitCommit) return { file, sha256, gitCommit, gitModified: null };
  // Git names a file by the hash of this header and its bytes.
  const header = new TextEncoder().encode(`blob ${bytes.length}\0`);
  const loaded = await digest(gitCommit.length === 64 ? "SHA-256" : "SHA-1", header, bytes);
  const committed = await git("rev-parse", `HEAD:./${basename(file)}`);
  return { file, sha256, gitCommit, gitModified: committed !== loaded };
}
