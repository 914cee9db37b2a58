/** The loop: read a statement, run it, show its result. */
import { CancelledError, UsageError } from "../base/errors.ts";
import { didYouMean } from "../base/suggest.ts";
import { printable } from "../base/text.ts";
import { VERSION } from "../base/version.ts";
import type { Restraint } from "../canopen/guest/passive.ts";
import { Stream } from "../device/stream/stream.ts";
import { openSession, type Session } from "../network/session.ts";
import { unfinishedNotices } from "../network/unfinished.ts";
import { endProgress, terminalOperator } from "../terminal/operator.ts";
import { ClosedPipe, notify, print } from "../terminal/screen.ts";
import { onHangUp, onTerminate } from "../terminal/signals.ts";
import { formatObject } from "../terminal/tables.ts";
import { showStream } from "../terminal/watch.ts";
import { display, explainError } from "./display.ts";
import { Completer, DOT_COMMANDS } from "./editing/completer.ts";
import { TypedLines } from "./editing/history.ts";
import {
  isDotCommand,
  type LineInput,
  pipedInput,
  readStatement,
  terminalInput,
} from "./editing/input.ts";
import { Evaluator } from "./evaluation/evaluator.ts";
import { makeGlobals } from "./globals.ts";
import { NodeHandles } from "./handles.ts";
import { announceMasters } from "./other_masters.ts";
import { Transcript } from "./transcript.ts";
import { PromptUi } from "./ui_global.ts";

const HISTORY_SHOWN = 40;

export interface ReplOptions {
  /** The simulated bench by default. */
  bus?: string;
  profiles?: string[];
  yes?: boolean;
  timeout?: number;
  restraint?: Restraint;
}

/** False if a script failed. */
export async function runRepl(options: ReplOptions): Promise<boolean> {
  const repl = new Repl(options);
  const session = await openSession(options.bus ?? "sim", { ...options, ...repl.sessionOptions });
  await using _ = session.net;
  return await repl.run(session);
}

class Repl {
  readonly #options: ReplOptions;
  readonly #interactive = Deno.stdin.isTerminal() && Deno.stdout.isTerminal();
  readonly #evaluator = new Evaluator();
  readonly #transcript = new Transcript();
  #history: TypedLines | undefined;
  #input: LineInput = pipedInput(() => this.#evaluator.signal);
  /** A recipe has told its own story, so its result is kept in `_` without being shown. */
  #told: unknown;
  #ending = false;
  #failed = false;

  constructor(options: ReplOptions) {
    this.#options = options;
  }

