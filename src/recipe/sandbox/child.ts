/**
 * The process round a recipe's worker. A worker alone is not enough: one that spins cannot be
 * terminated, and one that runs out of memory takes its process with it.
 */
import { type Launch, MEMORY_LIMIT_MB, OUT_OF_MEMORY_STATUS } from "./terms.ts";

/** cantrip loads parts of itself on first use, which counts as reading them. */
const LIBRARY = `${import.meta.dirname}/../..`;

export function hostWorker(launch: string): void {
  const { folder, parent, access } = JSON.parse(launch) as Launch;
  const { read = [], write = [], net = [] } = access;
  const some = (list: string[] | true): string[] | boolean =>
    list === true || (list.length > 0 && list);
  const permissions = {
    read: read === true || [folder, LIBRARY, ...read],
    write: some(write),
    net: some(net),
    env: false,
    ffi: false,
    run: false,
    sys: false,
    import: false,
  };
  new Worker(new URL("./worker.ts", import.meta.url), {
    type: "module",
    name: launch,
    deno: { permissions },
  });

  // Ctrl-C reaches the whole process group, and the parent decides what it means.
  Deno.addSignalListener("SIGINT", () => {});
  const windows = Deno.build.os === "windows";
  if (windows) Deno.addSignalListener("SIGBREAK", () => {});
  setInterval(() => {
    if (Deno.memoryUsage().rss > MEMORY_LIMIT_MB * 2 ** 20) Deno.exit(OUT_OF_MEMORY_STATUS);
    // On Windows the parent's ID never changes, but Deno's job object ends this process with it.
    if (!windows && Deno.ppid !== parent) Deno.exit(1);
  }, 25);
}

if (import.meta.main) hostWorker(Deno.args[0] ?? "");
