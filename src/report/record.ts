/** The record of a run, format 1: JSON, a candump log, and for calibrations certificates and CSV. */
import { basename, dirname, join } from "node:path";
import { type Cancel, every } from "../base/clock.ts";
import { CancelledError, CantripError, messageOf } from "../base/errors.ts";
import { makeFolder, replaceFile } from "../base/files/files.ts";
import { LineFile } from "../base/files/line_file.ts";
import { stateFolder } from "../base/files/paths.ts";
import { toJson } from "../base/json.ts";
import { slug } from "../base/text.ts";
import { VERSION } from "../base/version.ts";
import type { Outcome } from "../change/transact.ts";
import type { Comparison } from "../device/check/comparison.ts";
import { resultOf, standingVerdict } from "../device/check/figures.ts";
import type { Note, Permission } from "../device/context.ts";
import type { Session } from "../network/session.ts";
import { formatCandump, interfaceName } from "../trace/formats/candump.ts";
import { formatCertificate } from "./certificate.ts";
import type { Circumstances } from "./certificate_text.ts";
import { formatPoints } from "./points_csv.ts";
import type { RecipeSource } from "./source.ts";

const MAX_COMPARISONS = 500;

export interface RunHeading {
  recipe: RecipeSource & { name: string };
  params: Record<string, unknown>;
  dryRun: boolean;
  granted: readonly Permission[];
  onlyNodes?: readonly number[];
  /** The paths and hosts that were opened to the sandbox. */
  access: object;
}

interface WrittenRecord {
  record: object;
  certificates: string[];
  csv?: string;
  /** A calibration was broken off. */
  incomplete: boolean;
}

/** For checks that were broken off, what they would have returned. Some verdict is `incomplete`. */
function partialResult(comparisons: Comparison[]): object[] | undefined {
  const checks = comparisons.every(({ adjustment }) => adjustment === undefined);
  if (!checks || !comparisons.some((it) => standingVerdict(it) === "incomplete")) return undefined;
  return comparisons.map((it) => resultOf(it, "asFound"));
}

function endingOf(error: unknown): "done" | "cancelled" | "failed" {
  if (error === undefined) return "done";
  return error instanceof CancelledError ? "cancelled" : "failed";
}

