/** The file and the options that `diff` and `apply` share. */
import { parseNode } from "../../base/numbers.ts";
import type { Backup } from "../../network/backup/backup.ts";
import { loadCatalog } from "../../profile/load.ts";
import { notify } from "../../terminal/screen.ts";
import { argument, type Globals } from "../options.ts";

export const FILE = ["<file>", "a backup, a DCF or XDC, or a concise DCF"] as const;
export const NODE = [
  "--node <id>",
  "the node that the file is for, or the one of its nodes to take",
  argument(parseNode),
] as const;
export const WITH_CALIBRATION = [
  "--with-calibration",
  "include the calibration even if the unit is another one",
] as const;
export const WITH_OUTPUTS = [
  "--with-outputs",
  "include outputs, targets and control words, which can move a machine",
] as const;
export const WITH_ADDRESS = ["--with-address", "include the node ID and bit rate"] as const;

/** A DCF for a device without a profile serves as its profile too. */
export async function loadBackup(
  file: string,
  { globals, node }: { globals: Globals; node?: number },
): Promise<{ backup: Backup; globals: Globals }> {
  const { readInputFile } = await import("../../network/backup/input_file.ts");
  const catalog = await loadCatalog(globals.profile);
  const { backup, isProfile, warnings } = await readInputFile(file, { catalog, node });
  for (const warning of warnings) notify(warning, "yellow");
  return {
    backup,
    globals: isProfile ? { ...globals, profile: [...globals.profile ?? [], file] } : globals,
  };
}
