/** The page's server: a third front end over one connection's network, transactions and sandbox. */
import { type Cancel, every } from "../base/clock.ts";
import { BusyError, CancelledError } from "../base/errors.ts";
import { printableLines } from "../base/text.ts";
import type { Context } from "../device/context.ts";
import type { Operator } from "../device/operator.ts";
import type { BusEvent } from "../network/events.ts";
import { Network } from "../network/network.ts";
import type { Session } from "../network/session.ts";
import { recipeNames } from "../recipe/locate.ts";
import { BusWatch } from "./bus_watch.ts";
import { Channels } from "./channels.ts";
import { Edits } from "./edits.ts";
import { EventLog } from "./event_log.ts";
import { Overview } from "./overview.ts";
import { Prompts } from "./prompts.ts";
import type { State } from "./protocol.ts";
import { recipeForm } from "./recipe_form.ts";
import { Runs } from "./runs.ts";
import type { Handlers } from "./server/requests.ts";
import { type Socket, Tab } from "./server/tab.ts";

const TICK_MS = 100;
/** A reload should not put the nodes back, only to borrow them again. */
export const LINGER_MS = 3000;
const JOURNAL_MS = 5000;
const MAX_TABS = 16;
const CLOSE = { stopped: 1001, crowded: 1013 };

export interface UiOptions {
  /** Milliseconds between readings. By default each sensor keeps its own. */
  period?: number;
  /** Gets what the terminal should show too. */
  report(text: string): void;
  /** Reads the journals, and says what they hold. */
  unfinished(): string[];
}

export class Ui {
  /** The person at the page. */
  readonly operator: Operator;
  readonly #context: Context;
  readonly #closing = new AbortController();
  readonly #tabs = new Set<Tab>();
  readonly #log: EventLog;
  readonly #prompts: Prompts;
  readonly #channels: Channels;
  readonly #overview: Overview;
  readonly #bus: BusWatch;
  readonly #edits: Edits;
  readonly #runs: Runs;
  readonly #cancels: Cancel[];
  /** Nodes that booted during a scan or a run, and are looked for afterwards. */
  readonly #booted = new Set<number>();
  readonly #readJournals: () => void;
  #unfinished: string[] = [];
  #stopLingering: Cancel | undefined;

