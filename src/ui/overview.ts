/** Who is on the bus. Their readings are taken only while someone is looking. */
import { Emitter } from "../base/emitter.ts";
import { CancelledError, messageOf } from "../base/errors.ts";
import { printable } from "../base/text.ts";
import { PdoClaims } from "../device/stream/claims.ts";
import type { Network } from "../network/network.ts";
import type { ScanEntry } from "../network/scan.ts";
import { LiveNode, type LiveSurroundings } from "./live_node.ts";
import type { NodeView } from "./protocol.ts";

export class Overview {
  /** A scan has found a unit on another ID than before. */
  readonly moves = new Emitter<{ from: number; to: number }>();
  readonly #net: Network;
  readonly #around: LiveSurroundings;
  readonly #live = new Map<number, LiveNode>();
  /** IDs whose arrival has led to a scan, which need not be repeated for one that stays mute. */
  readonly #sought = new Set<number>();
  /** The ID on which each unit was last found, by model and serial number. */
  readonly #homes = new Map<string, number>();
  #entries: ScanEntry[] = [];
  #work: Promise<void> = Promise.resolve();
  #watched = false;
  #held = false;
  #scanDue = true;
  #restartDue = false;
  #scanning = false;
  #failed = false;

  constructor(net: Network, around: LiveSurroundings) {
    this.#net = net;
    this.#around = { ...around };
  }

  get scanning(): boolean {
    return this.#scanning || (this.#scanDue && !this.#held);
  }

  get held(): boolean {
    return this.#held;
  }

  get period(): number | undefined {
    return this.#around.period;
  }

  view(): NodeView[] {
    return [...this.#identified(), ...this.#stopped()].sort((a, b) => a.node - b.node);
  }

  /** A stopped node answers no scan, but its heartbeat shows it. */
  #stopped(): NodeView[] {
    return this.#around.context.monitor.seen().filter(({ node, state }) =>
      state === "stopped" && !this.#entries.some((it) => it.node === node)
    )
      .map(({ node }) => ({
        node,
        model: "Not identified",
        name: "",
        state: "stopped",
        started: false,
        measures: false,
      }));
  }

  #identified(): NodeView[] {
    return this.#entries.map(({ node, model, name, serial }) => {
      const { state = "unknown", trouble } = this.#live.get(node) ?? {};
      const { directory, lentState } = this.#around;
      const own = lentState(node);
      return {
        node,
        started: own !== undefined && own !== state,
        measures: Boolean(directory.peek(node)?.profile.channels.length),
        model: printable(model ?? "No profile"),
        name: printable(name),
        serial,
        state,
        trouble: trouble && printable(trouble),
      };
    });
  }

  watch(watched: boolean): Promise<void> {
    this.#watched = watched;
    return this.#settle();
  }

  scan(): Promise<void> {
    this.#scanDue = true;
    return this.#settle();
  }

  setPeriod(period: number | undefined): Promise<void> {
    this.#around.period = period;
    this.#restartDue = true;
    return this.#settle();
  }

  /** A node has shown itself, or turned out to be another unit. */
  notice(node: number, { changed }: { changed: boolean }): void {
    const listed = this.#entries.some((it) => it.node === node);
    const stopped = this.#stopped().some((it) => it.node === node);
    if (this.#scanning || stopped || (!changed && (listed || this.#sought.has(node)))) return;
    this.#sought.add(node);
    void this.scan();
  }

  /** The adapter works again. */
  reconnected(): void {
    if (this.#failed) void this.scan();
  }

  /** Sends nothing during a task that may move the nodes, and looks for them afterwards. */
  async standBack<T>(task: () => Promise<T>): Promise<T> {
    this.#held = true;
    try {
      await this.#settle();
      return await task();
    } finally {
      this.#held = false;
      void this.scan();
    }
  }

  #settle(): Promise<void> {
    return this.#work = this.#work.then(() => this.#adjust());
  }

  async #adjust(): Promise<void> {
    const active = (): boolean => this.#watched && !this.#held;
    if (active() && this.#scanDue) await this.#survey();
    const wanted = new Set(active() ? this.#entries.map(({ node }) => node) : []);
    const restart = this.#restartDue;
    this.#restartDue = false;
    await this.#end((node) => restart || !wanted.has(node));
    this.#begin([...wanted].filter((node) => !this.#live.has(node)));
  }

  /** A stream must know the PDO identifiers of all nodes, so those that begin together ask once. */
  #begin(nodes: number[]): void {
    const claims = new PdoClaims(this.#around.context);
    const ends = nodes.map((node) => {
      const live = new LiveNode(node, this.#around, claims);
      this.#live.set(node, live);
      return live.ended;
    });
    void Promise.allSettled(ends).then(claims.close);
  }

  /** Ends the readings of these nodes. */
  async #end(which: (node: number) => boolean): Promise<void> {
    await Promise.all(
      [...this.#live].filter(([node]) => which(node)).map(([node, live]) => {
        this.#live.delete(node);
        return live.stop();
      }),
    );
  }

  async #survey(): Promise<void> {
    const { context: { operator }, channels } = this.#around;
    [this.#scanDue, this.#scanning, this.#failed] = [false, true, false];
    try {
      const [before, found] = [this.#entries, await this.#net.scan()];
      const units = (entries: ScanEntry[], id: number): string =>
        String(entries.filter(({ node }) => node === id).map((it) => [it.profile, it.serial]));
      const same = (node: number): boolean => units(before, node) === units(found, node);
      await this.#end((node) => !same(node));
      channels.keepOnly(same);
      this.#entries = found;
      for (const { node } of found) this.#sought.delete(node);
      this.#noteMoves(found);
    } catch (error) {
      this.#failed = !(error instanceof CancelledError);
      if (this.#failed) operator.warn(`The scan failed: ${messageOf(error)}`);
    }
    this.#scanning = false;
  }

  #noteMoves(found: ScanEntry[]): void {
    const numbered = found.filter(({ serial }) => serial);
    for (
      const [unit, [entry, twin]] of Map.groupBy(numbered, (it) => `${it.profile}/${it.serial}`)
    ) {
      const from = this.#homes.get(unit);
      this.#homes.delete(unit);
      if (!entry || twin) continue;
      this.#homes.set(unit, entry.node);
      if (from && from !== entry.node) this.moves.emit({ from, to: entry.node });
    }
  }
}