export class RunRecord {
  readonly #session: Session;
  readonly #base: string;
  readonly #head: RunHeading & {
    started: string;
    bus: { name: string; bitrate?: number };
    simulated: boolean;
  };
  readonly #log: LineFile;
  readonly #stops: Cancel[];
  readonly #comparisons = new Map<string, Comparison>();
  #pendingWrite: Cancel | undefined;

  /** It is written at once, so that a crash leaves a trace and a bad folder stops the run early. */
  constructor(session: Session, heading: RunHeading, folder = join(stateFolder(), "runs")) {
    const { master } = session.context;
    const { name, bitrate, simulated } = master.link();
    const started = new Date(master.clock.now()).toISOString();
    this.#session = session;
    this.#head = { ...heading, started, bus: { name, bitrate }, simulated };
    this.#base = join(
      folder,
      `${started.replace(/[-:]/g, "")}-${slug(heading.recipe.name).slice(0, 40) || "recipe"}`,
    );
    makeFolder(folder);
    this.#write({ outcome: "unfinished" });
    const log = this.#log = new LineFile(`${this.#base}.log`);
    const channel = interfaceName(name);
    this.#stops = [
      master.subscribe((frame) => log.add(formatCandump(frame, channel))),
      every(master.clock, 200, () => log.flush()),
    ];
  }

  get path(): string {
    return `${this.#base}.json`;
  }

  /** Writes a comparison down as it stands, so that not even a kill loses a point. */
  keep(comparison: Comparison): void {
    if (this.#comparisons.set(comparison.number, comparison).size > MAX_COMPARISONS) {
      throw new CantripError(`A record holds at most ${MAX_COMPARISONS} calibrations`);
    }
    // The sensors of one manifold come together, and one write does for them all.
    this.#pendingWrite ??= this.#session.context.master.clock.after(10, () => {
      this.#pendingWrite = undefined;
      try {
        this.#writeSoFar();
      } catch { /* The write at the end tries again, and reports its failure. */ }
    });
  }

  finish(outcome: Outcome<unknown>): WrittenRecord {
    const { context: { catalog, master }, directory } = this.#session;
    const { error, changes, notes, refusals, recovery, result } = outcome;
    for (const stop of this.#stops) stop();
    this.#pendingWrite?.();
    this.#log.close();
    const of = <K extends Note["kind"]>(kind: K): Extract<Note, { kind: K }>[] =>
      notes.filter((note): note is Extract<Note, { kind: K }> => note.kind === kind);
    const finished = new Date(master.clock.now()).toISOString();
    const calibrations = of("calibration").map(({ report }) => report).slice(0, MAX_COMPARISONS);
    const cause = error === undefined ? undefined : messageOf(error);
    // An adjustment that was saved does not stand if the run failed later and was undone.
    const comparisons = [...this.#comparisons.values()].map((it): Comparison =>
      it.adjustment === "saved" && cause !== undefined ? { ...it, adjustment: "undone" } : it
    );
    const points = this.#writePoints(comparisons);
    const leftOver = Boolean(recovery?.kept.length || recovery?.pending.length);
    const certificates = this.#writeCertificates(comparisons, { finished, error: cause, leftOver });
    const record = this.#write({
      finished,
      outcome: endingOf(error),
      error: cause,
      result: result === undefined ? partialResult(comparisons) : result,
      devices: [...outcome.devices].sort(([a], [b]) => a - b).map(([node, identity]) => {
        const profile = directory.peek(node)?.profile ?? catalog.match(identity, node);
        return { node, ...identity, profile: profile?.id ?? null };
      }),
      changes,
      changesNotListed: outcome.changesNotListed,
      readings: of("reading").map(({ reading }) => reading),
      checks: of("check").map(({ name, outcome }) => ({ name, outcome })),
      notesNotListed: outcome.notesNotListed,
      calibrations,
      ...points,
      refusals,
      undo: recovery,
      log: basename(`${this.#base}.log`),
      framesNotLogged: this.#log.lost + master.link().dropped,
      certificates: certificates.map((path) => basename(path)),
    });
    return {
      record,
      certificates,
      csv: points.csv && join(dirname(this.#base), points.csv),
      incomplete: comparisons.some((it) => standingVerdict(it) === "incomplete"),
    };
  }

  /** What a kill would leave. An adjustment stands only once the run has ended well. */
  #writeSoFar(): void {
    const comparisons = [...this.#comparisons.values()];
    this.#write({
      outcome: "unfinished",
      result: partialResult(comparisons),
      ...this.#writePoints(comparisons),
    });
    const finished = new Date(this.#session.context.master.clock.now()).toISOString();
    this.#writeCertificates(
      comparisons.map((it) => it.adjustment === "saved" ? { ...it, adjustment: "unfinished" } : it),
      { finished },
    );
  }

  #writeCertificates(
    comparisons: Comparison[],
    end: Pick<Circumstances, "finished" | "error" | "leftOver">,
  ): string[] {
    const circumstances = { ...this.#head, ...end, record: basename(this.path) };
    return comparisons.map((comparison, i) => {
      const path = `${this.#base}-certificate${i ? `-${i + 1}` : ""}.html`;
      replaceFile(path, formatCertificate(comparison, circumstances));
      return path;
    });
  }

  /** Writes the CSV, and returns the record's keys for the comparisons. */
  #writePoints(comparisons: Comparison[]): { comparisons?: object[]; csv?: string } {
    if (!comparisons.length) return {};
    const path = `${this.#base}-points.csv`;
    replaceFile(path, formatPoints(comparisons));
    return {
      comparisons: comparisons.map((it) => ({ verdict: standingVerdict(it), ...it })),
      csv: basename(path),
    };
  }

  #write(rest: object): object {
    const record = { format: 1, cantrip: VERSION, ...this.#head, ...rest };
    replaceFile(this.path, toJson(record, 2) + "\n");
    return record;
  }
}