  constructor(base: Session, { period, report, unfinished }: UiOptions) {
    const { coordinator, directory, bench } = base;
    const { clock } = base.context.master;
    const log = this.#log = new EventLog(clock);
    const prompts = this.#prompts = new Prompts(clock);
    const channels = this.#channels = new Channels(clock);
    const simulate = bench && base.context.operator.act;
    const operator = this.operator = prompts.operator({
      simulate,
      say: (text) => log.add("info", text),
      warn: (text) => {
        log.add("warning", text);
        if (!this.#tabs.size) report(text);
      },
      progress: () => {},
    });
    // At the prompt, Ctrl-C cancels a statement, which is nothing to the page.
    const signal = (): AbortSignal => this.#closing.signal;
    const context = this.#context = { ...base.context, operator, signal };
    const net = new Network({
      context,
      coordinator,
      beginFleet: (what) => coordinator.beginFleet(what),
    });
    const session = { ...base, context, net };
    const overview = this.#overview = new Overview(net, {
      context,
      directory,
      channels,
      period,
      lentState: (node) => coordinator.borrowed(node).state,
    });
    this.#bus = new BusWatch(context);
    this.#edits = new Edits(session);
    this.#runs = new Runs({ session, prompts, overview, simulate, report });
    this.#readJournals = () => {
      if (this.#tabs.size) this.#unfinished = unfinished().map(printableLines);
    };
    this.#cancels = [
      // An undo and a loan warn through the connection's own operator, which is the terminal.
      base.warnings.on((text) => log.add("warning", text)),
      net.on((event) => this.#note(event)),
      overview.moves.on((move) => void this.#edits.follow(move)),
      every(clock, TICK_MS, () => this.#tick()),
      every(clock, JOURNAL_MS, this.#readJournals),
    ];
  }

  /** The path of a run's file that has this address. */
  document(url: string): string | undefined {
    return this.#runs.document(url);
  }

  /** Serves an open socket. Call the result when it has closed. */
  attach(socket: Socket): Cancel {
    const tab = new Tab(socket, this.#handlers());
    if (this.#closing.signal.aborted) tab.close(CLOSE.stopped, "cantrip has stopped");
    else if (this.#tabs.size >= MAX_TABS) tab.close(CLOSE.crowded, "Too many tabs are open");
    if (socket.readyState !== WebSocket.OPEN) return () => {};
    this.#tabs.add(tab);
    const cancels = [
      this.#channels.points.on((point) => tab.addPoint(point)),
      this.#bus.lines.on((line) => tab.addLine(line)),
    ];
    this.#count();
    this.#readJournals();
    return () => {
      for (const cancel of cancels) cancel();
      if (this.#tabs.delete(tab)) this.#count();
    };
  }

  /** Undoes a run that is going on, and gives back what the readings have borrowed. */
  async close(): Promise<void> {
    this.#closing.abort();
    this.#stopLingering?.();
    for (const cancel of this.#cancels) cancel();
    for (const tab of this.#tabs) tab.close(CLOSE.stopped, "cantrip has stopped");
    this.#tabs.clear();
    this.#bus.close();
    this.#prompts.close();
    await Promise.all([this.#runs.close(), this.#edits.close(), this.#overview.watch(false)]);
  }

  get #busy(): boolean {
    return this.#runs.running || this.#overview.scanning;
  }

  #count(): void {
    const attended = this.#tabs.size > 0;
    this.#prompts.attend(attended);
    this.#stopLingering?.();
    if (attended) return void this.#overview.watch(true);
    const { clock } = this.#context.master;
    this.#stopLingering = clock.after(LINGER_MS, () => void this.#overview.watch(false));
  }

  #note({ type, node, code, text }: BusEvent): void {
    if (type === "link" && this.#bus.view().lost) this.#channels.cut();
    else if (type === "link" && !this.#runs.running) this.#overview.reconnected();
    if (node && type === "rebooted" && this.#busy) this.#booted.add(node);
    else if (node && type !== "lost" && !this.#runs.running) {
      this.#overview.notice(node, { changed: type === "changed" });
    }
    if (type === "state") return;
    // Code 0 says that an error is over.
    if (type === "emergency") this.#log.add(code ? "emergency" : "info", text);
    else this.#log.add(type === "found" ? "info" : "warning", text);
  }

  #tick(): void {
    if (!this.#tabs.size) return;
    for (const node of this.#booted) {
      if (this.#busy) break;
      this.#booted.delete(node);
      this.#overview.notice(node, { changed: false });
    }
    const { scanning, period } = this.#overview;
    const state: State = {
      bus: { ...this.#bus.view(), scanning, period },
      nodes: this.#overview.view(),
      channels: this.#channels.view(),
      events: this.#log.events,
      unsaved: this.#edits.unsaved(),
      unfinished: this.#unfinished,
      prompt: this.#prompts.current,
      run: this.#runs.view,
    };
    const parts = Object.entries(state).map((
      [name, value],
    ): [string, unknown, string] => [name, value, JSON.stringify(value)]);
    for (const tab of this.#tabs) tab.tick(this.#context.master.clock.now() / 1000, parts);
  }

  #handlers(): Handlers {
    const [overview, edits, runs] = [this.#overview, this.#edits, this.#runs];
    const refuse = (): never => {
      throw new BusyError("Refused: a recipe is running; cancel it, or let it end");
    };
    /** Nothing else may change a node under a run's hands. */
    const betweenRuns = <A, R>(task: (args: A) => R) => (args: A): R => {
      if (this.#closing.signal.aborted) throw new CancelledError("cantrip has stopped");
      return runs.running ? refuse() : task(args);
    };
    return {
      scan: betweenRuns(() => overview.scan()),
      period: betweenRuns(({ period }) => overview.setPeriod(period)),
      objects: ({ node }) => overview.held ? refuse() : edits.objects(node),
      check: betweenRuns((edit) => edits.write(edit, { dryRun: true })),
      write: betweenRuns((edit) => edits.write(edit, { dryRun: false })),
      save: betweenRuns(({ node }) => edits.save(node)),
      recipes: recipeNames,
      recipe: ({ recipe }) => recipeForm(recipe, this.#closing.signal),
      run: betweenRuns((order) => runs.start(order)),
      cancel: ({ run }) => runs.cancel(run),
      answer: ({ prompt, text }) => this.#prompts.answer(prompt, text),
    };
  }
}