  get sessionOptions(): Pick<Parameters<typeof openSession>[1], "operator" | "signal"> {
    // A script cannot be asked, and what it calls directly is what its author wants.
    const yes = this.#options.yes || !this.#interactive;
    return {
      operator: terminalOperator((prompt) => this.#input.ask(prompt), { yes }),
      signal: () => this.#evaluator.signal,
    };
  }

  async run(session: Session): Promise<boolean> {
    const [evaluator, interactive, { yes }] = [this.#evaluator, this.#interactive, this.#options];
    const handles = new NodeHandles(session, evaluator, this.#transcript);
    const operator = terminalOperator((prompt) => this.#input.ask(prompt), { yes });
    const surroundings = {
      session,
      operator,
      yes,
      interactive,
      transcript: this.#transcript,
      withdraw: (): void => this.#input.withdraw("questions"),
    };
    await using page = new PromptUi(session);
    Object.assign(
      evaluator.scope,
      makeGlobals(
        { handles, evaluator, page, onRun: (result) => this.#told = result },
        surroundings,
      ),
    );
    this.#listen(session);
    this.#greet(session);
    using _ = announceMasters(session.context, (text) => notify(text, "yellow"));
    if (interactive) {
      const completer = new Completer(session, evaluator.scope);
      this.#input = terminalInput(this.#history = new TypedLines(), {
        complete: (line) => completer.complete(line),
        cancel: () => evaluator.cancel(),
      });
    }
    try {
      while (!this.#ending) {
        const text = await readStatement(this.#input, () => promptFor(session));
        if (text === undefined) break;
        await this.#execute(text, session, handles).catch((error) => this.#report(error));
      }
    } finally {
      this.#input.close();
    }
    return interactive || !this.#failed;
  }

  #listen({ net }: Session): void {
    net.on(({ type, text }) => type !== "state" && notify(text, "yellow"));
    const stray = (event: Event, error: unknown): void => {
      event.preventDefault();
      if (error instanceof ClosedPipe) this.#end();
      else if (!(error instanceof CancelledError)) this.#report(error);
    };
    addEventListener("unhandledrejection", (event) => stray(event, event.reason));
    addEventListener("error", (event) => stray(event, event.error));
    // At a terminal, Ctrl-C is a key. This is a signal from elsewhere, or Ctrl-C for a script.
    Deno.addSignalListener(
      "SIGINT",
      () => this.#interactive ? this.#evaluator.cancel() : this.#end(true),
    );
    onTerminate(() => this.#end(true));
    onHangUp(() => this.#end(true));
  }

  #end(failed = false): void {
    this.#ending = true;
    this.#failed ||= failed;
    this.#evaluator.cancel();
    this.#input.withdraw("all");
  }

  #greet(session: Session): void {
    if (this.#interactive) {
      notify(`cantrip ${VERSION}. Try scan() or help(); Tab completes, Ctrl-D ends.`);
    }
    if (!this.#options.bus) notify("No --bus was given, so these sensors are simulated (sim).");
    else if (session.bench && this.#interactive) notify("These sensors are simulated.");
    if (this.#options.restraint) notify("Passive: nothing but SDO reads will be sent.");
    for (const notice of unfinishedNotices(session)) notify(notice, "yellow");
  }

  async #execute(text: string, session: Session, handles: NodeHandles): Promise<void> {
    if (isDotCommand(text)) return await this.#command(text.trim());
    if (/^(read|write|measure|watch|nmt|run) +[\w-]+(\s|$)/.test(text)) {
      throw new UsageError(
        'This prompt takes TypeScript, such as device(16).read("pressure"); try help()',
      );
    }
    handles.lastRead = undefined;
    await this.#evaluator.evaluate(text, async (value) => {
      if (value === undefined) return;
      if (value === this.#evaluator.scope.help) return (value as () => void)();
      if (value instanceof Stream) return await this.#evaluator.track(showStream(value, {}));
      const { lastRead } = handles;
      const justRead = lastRead && lastRead.value === value && /\.read\([^()]*\);?\s*$/.test(text);
      this.#evaluator.scope._ = value;
      if (value !== this.#told || typeof value !== "object") {
        print(justRead ? formatObject(lastRead) : display(value, session));
      }
      this.#told = undefined;
    });
  }

  async #command(text: string): Promise<void> {
    const [, name = "", rest = ""] = /^(\S+)\s*(.*)$/s.exec(text) ?? [];
    if (name === ".exit") this.#ending = true;
    else if (name === ".help") {
      await this.#evaluator.evaluate(`help(${rest && JSON.stringify(rest)})`, () => {});
    } else if (name === ".save") print(this.#transcript.save(rest.replace(/^(["'])(.*)\1$/, "$2")));
    else if (name === ".history") {
      const found = this.#history?.search(rest).filter((line) => line !== text) ?? [];
      print(found.slice(0, HISTORY_SHOWN).reverse().join("\n"));
    } else {
      const advice = didYouMean(name, DOT_COMMANDS) || `; there are ${DOT_COMMANDS.join(", ")}`;
      throw new UsageError(`${name} is no command${advice}`);
    }
  }

  #report(error: unknown): void {
    endProgress();
    if (error instanceof ClosedPipe) return this.#end();
    notify(
      explainError(error, this.#evaluator.scope),
      error instanceof CancelledError ? "dim" : "red",
    );
    if (!this.#interactive) this.#end(true);
  }
}

function promptFor({ net }: Session): string {
  const { name, bitrate, state } = net.master.link();
  return printable(
    `${name.replace("socketcand://", "")}${bitrate ? `@${bitrate / 1000}k` : ""} ${state}> `,
  );
}
