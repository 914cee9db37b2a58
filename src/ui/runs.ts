/** Runs one recipe at a time, as `cantrip run` does. A run belongs to the server, not to a tab. */
import { join } from "node:path";
import { CancelledError, messageOf, UsageError } from "../base/errors.ts";
import { stateFolder } from "../base/files/paths.ts";
import { printableLines } from "../base/text.ts";
import { describeDryRun } from "../change/dry_run.ts";
import { describeRecovery } from "../change/undo/report.ts";
import { requireGrants } from "../device/context.ts";
import type { Session } from "../network/session.ts";
import type { Declaration } from "../recipe/declaration.ts";
import { resolveParams } from "../recipe/parameters.ts";
import type { LoadedRecipe } from "../recipe/run.ts";
import { type Finished, parseGrants } from "../recipe/run_options.ts";
import { EventLog } from "./event_log.ts";
import type { Overview } from "./overview.ts";
import type { OperatorOptions, Prompts } from "./prompts.ts";
import type { RunFile, RunOrder, RunView } from "./protocol.ts";
import { loadRecipe } from "./recipe_form.ts";
import { secret } from "./server/guard.ts";

const MAX_CHANGES = 200;

interface RunsOptions extends Pick<OperatorOptions, "simulate"> {
  session: Session;
  prompts: Prompts;
  overview: Overview;
  /** Tells the terminal, for whoever has closed the page. */
  report(text: string): void;
}

interface Run {
  view: RunView;
  log: EventLog;
  stop: AbortController;
}

export class Runs {
  readonly #around: RunsOptions;
  /** Paths, by address. */
  readonly #documents = new Map<string, string>();
  readonly #folder = join(stateFolder(), "runs");
  #latest: Run | undefined;
  #active: { stop: AbortController; ended: Promise<void> } | undefined;
  #started = 0;

  constructor(around: RunsOptions) {
    this.#around = around;
  }

  get view(): RunView | null {
    return this.#latest?.view ?? null;
  }

  get running(): boolean {
    return this.#active !== undefined;
  }

  document(url: string): string | undefined {
    return this.#documents.get(url);
  }

  /** Resolves once the run has begun. What keeps it from beginning is thrown. */
  start(order: RunOrder): Promise<void> {
    const [begun, stop] = [Promise.withResolvers<void>(), new AbortController()];
    const ended = this.#perform(order, { stop, onBegin: begun.resolve }).catch(begun.reject)
      .finally(() => this.#active = undefined);
    this.#active = { stop, ended };
    return begun.promise;
  }

  cancel(id: number): void {
    if (this.#latest?.view.id !== id) throw new UsageError("That run is over");
    const { view, stop } = this.#latest;
    if (view.phase === "running") view.phase = "cancelling";
    stop.abort();
  }

  /** Resolves once a run that was going on has been undone. */
  async close(): Promise<void> {
    this.#active?.stop.abort();
    await this.#active?.ended;
  }

  async #perform(
    { recipe: name, params: given, dryRun, ...order }: RunOrder,
    { stop, onBegin }: { stop: AbortController; onBegin(): void },
  ): Promise<void> {
    const { session: { context }, prompts, overview, report } = this.#around;
    const grant = dryRun ? undefined : parseGrants(order.grant);
    requireGrants(context, `running ${name}`, grant ?? []);
    const log = new EventLog(context.master.clock);
    const recipe = loadRecipe(name, {
      grant,
      dryRun,
      recordDir: this.#folder,
      signal: stop.signal,
      onStop: () => prompts.withdraw("Cancelled", ({ ofRun }) => ofRun),
      print: (line) => log.add("info", line),
    });
    await using _ = recipe;
    const declaration = await recipe.declaration();
    const params = await resolveParams(declaration, given);
    const view: RunView = {
      id: ++this.#started,
      recipe: name,
      dryRun,
      phase: "running",
      nodes: nodesIn(declaration, params),
      log: log.events,
      files: [],
    };
    const run = this.#latest = { view, log, stop };
    onBegin();
    const execute = (): Promise<Finished> => this.#execute(run, recipe, params);
    const moves = grant?.some((it) => it === "lss" || it === "bitrate");
    const error = await (moves ? overview.standBack(execute) : execute())
      .then((finished) => this.#conclude(view, finished)).catch((error: unknown) => error);
    // The next run may start as soon as this one is seen to have ended.
    await recipe[Symbol.asyncDispose]();
    view.progress = undefined;
    view.error = error === undefined ? undefined : printableLines(messageOf(error));
    if (error === undefined) view.phase = "done";
    else view.phase = error instanceof CancelledError ? "cancelled" : "failed";
    const record = view.files.find(({ kind }) => kind === "record");
    if (!dryRun) {
      report(`${name}: ${view.error ?? "done"}${record ? `\nRecord: ${record.path}` : ""}`);
    }
  }

  #execute(
    { view, log, stop }: Run,
    recipe: LoadedRecipe,
    params: Record<string, unknown>,
  ): Promise<Finished> {
    const { session, prompts, simulate } = this.#around;
    const operator = prompts.operator({
      ofRun: true,
      simulate,
      say: (text) => log.add("info", text),
      warn: (text) => log.add("warning", text),
      progress(label, done, total): void {
        view.progress = done < total ? { label: printableLines(label), done, total } : undefined;
      },
    });
    const context = { ...session.context, operator, signal: (): AbortSignal => stop.signal };
    return recipe.run({ ...session, context }, params);
  }

  /** Returns the run's error. */
  #conclude(view: RunView, finished: Finished): unknown {
    const { changes, error, recovery } = finished;
    const lines = view.dryRun
      ? describeDryRun(finished).split("\n").slice(1).map((line) => line.trim())
      : changes.filter(({ borrowed }) => !borrowed).map(({ text, outcome }) =>
        outcome === "done" ? text : `${text} (${outcome})`
      );
    const more = lines.length - MAX_CHANGES;
    view.changes = lines.slice(0, MAX_CHANGES).map(printableLines);
    if (more > 0) view.changes.push(`The record has ${more} more`);
    const undoing = recovery && describeRecovery(recovery);
    if (undoing) this.#around.report(undoing);
    const { log, certificates, csv } = finished.record as {
      log: string;
      certificates: string[];
      csv?: string;
    };
    view.files = [
      ...certificates.map((name) => this.#offer("certificate", name)),
      ...csv ? [this.#offer("points", csv)] : [],
      this.#offer("record", log.replace(/\.log$/, ".json")),
    ];
    // The page shows each file under its path. The first line stays, as its ID counts those before.
    view.log = view.log.filter(({ text }, i) =>
      !i || !view.files.some(({ path }) => text.endsWith(path))
    );
    return error;
  }

  #offer(kind: RunFile["kind"], name: string): RunFile {
    const [url, path] = [`/runs/${secret()}`, join(this.#folder, name)];
    this.#documents.set(url, path);
    return { kind, url, path };
  }
}

function nodesIn({ params }: Declaration, values: Record<string, unknown>): number[] {
  return Object.entries(params).filter(([, { type }]) => type === "node" || type === "nodes")
    .flatMap(([name]) => values[name]).filter((value) => typeof value === "number");
}
