/** cantrip as users run it: in a process of its own. */
import assert from "node:assert/strict";
import { join } from "node:path";
import { ROOT, type Scratch } from "./files.ts";

export const CANTRIP = [
  Deno.execPath(),
  "run",
  "-A",
  "--quiet",
  "--config",
  join(ROOT, "deno.json"),
  join(ROOT, "src", "main.ts"),
];
/** It only ends a test that hangs; nothing is timed by it. */
const PATIENCE_MS = Number(Deno.env.get("CANTRIP_TEST_PATIENCE") ?? 90_000);

export async function until(test: () => unknown, describe: () => string = () => String(test)) {
  for (
    const end = Date.now() + PATIENCE_MS;
    !await test();
    await new Promise((resolve) => setTimeout(resolve, 10))
  ) {
    if (Date.now() > end) throw new Error(`It never happened: ${describe()}`);
  }
}

export interface Launch {
  folder?: Scratch;
  env?: Record<string, string>;
  clearEnv?: boolean;
}

export class Running {
  readonly child: Deno.ChildProcess;
  readonly #input: WritableStreamDefaultWriter<Uint8Array>;
  readonly #drained: Promise<unknown>;
  stdout = "";
  stderr = "";
  #ended = false;

  constructor([program, ...args]: string[], { folder, env, clearEnv }: Launch = {}) {
    this.child = new Deno.Command(program, {
      args,
      cwd: folder?.path,
      clearEnv,
      env: {
        NO_COLOR: "1",
        CANTRIP_BUS: "",
        ...folder && { XDG_STATE_HOME: folder.at("state") },
        ...env,
      },
      stdin: "piped",
      stdout: "piped",
      stderr: "piped",
    }).spawn();
    this.#input = this.child.stdin.getWriter();
    this.#drained = Promise.all((["stdout", "stderr"] as const).map(async (name) => {
      for await (const text of this.child[name].pipeThrough(new TextDecoderStream())) {
        this[name] += text;
      }
    })).then(() => this.#ended = true);
  }

  async type(input: string | Uint8Array) {
    await this.#input.write(typeof input === "string" ? new TextEncoder().encode(input) : input)
      .catch(() => {});
  }

  async expect(pattern: RegExp) {
    const find = () => pattern.exec(this.stdout) ?? pattern.exec(this.stderr);
    await until(() => find() || this.#ended, () => `${pattern} in ${this.stdout}${this.stderr}`);
    return find() ?? Promise.reject(new Error(`No ${pattern} in: ${this.stdout}${this.stderr}`));
  }

  get ended() {
    return this.#ended;
  }

  async finish() {
    await this.#input.close().catch(() => {});
    await until(() => this.#ended, () => `the end of the process: ${this.stdout}${this.stderr}`);
    const { code } = await this.child.status;
    return { code, stdout: this.stdout, stderr: this.stderr };
  }

  async [Symbol.asyncDispose]() {
    try {
      this.child.kill("SIGKILL");
    } catch { /* It has ended. */ }
    await this.#input.close().catch(() => {});
    await Promise.all([this.#drained, this.child.status]);
  }
}

/** Words are split at spaces unless they are given as a list. */
export function start(args: string | string[], launch?: Launch) {
  return new Running([...CANTRIP, ...typeof args === "string" ? args.split(" ") : args], launch);
}

export async function execute(
  command: string[],
  { input = "", ...launch }: Launch & { input?: string | Uint8Array } = {},
) {
  await using running = new Running(command, launch);
  await running.type(input);
  return await running.finish();
}

/** Returns the standard output of a command that must not fail. */
export async function succeed(...args: Parameters<typeof execute>) {
  const { code, stdout, stderr } = await execute(...args);
  assert.equal(code, 0, `${args[0].join(" ")}\n${stdout}${stderr}`);
  return stdout;
}

export function cantrip(args: string | string[], options?: Parameters<typeof execute>[1]) {
  return execute([...CANTRIP, ...typeof args === "string" ? args.split(" ") : args], options);
}
