/** What a journal says of each unit and of the adapter: as they were, and as they may be now. */
import { hexBytes } from "../../base/bytes.ts";
import type { Tuning } from "../../can/link.ts";
import { type Identity, identityOf, sameIdentity } from "../../canopen/identity.ts";
import { describeLssRequest, LSS, LSS_RATES, lssValue } from "../../canopen/lss/codec.ts";
import { addressKey } from "../../canopen/master.ts";
import { stateAfter } from "../../canopen/nmt.ts";
import type { Original } from "../../device/transactions.ts";
import type { Catalog } from "../../profile/catalog.ts";
import { nmtText } from "../changes.ts";
import { describeSettled, type Move, originOf } from "../journal/fleet_plan.ts";
import type { EntryOf, JournalEntry, OpenPlan, Start, Unit } from "../journal/format.ts";
import { UnitHistory } from "./unit_history.ts";

export class History {
  readonly #catalog: Catalog;
  /** The rate that the adapter was tuned to, where that is not the bus's. */
  #away: number | undefined;
  /** Whom LSS has in configuration mode. It may be anyone before the first request. */
  #selected: Identity | "anyone" | "nobody" = "anyone";
  #selection: number[] = [];
  /** A re-baud states its plan again once it has woken every node and seen who was stopped. */
  #gathered = false;
  readonly isLoan: boolean;
  /** In the order in which they were first touched. */
  readonly units: UnitHistory[] = [];
  /** What cannot be undone, in words. */
  readonly irreversible = new Set<string>();
  /** The rate that the bus runs at, if the journal knows it. */
  busRate: number | undefined;
  /** What the adapter is to go back to, if it was touched, and the rates that it was given. */
  adapter: (Tuning & { tried: (number | undefined)[]; opening?: boolean }) | undefined;
  usedLss = false;
  /** A re-baud or a list of moves that has not settled. */
  open: OpenPlan | undefined;

  constructor(
    { start, entries }: {
      start: Pick<Start, "scope" | "bitrate">;
      entries: readonly JournalEntry[];
    },
    catalog: Catalog,
  ) {
    this.#catalog = catalog;
    this.isLoan = start.scope === "loan";
    this.busRate = start.bitrate;
    const outcomes = new Map(entries.flatMap((it) => it.kind === "outcome" ? [[it.of, it]] : []));
    // The state of a node that a command has woken is only learnt after it.
    const states = Map.groupBy(entries.filter((it) => it.kind === "state"), ({ n }) => n);
    for (const entry of entries) {
      if (entry.kind === "nmt" && entry.n) {
        for (const state of states.get(entry.n) ?? []) this.#take(state, undefined);
      }
      const outcome = "n" in entry && entry.n ? outcomes.get(entry.n) : undefined;
      if (!outcome?.refused) this.#take(entry, outcome);
    }
  }

  /** The units that may be on an ID; for 0, all. */
  on(node: number): UnitHistory[] {
    return this.units.filter((unit) => !node || unit.node === node || unit.address.nodes.has(node));
  }

  /** The objects of a node that the transaction has changed, with their values from before. */
  originals(node: number, holder: Original["holder"]): Original[] {
    return this.on(node).flatMap(({ settings }) => settings).flatMap(
      ({ index, sub, label, before, seen }) => {
        const temporary = [...seen.keys()].filter((value) => value !== before);
        return before === undefined || !temporary.length
          ? []
          : [{ index, sub, label, own: before, temporary, holder }];
      },
    );
  }

  #take(entry: JournalEntry, outcome: EntryOf<"outcome"> | undefined): void {
    switch (entry.kind) {
      case "write":
        return this.#unit(entry).wrote(entry, { outcome, rebase: this.isLoan });
      case "held":
        return this.#unit(entry).held(entry);
      case "command":
        return this.#unit(entry).commanded(entry, Boolean(outcome));
      case "unit":
        return void this.#unit(entry);
      case "state":
        return void (this.#unit(entry).state ??= { old: entry.old, now: entry.old });
      case "undone":
        return this.#unit(entry).undone(entry);
      case "nmt":
        return this.#nmt(entry, Boolean(outcome));
      case "lss":
        return this.#lss(hexBytes(entry.data));
      case "tune":
        return this.#tune(entry);
      case "final":
        for (const unit of entry.node ? this.on(entry.node) : []) {
          unit.lingering ||= Boolean(entry.lingers);
          if (entry.stores) unit.mayHaveSaved(entry.text);
        }
        return void this.irreversible.add(entry.text);
      case "released":
        for (const unit of this.units) {
          if (entry.address) unit.objects.delete(addressKey(entry.address));
          else unit.state = undefined;
        }
        return;
      case "plan":
        return this.#plan(entry);
      case "progress":
        return void (this.open &&= { ...this.open, progress: entry });
      case "settled":
        return this.#settled();
    }
  }

