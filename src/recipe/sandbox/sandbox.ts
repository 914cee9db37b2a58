/** Attends to the process of a recipe: it serves its requests, and can always stop it. */
import { CantripError } from "../../base/errors.ts";
import { unpack } from "../../base/json.ts";
import type { NetworkBackend } from "../../network/network.ts";
import { explain } from "./explain.ts";
import { Outbox } from "./host/outbox.ts";
import { services } from "./host/services.ts";
import type { Launched } from "./launch.ts";
import { readLines, readStream } from "./line_reader.ts";
import { type FromSandbox, MAX_LINE, type ToSandbox, toWire } from "./protocol.ts";
import { MEMORY_LIMIT_MB, OUT_OF_MEMORY_STATUS } from "./terms.ts";

const MAX_CALLS = 10_000;

export class Sandbox {
  readonly #file: string;
  readonly #child: Deno.ChildProcess;
  readonly #declared = Promise.withResolvers<unknown>();
  readonly #finished = Promise.withResolvers<unknown>();
  readonly #gone: Promise<void>;
  #backend: NetworkBackend | undefined;
  #services: ReturnType<typeof services> | undefined;
  #outbox: Outbox | undefined;
  #calls = 0;
  #stopped = false;

  /** `print` gets each line that the recipe prints. */
  constructor({ file, child, marker }: Launched, print: (line: string) => void) {
    this.#file = file;
    this.#child = child;
    // Either may be rejected before anyone waits for it.
    for (const { promise } of [this.#declared, this.#finished]) promise.catch(() => {});
    this.#gone = this.#attend(marker, print);
  }

  /** What the recipe says of itself. Until it is run, it cannot reach the bus. */
  get declaration(): Promise<unknown> {
    return this.#declared.promise;
  }

  run(backend: NetworkBackend, params: Record<string, unknown>): Promise<unknown> {
    const { master, catalog: { profiles }, dryRun, granted, restraint, timeout } = backend.context;
    if (this.#stopped) return this.#finished.promise;
    this.#backend = backend;
    this.#outbox = new Outbox(this.#child.stdin, () => master.link());
    this.#services = services(backend, (message) => this.#post(message));
    this.#post({
      type: "start",
      start: { params, profiles, link: master.link(), dryRun, granted, restraint, timeout },
    });
    return this.#finished.promise;
  }

  /** Kills the process. What is being waited for fails with the reason. */
  stop(reason: unknown): void {
    this.#declared.reject(reason);
    this.#finished.reject(reason);
    if (this.#stopped) return;
    this.#stopped = true;
    this.#services?.close();
    if (this.#outbox) this.#outbox.close();
    else this.#child.stdin.abort().catch(() => {});
    try {
      this.#child.kill("SIGKILL");
    } catch { /* It has ended already. */ }
  }

  async [Symbol.asyncDispose](): Promise<void> {
    this.stop(new CantripError("The recipe was stopped"));
    await this.#gone;
  }

  #post(message: ToSandbox): void {
    try {
      this.#outbox?.post(message);
    } catch (error) {
      this.stop(error);
    }
  }

  async #attend(marker: string, print: (line: string) => void): Promise<void> {
    const read = (
      pipe: ReadableStream<Uint8Array>,
      listener: (line: string) => void,
    ): Promise<void> =>
      readLines((onPiece) => readStream(pipe, onPiece), listener, MAX_LINE).catch((error) =>
        this.stop(error)
      );
    let complaint = "";
    const errors = read(this.#child.stderr, (line) => {
      if (complaint.length < 2000) complaint += line + "\n";
    });
    await read(this.#child.stdout, (line) => {
      if (this.#stopped) return;
      const at = line.indexOf(marker);
      if (at) print(at < 0 ? line : line.slice(0, at));
      if (at >= 0) this.#receive(unpack(line.slice(at + marker.length)) as FromSandbox);
    });
    const [{ code, signal }] = await Promise.all([this.#child.status, errors]);
    const [how, [why]] = [signal ?? `status ${code}`, complaint.trim().split("\n")];
    const text =
      code === OUT_OF_MEMORY_STATUS || /out of memory|invalid size error/i.test(complaint)
        ? `The recipe used more than ${MEMORY_LIMIT_MB} MB of memory, and was stopped`
        : `The recipe's process ended (${how}) before it had finished. ${why}`;
    this.stop(new CantripError(text.trim()));
  }

  #receive(message: FromSandbox): void {
    if (message.type === "declared") this.#declared.resolve(message.declaration);
    else if (message.type === "failed") this.stop(explain(message.error, this.#file));
    else if (message.type === "call") void this.#serve(message);
    else if (this.#backend) {
      this.#finished.resolve(message.result);
      this.stop(undefined);
    }
  }

  async #serve({ id, method, args }: Extract<FromSandbox, { type: "call" }>): Promise<void> {
    const serve = this.#services?.methods.get(method);
    if (!serve) return;
    if (++this.#calls > MAX_CALLS) {
      return this.stop(
        new CantripError(`The recipe has over ${MAX_CALLS} requests waiting, and was stopped`),
      );
    }
    try {
      const value = await serve(args);
      if (id) this.#post({ type: "reply", id, value });
    } catch (error) {
      if (id) this.#post({ type: "reply", id, error: toWire(error) });
      else this.stop(error);
    }
    this.#calls--;
  }
}
