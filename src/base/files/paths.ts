import { homedir, tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { makeFolder, stat } from "./files.ts";

/** Loading this module takes some 30 ms, and a recipe's sandbox does not need it. */
function nodeFs(): typeof import("node:fs") {
  // deno-lint-ignore no-process-global
  return process.getBuiltinModule("node:fs");
}

/** A file or folder that ships with cantrip, such as `profiles`. It is embedded in the binary. */
export function shipped(...parts: string[]): string {
  return join(import.meta.dirname ?? ".", "..", "..", "..", ...parts);
}

function userFolder(variable: string, fallback: string): string {
  const home = Deno.env.get("HOME") ?? Deno.env.get("USERPROFILE") ?? ".";
  return join(Deno.env.get(variable) || join(home, fallback), "cantrip");
}

/** Where Windows keeps what belongs to a user on this machine; nothing on other systems. */
export function localAppData(): string | undefined {
  if (Deno.build.os !== "windows") return undefined;
  return Deno.env.get("LOCALAPPDATA") || join(homedir(), "AppData", "Local");
}

/** cantrip's folder there, unless the variable names another place. */
function windowsFolder(variable: string, ...parts: string[]): string | undefined {
  const local = localAppData();
  return local && !Deno.env.get(variable) ? join(local, "cantrip", ...parts) : undefined;
}

/** Where journals, run records and the history live. */
export function stateFolder(): string {
  return windowsFolder("XDG_STATE_HOME") ?? earlierStateFolder();
}

/** Where release 0.1 kept them, which differs only on Windows. */
export function earlierStateFolder(): string {
  return userFolder("XDG_STATE_HOME", ".local/state");
}

/** Whoever started this process through sudo. */
function sudoer(): { uid: number; gid: number } | undefined {
  const [uid, gid] = ["SUDO_UID", "SUDO_GID"].map((name) => Number(Deno.env.get(name)));
  return Deno.uid() === 0 && uid && Number.isInteger(gid) ? { uid, gid: Number(gid) } : undefined;
}

function homeOf(uid: number): string | undefined {
  const accounts = stat("/etc/passwd") ? Deno.readTextFileSync("/etc/passwd").split("\n") : [];
  return Deno.env.get("SUDO_HOME") ??
    accounts.map((line) => line.split(":")).find((fields) => fields[2] === String(uid))?.[5];
}

/** Under sudo the first is the plain user's, whose later commands must know of an unfinished run. */
export function journalFolders(): string[] {
  const user = Deno.env.get("XDG_STATE_HOME") ? undefined : sudoer();
  const home = user && homeOf(user.uid);
  const theirs = home && stat(home) ? [join(home, ".local/state/cantrip")] : [];
  const usual = [...new Set([...theirs, stateFolder()])].map((folder) => join(folder, "journals"));
  const spare = usual.some(isWritable) ? undefined : spareFolder();
  const earlier = join(earlierStateFolder(), "journals");
  return [...new Set([...spare ? [join(spare, "journals")] : [], ...usual, earlier])];
}

/** Whether the folder can be written to, or made. */
function isWritable(path: string): boolean {
  const found = stat(path);
  if (!found) return dirname(path) !== path && isWritable(dirname(path));
  try {
    nodeFs().accessSync(path, nodeFs().constants.W_OK);
    return found.isDirectory;
  } catch {
    return false;
  }
}

/** With a read-only home a node must still be stopped. Nothing if the folder is somebody else's. */
function spareFolder(): string | undefined {
  const path = join(tmpdir(), `cantrip-${Deno.uid() ?? "user"}`);
  try {
    Deno.mkdirSync(path, { recursive: true, mode: 0o700 });
    return Deno.lstatSync(path).uid === Deno.uid() ? path : undefined;
  } catch {
    return undefined;
  }
}

/** What root makes for the plain user in that user's folder must belong to them. */
export function handToUser(path: string): void {
  const user = sudoer();
  if (user && stat(dirname(path))?.uid === user.uid) nodeFs().lchownSync(path, user.uid, user.gid);
}

export function makeUserFolder(path: string): void {
  if (stat(path)) return;
  if (dirname(path) !== path) makeUserFolder(dirname(path));
  makeFolder(path);
  handToUser(path);
}

/** Where files live that only save time. */
export function cacheFolder(): string {
  return windowsFolder("XDG_CACHE_HOME", "cache") ?? userFolder("XDG_CACHE_HOME", ".cache");
}
