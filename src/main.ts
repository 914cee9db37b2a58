import { SANDBOX_ARGUMENT } from "./recipe/sandbox/terms.ts";

if (Deno.args[0] === SANDBOX_ARGUMENT) {
  (await import("./recipe/sandbox/child.ts")).hostWorker(Deno.args[1] ?? "");
} else {
  // "deno task" runs in the checkout, but relative paths are to mean the caller's folder.
  Deno.chdir(Deno.env.get("CANTRIP_CWD") || ".");
  Deno.env.delete("CANTRIP_CWD");
  const [command, ...words] = Deno.args;
  if (command === "run") (await import("./recipe/sandbox/launch.ts")).launchAhead(words);
  Deno.exit(await (await import("./cli/program.ts")).main(Deno.args));
}
