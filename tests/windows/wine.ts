/** The Windows archive, unpacked on the drive C: that run.sh has made. */
import assert from "node:assert/strict";
import { join } from "node:path";
import { stat } from "../../src/base/files/files.ts";
import { VERSION } from "../../src/base/version.ts";
import type { NodeSpec } from "../../src/sim/bench.ts";
import { ROOT } from "../support/files.ts";
import { execute, Running, succeed } from "../support/process.ts";
import { onSerial } from "../support/served.ts";

function setting(name: string) {
  return Deno.env.get(name) ?? assert.fail(`${name} is not set; run "deno task test:windows"`);
}

/** Where this system has a path of drive C:. */
export function host(path: string) {
  return join(setting("WINEPREFIX"), "drive_c", path.slice(3).replaceAll("\\", "/"));
}

export function write(path: string, text: string) {
  Deno.mkdirSync(join(host(path), ".."), { recursive: true });
  Deno.writeTextFileSync(host(path), text);
  return path;
}

export function names(path: string) {
  return stat(host(path)) ? [...Deno.readDirSync(host(path))].map(({ name }) => name).sort() : [];
}

export const HOME = String.raw`C:\users\root`;
export const STATE = String.raw`${HOME}\AppData\Local\cantrip`;
export const UNPACKED = String.raw`C:\Program Files (x86)\Büro tools`;
export const DENO = String.raw`${UNPACKED}\lib\cantrip\deno.exe`;
/** Without cmd in between, for the tests that need the ID of cantrip's own process. */
export const BARE = [
  DENO,
  ...["run", "-A", "--cached-only", "--config", String.raw`${UNPACKED}\lib\cantrip\deno.json`],
  String.raw`${UNPACKED}\lib\cantrip\src\main.ts`,
];
const WORK = String.raw`C:\My work`;

if (!stat(host(UNPACKED))) {
  const archive = join(ROOT, "dist", `cantrip-${VERSION}-windows-x86_64.zip`);
  await succeed(["unzip", "-q", archive, "-d", host(UNPACKED)]);
  Deno.mkdirSync(host(WORK));
}

export interface Place {
  cwd?: string;
  env?: Record<string, string>;
  /** Folders to put on PATH, beside cantrip's. */
  path?: string[];
}

/** The Linux command that runs a Windows one, with none of our environment. */
export function wine(command: string[], { cwd = WORK, env, path = [] }: Place = {}) {
  const variables = Object.entries({
    WINEPREFIX: setting("WINEPREFIX"),
    WINEDEBUG: "-all",
    WINEPATH: [`${UNPACKED}\\bin`, ...path].join(";"),
    LANG: "C.UTF-8",
    DENO_NO_UPDATE_CHECK: "1",
    ...env,
  }).map((pair) => pair.join("="));
  return [
    ...["/usr/sbin/chroot", setting("WINE_ROOT"), "/usr/bin/env", "-i", "-C", host(cwd)],
    ...[...variables, "/usr/lib/wine/wine64", ...command],
  ];
}

/** As a user types it at the prompt of cmd. Words are split at spaces unless they are a list. */
export function typed(args: string | string[], place?: Place) {
  return wine(
    ["cmd", "/c", "cantrip", ...typeof args === "string" ? args.split(" ") : args],
    place,
  );
}

export function start(args: string | string[], place?: Place) {
  return new Running(typed(args, place));
}

export function cantrip(args: string | string[], place?: Place) {
  return execute(typed(args, place));
}

/** Makes a terminal COM13. */
export function plugIn(terminal: string) {
  const link = join(setting("WINE_HOME"), "port");
  Deno.removeSync(link);
  Deno.symlinkSync(terminal, link);
}

/** A bench behind a serial adapter on COM13, and no state from earlier tests. */
export function onCom13(nodes?: NodeSpec[]) {
  if (stat(host(STATE))) Deno.removeSync(host(STATE), { recursive: true });
  const rig = onSerial(nodes);
  plugIn(rig.adapter.pty.path);
  return { ...rig, bus: "slcan:COM13@125k" };
}
