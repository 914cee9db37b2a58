/** Looks at what Linux shows of its devices. One may go away at any moment, or have no sysfs at all. */
import { join } from "node:path";

export const INTERFACES = "/sys/class/net";

export function ifPresent<T>(look: () => T): T | undefined {
  try {
    return look();
  } catch {
    return undefined;
  }
}

export function namesIn(folder: string): string[] {
  return ifPresent(() => [...Deno.readDirSync(folder)].map(({ name }) => name).sort()) ?? [];
}

export function attribute(folder: string, name: string): string | undefined {
  return ifPresent(() => Deno.readTextFileSync(join(folder, name)).trim()) || undefined;
}
