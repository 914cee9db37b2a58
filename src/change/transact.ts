/** Runs something under grants, as a dry run or as a transaction, and gathers what it did. */
import { readUint } from "../base/bytes.ts";
import { CantripError, isAbort, isTimeout } from "../base/errors.ts";
import { Turns } from "../base/turns.ts";
import { type Identity, IDENTITY_PARTS } from "../canopen/identity.ts";
import { type Master, passThrough } from "../canopen/master.ts";
import type { Comparison } from "../device/check/comparison.ts";
import { type Context, type Note, type Permission, PERMISSION_NAMES } from "../device/context.ts";
import { NodeClient } from "../device/objects/node_client.ts";
import type { Operator } from "../device/operator.ts";
import type { Change } from "./changes.ts";
import type { Coordinator } from "./coordinator.ts";
import type { Backend, FleetTransaction } from "./fleet_services.ts";
import { GrantedControllers } from "./grants/controllers.ts";
import { grantedJournal, grantedMaster, type Grants, undoLimits } from "./grants/grants.ts";
import { OnlyNodes } from "./grants/only_nodes.ts";
import { loadMachinery } from "./load_machinery.ts";
import { NmtEvidence } from "./recording/nmt_evidence.ts";
import type { Oversight } from "./site.ts";
import { OpenTransaction } from "./transaction.ts";
import type { UndoReport } from "./undo/report.ts";

export interface Terms {
  /** Its name in the journal. */
  what: string;
  /** Unlike a run, a call may go beside another run, or after an unfinished one. */
  scope?: "run" | "call";
  dryRun?: boolean;
  granted?: readonly Permission[];
  onlyNodes?: readonly number[];
  operator?: Operator;
  /** The only pressure controllers that it may take. */
  controllers?: readonly string[];
  /** Gets each comparison whenever it has grown. They are not among the outcome's notes. */
  onComparison?(comparison: Comparison): void;
}

export interface Outcome<T> {
  result?: T;
  /** Set if the run failed. */
  error?: unknown;
  changes: Change[];
  /** How many more there were than a record keeps. */
  changesNotListed: number;
  notes: Note[];
  refusals: string[];
  /** How many more notes and refusals there were than a record keeps. */
  notesNotListed: number;
  /** The identities that were read, by node. */
  devices: Map<number, Partial<Identity>>;
  recovery?: UndoReport;
}

/** A run that goes on for days must not fill the memory with its own record. */
const MAX_RECORDED = 100_000;

export async function transact<T>(
  { coordinator, context: base }: { coordinator: Coordinator; context: Context },
  terms: Terms,
  body: (backend: Backend) => Promise<T>,
): Promise<Outcome<T>> {
  const {
    what,
    scope = "run",
    dryRun = false,
    granted = PERMISSION_NAMES,
    onlyNodes,
    operator = base.operator,
  } = terms;
  const { lookout, directory } = coordinator;
  const outcome: Outcome<T> = {
    changes: [],
    changesNotListed: 0,
    notes: [],
    refusals: [],
    notesNotListed: 0,
    devices: new Map(),
  };
  const { list, keepNote, keepRefusal } = keepersFor(outcome);
  const dry = dryRun ? (await loadMachinery()).dryMaster(coordinator, list) : undefined;
  const grants: Grants = {
    granted,
    onlyNodes: onlyNodes && new OnlyNodes(lookout, onlyNodes),
    open: async (node) =>
      new NodeClient({ ...lookout, master: dry ?? lookout.master }, await directory.find(node)),
    lifeTimes: new Map(),
    onRefusal: (error) => keepRefusal(error.message),
  };
  const evidence = new NmtEvidence(lookout);
  const oversight: Oversight = {
    guard: (master) =>
      notingReads(grantedMaster(master, grants), { devices: outcome.devices, evidence }),
    guardFleet: (journal) => grantedJournal(journal, grants),
    barred: undoLimits(grants),
    list,
    evidence,
  };
  const transaction: FleetTransaction = dry
    ? (await loadMachinery()).dryTransaction(coordinator, { master: dry, oversight })
    : await coordinator.begin(what, scope, oversight);
  const real = transaction instanceof OpenTransaction ? transaction : undefined;
  const ended = new AbortController();
  const controllers = new GrantedControllers(base.takeController, grants, terms.controllers);
  const context: Context = {
    ...base,
    master: transaction.master,
    transactions: transaction,
    calls: new Turns(),
    dryRun,
    granted,
    operator: dryRun ? rehearsing(operator) : operator,
    takeController: (claim) => controllers.take(claim, context),
    note(note): void {
      if (note.kind === "planned") list({ kind: "address", text: note.text, outcome: "planned" });
      else if (note.kind === "comparison") terms.onComparison?.(note.comparison);
      else if (note.kind === "result") outcome.result = note.result as T;
      else keepNote(note);
    },
    closed: ended.signal,
  };
  try {
    outcome.result = await body({ context, beginFleet: (what) => transaction.begin(what) }).finally(
      () => ended.abort(),
    );
    const unvented = await controllers.release();
    if (unvented !== undefined) throw unvented;
    await real?.idle();
    if (scope === "run") await evidence.conclude();
    await transaction.commit();
  } catch (error) {
    evidence.close();
    outcome.error = error ?? new CantripError("It failed, without saying why");
    // The pressure goes first, as an undo may take long.
    await controllers.release();
    outcome.recovery = await real?.undo();
  }
  evidence.close();
  return outcome;
}

/** Each kind has a limit of its own, so that hours of SYNC or readings cannot crowd out the rest. */
function keepersFor(outcome: Outcome<unknown>): {
  list(change: Change): void;
  keepNote(note: Note): void;
  keepRefusal(text: string): void;
} {
  const room = new Map<string, number>();
  const fits = (kind: string): boolean => {
    const left = room.get(kind) ?? MAX_RECORDED;
    if (left) room.set(kind, left - 1);
    return left > 0;
  };
  return {
    list(change): void {
      if (fits(change.kind === "frame" && !change.node ? "frame" : "change")) {
        outcome.changes.push(change);
      } else outcome.changesNotListed++;
    },
    keepNote(note): void {
      if (fits(note.kind)) outcome.notes.push(note);
      else outcome.notesNotListed++;
    },
    keepRefusal(text): void {
      if (fits("refusal")) outcome.refusals.push(text);
      else outcome.notesNotListed++;
    },
  };
}

/** Takes from a run's reads who the nodes are, and whether they have stopped. */
function notingReads(
  inner: Master,
  { devices, evidence }: { devices: Map<number, Partial<Identity>>; evidence: NmtEvidence },
): Master {
  return {
    ...passThrough(inner),
    async upload(target, options): Promise<Uint8Array> {
      const { node, index, sub } = target;
      try {
        const data = await inner.upload(target, options);
        evidence.answered(node);
        const part = index === 0x1018 ? IDENTITY_PARTS[sub - 1] : undefined;
        if (part) devices.set(node, { ...devices.get(node), [part]: readUint(data, 0, 4) });
        return data;
      } catch (error) {
        if (isAbort(error)) evidence.answered(node);
        if (isTimeout(error) && !options?.ids) evidence.saw(node, "stopped");
        throw error;
      }
    },
  };
}

/** A dry run needs neither consent nor hands. */
function rehearsing(operator: Operator): Operator {
  const mention = (text: string): Promise<void> =>
    Promise.resolve(operator.say(`Would ask: ${text}`));
  return { ...operator, confirm: mention, act: mention };
}
