import { fileURLToPath } from "node:url";

/** The URL itself, if it names no file of this system. */
export function pathOf(url: string): string {
  try {
    return fileURLToPath(url);
  } catch {
    return url;
  }
}