  #unit({ unit, undoing }: { unit: Unit; undoing?: boolean }): UnitHistory {
    const { node, identity, ids } = unit;
    const same = this.on(node).filter((it) =>
      sameIdentity(it.identity, identity) && it.ids?.request === ids?.request
    );
    const known = same.find((it) => it.node === node) ?? same[0];
    if (known) return known;
    // Undo touches no unit but the run's, so it has found one on an ID that the journal did not foresee.
    const strayed = undoing && this.units.findLast((it) => sameIdentity(it.identity, identity));
    if (strayed) {
      strayed.address.nodes.add(node);
      return strayed;
    }
    const catalog = this.#catalog;
    const named = unit.profile === undefined ? undefined : catalog.find(unit.profile);
    const profile = named ?? catalog.match(identity, node) ?? catalog.standard;
    const added = new UnitHistory({ ...unit, bitrate: this.#away }, profile);
    this.units.push(added);
    return added;
  }

  #nmt({ node, command, undoing }: EntryOf<"nmt">, sent: boolean): void {
    const units = this.on(node);
    for (const unit of units) unit.obeyed(command, sent);
    if (undoing) return;
    const text = nmtText(command, node);
    if (!stateAfter(command)) {
      this.irreversible.add(`${text}, which drops settings that are not saved`);
    } else if (node && !units.some(({ state }) => state)) {
      this.irreversible.add(`${text}; it did not answer, so its state before is not known`);
    } else if (!node && !sent && command !== "stop") {
      this.irreversible.add(`${text}, for any node that was stopped before`);
    }
  }

  #lss(request: Uint8Array): void {
    const [specifier, first, second] = request;
    const selected = this.#selected;
    this.usedLss = true;
    if (specifier === LSS.switchGlobal) return void (this.#selected = first ? "anyone" : "nobody");
    if (specifier === LSS.select) this.#selection = [];
    if (specifier === LSS.select + this.#selection.length) {
      // A selection adds to those in configuration mode already.
      if (this.#selection.push(lssValue(request)) < 4) return;
      return void (this.#selected = selected === "nobody" ? identityOf(this.#selection) : "anyone");
    }
    if (specifier === LSS.fastscan) return;
    const reached = this.units.filter(({ profile, identity }) =>
      profile.lss && selected !== "nobody" &&
      (selected === "anyone" || sameIdentity(selected, identity))
    );
    if (!reached.length) this.irreversible.add(`LSS: ${describeLssRequest(request)}`);
    for (const { address } of reached) {
      const rate = second === undefined ? undefined : LSS_RATES[second];
      if (specifier === LSS.configureNode) {
        address.byLss.add("node");
        if (first && first <= 127) address.nodes.add(first);
      } else if (specifier === LSS.configureBitrate) {
        address.byLss.add("bitrate");
        if (rate) address.rates.add(rate);
      } else if (specifier === LSS.store) {
        address.stored ||= address.bySdo || address.byLss.size > 0;
      }
    }
  }

  #tune({ old, bitrate, opening }: EntryOf<"tune">): void {
    if (!this.adapter && !old.bitrate && bitrate) {
      this.irreversible.add("adapter: its bit rate, which was not known before");
    }
    this.adapter ??= { ...old, tried: [], ...opening && { opening } };
    this.busRate = this.adapter.bitrate ?? this.busRate;
    this.adapter.tried.push(bitrate ?? old.bitrate);
    if (bitrate) this.#away = bitrate === this.busRate ? undefined : bitrate;
  }

  #plan(entry: EntryOf<"plan">): void {
    // A plan that another replaces has got only as far as its progress says.
    if (this.open?.plan.kind === "moves") {
      const done = this.open.plan.moves.slice(0, this.open.progress.count);
      this.#follow(done);
      const stay = done.filter(({ candidates: [it] }) => it.shared || it.node > 127);
      this.#keep({ plan: { kind: "moves", moves: stay }, progress: this.open.progress });
    }
    this.#gathered = Boolean(this.open);
    this.open = { ...entry, progress: { count: 0 } };
    const { plan } = entry;
    const ids = plan.kind === "rebaud" ? [0] : plan.moves.map(originOf);
    const origins = ids.filter((id, i) =>
      id <= 127 && (plan.kind === "rebaud" || !plan.moves.slice(0, i).some(({ to }) => to === id))
    );
    if (origins.length && !(plan.kind === "moves" && plan.undoing)) {
      const who = origins.map((id) => id ? `node ${id}` : "all nodes").join(", ");
      this.irreversible.add(
        `${who}: a reset for the new address drops settings that are not saved`,
      );
    }
    for (const unit of new Set(ids.flatMap((id) => this.on(id)))) unit.mayHaveRestarted();
  }

  #settled(): void {
    const { open } = this;
    this.open = undefined;
    if (!open) return;
    const { plan, progress } = open;
    this.#keep(open);
    if (plan.kind === "moves") return this.#follow(plan.moves);
    if (!this.#gathered) {
      this.irreversible.add("all nodes: NMT preop, for any node that was stopped before");
    }
    const rate = progress.switching ? plan.to : plan.from;
    if (!this.#away || this.busRate === plan.from) {
      this.busRate = rate;
      const timing = this.adapter?.bitrate === rate ? this.adapter.timing : undefined;
      this.adapter = { ...this.adapter, bitrate: rate, timing, tried: [plan.from, plan.to] };
    }
    this.#away = rate === this.busRate ? undefined : rate;
    for (const unit of this.units) {
      if (plan.members.some(({ node }) => this.on(node).includes(unit))) unit.bitrate = this.#away;
      else if (unit.address.rates.size || unit.state) unit.address.rates.add(plan.from);
    }
  }

  #keep({ plan, progress }: OpenPlan): void {
    for (const text of describeSettled(plan, progress)) this.irreversible.add(text);
  }

  #follow(moves: readonly Move[]): void {
    for (const move of moves) {
      const moved = this.on(originOf(move)).filter((unit) =>
        move.candidates.some(({ identity }) => sameIdentity(identity, unit.identity))
      );
      for (const unit of moved) unit.moved(move.to);
    }
  }
}
