/** What the build tools share. */
import { CantripError, messageOf } from "../src/base/errors.ts";

/** Runs a program to its end and returns all that it printed. */
export function run(program: string, args: string[], options: Deno.CommandOptions = {}): string {
  const env = { NO_COLOR: "1", ...options.env };
  const { success, stdout, stderr } = new Deno.Command(program, { ...options, args, env })
    .outputSync();
  const text = [stdout, stderr].map((bytes) => new TextDecoder().decode(bytes)).join("");
  if (success) return text;
  throw new CantripError(`${program} ${args[0]} failed:\n${text.trim()}`);
}

export function inScratch<T>(task: (folder: string) => T): T {
  const folder = Deno.makeTempDirSync({ prefix: "cantrip-" });
  try {
    return task(folder);
  } finally {
    Deno.removeSync(folder, { recursive: true });
  }
}

/** Starts a built cantrip away from the checkout, and takes it through the sandbox. */
export function smokeTest(program: string): void {
  inScratch((cwd) => {
    const env = { XDG_STATE_HOME: cwd, XDG_CACHE_HOME: cwd };
    const said = run(program, ["run", "tare", "--node=1", "--bus=sim", "--yes"], { cwd, env });
    if (!said.includes("saved")) throw new CantripError(`${program} does not work:\n${said}`);
  });
}

/** Ends a tool with one message and no stack trace. */
export function main(task: () => string): void {
  try {
    console.log(task());
  } catch (error) {
    console.error(messageOf(error));
    Deno.exit(1);
  }
}
