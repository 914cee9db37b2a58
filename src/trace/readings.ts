/** The measured values in a log: from TPDOs, and from what was read by SDO. */
import { count } from "../base/text.ts";
import type { Frame } from "../can/frame.ts";
import { type Gauge, NEEDS_RESET, NOT_MEASURING, OK } from "../profile/gauge.ts";
import type { Entry } from "../profile/model.ts";
import { scaled } from "../profile/values.ts";
import type { Decoder, ObjectRead } from "./decoder.ts";
import type { NodeModel } from "./node_model.ts";
import { type Filter, passes } from "./services.ts";

/** A master reads a channel's status after its value, so a reading waits this long for it. */
const PATIENCE = { seconds: 1, readings: 10_000 };

/** The status of a plausible value whose channel has a status that the log has not shown. */
const UNCHECKED = "unchecked";

/** As a `Reading`, from a log that may have no times. */
export interface LoggedReading {
  node: number;
  channel: string;
  value: number | null;
  unit: string;
  status: string;
  time: number | undefined;
}

interface LoggedSample {
  node: number;
  gauge: Gauge;
  time: number | undefined;
  counts: number;
  status?: number;
  raw?: number;
  running?: number;
  /** The log had shown the channel as stopped when this came. A later start does not change that. */
  stopped: boolean;
  /** A fault that holds whatever the numbers say. */
  flaw?: string;
}

function isComplete({ gauge, status, raw, running, flaw }: LoggedSample): boolean {
  if (flaw !== undefined) return true;
  return (!gauge.statusEntry || status !== undefined) && (!gauge.rawEntry || raw !== undefined) &&
    (!gauge.runningEntry || running !== undefined);
}

function isStopped(model: NodeModel, { runningEntry }: Gauge): boolean {
  return runningEntry !== undefined && model.lastValue(runningEntry) === 0;
}

export class ReadingCollector {
  readonly #decoder: Decoder;
  readonly #filter: Filter;
  readonly #deliver: (reading: LoggedReading) => void;
  /** In the log's order, from `#first` on. */
  #queue: LoggedSample[] = [];
  #first = 0;
  /** The incomplete samples of each node, oldest first. */
  readonly #waiting = new Map<number, Set<LoggedSample>>();
  readonly #unchecked = new Map<number, Set<string>>();
  readonly #unused = new Map<number, number>();

  constructor(decoder: Decoder, filter: Filter, deliver: (reading: LoggedReading) => void) {
    this.#decoder = decoder;
    this.#filter = filter;
    this.#deliver = deliver;
  }

  add(frame: Frame): void {
    const kind = this.#decoder.classify(frame);
    const wanted = passes(kind, this.#filter) && !frame.remote;
    if (kind.service === "pdo" && wanted) this.#fromPdo(frame, kind.node);
    else if (["sdo", "nmt", "heartbeat"].includes(kind.service)) {
      const { read } = this.#decoder.explain(frame);
      if (read) this.#complete(kind.node, read);
      if (read && wanted) this.#fromSdo(frame, kind.node, read);
    }
    this.#release(frame.time);
  }

  end(): void {
    for (const sample of this.#queue.splice(0).slice(this.#first)) this.#emit(sample);
    this.#first = 0;
  }

  /** A sentence for each node whose values are missing or less than certain. */
  remarks(): string[] {
    return [
      ...[...this.#unchecked].map(([node, names]) =>
        `Node ${node}: the traffic did not always show ${[...names].join(", ")}, ` +
        "so a reading that has a value may have been faulty"
      ),
      ...[...this.#unused].map(([node, amount]) => {
        const known = this.#decoder.model(node).profile.channels.length;
        return `Node ${node}: ${count(amount, "TPDO")} held no measured value that cantrip knows` +
          (known ? "" : `; say what it is with --node ${node}=PROFILE`);
      }),
    ];
  }

  #fromPdo(frame: Frame, node: number): void {
    const { data, time } = frame;
    const { kind, number } = this.#decoder.pdoAt(frame);
    if (kind !== "tpdo") return;
    const model = this.#decoder.model(node);
    const { channels, length } = model.pdo(kind, number);
    if (!channels.length) this.#unused.set(node, this.#unused.getOrInsert(node, 0) + 1);
    for (const { gauge, counts, status, raw } of channels) {
      const stopped = isStopped(model, gauge);
      // As in a stream, a status from outside the PDO must be good both before and after it.
      const before = status ? undefined : gauge.statusEntry && model.lastValue(gauge.statusEntry);
      const word = before === undefined ? OK : gauge.statusWord(before);
      const pending = model.awaitsReset(true) ? NEEDS_RESET : word;
      const flaw = data.length < length ? "short-frame" : pending;
      this.#enqueue({
        node,
        gauge,
        time,
        counts: counts(data),
        status: status?.(data),
        raw: raw?.(data),
        running: stopped ? 0 : undefined,
        stopped,
        flaw: flaw === OK ? undefined : flaw,
      });
    }
  }

  #fromSdo({ time }: Frame, node: number, { entry, value }: ObjectRead): void {
    const model = this.#decoder.model(node);
    const gauge = model.gaugeOf(entry);
    if (!gauge) return;
    const flaw = model.awaitsReset(false) ? NEEDS_RESET : undefined;
    this.#enqueue({ node, gauge, time, counts: value, flaw, stopped: isStopped(model, gauge) });
  }

  #enqueue(sample: LoggedSample): void {
    const complete = isComplete(sample);
    if (complete && this.#first === this.#queue.length) return this.#emit(sample);
    this.#queue.push(sample);
    if (!complete) this.#waiting.getOrInsertComputed(sample.node, () => new Set()).add(sample);
  }

  #complete(node: number, { entry, value }: ObjectRead): void {
    const waiting = this.#waiting.get(node);
    const isCheck = this.#decoder.model(node).profile.channels.some(({ status, raw, running }) =>
      status?.object === entry.name || raw?.object === entry.name || running === entry.name
    );
    if (!waiting || !isCheck) return;
    for (const sample of waiting) {
      if (sample.gauge.statusEntry?.name === entry.name) sample.status ??= value;
      if (sample.gauge.rawEntry?.name === entry.name) sample.raw ??= value;
      if (sample.gauge.runningEntry?.name === entry.name) sample.running ??= value;
      if (isComplete(sample)) waiting.delete(sample);
    }
  }

  #release(now: number | undefined): void {
    for (let sample; (sample = this.#queue[this.#first]); this.#first++) {
      const overdue = Number(now) - Number(sample.time) > PATIENCE.seconds ||
        this.#queue.length - this.#first > PATIENCE.readings;
      if (!overdue && !isComplete(sample)) break;
      this.#waiting.get(sample.node)?.delete(sample);
      this.#emit(sample);
    }
    if (this.#first < PATIENCE.readings) return;
    this.#queue = this.#queue.slice(this.#first);
    this.#first = 0;
  }

  #emit(sample: LoggedSample): void {
    const { node, gauge, time, counts } = sample;
    let status = sample.flaw;
    let unchecked = false;
    if (status === undefined) {
      const word = sample.status ?? this.#standIn(node, gauge.statusEntry);
      status = gauge.verdict(counts, word, sample.raw ?? this.#standIn(node, gauge.rawEntry));
      if (status === OK && !this.#wasRunning(sample)) status = NOT_MEASURING;
      unchecked = word === undefined && this.#has(node, gauge.statusEntry);
    }
    const value = status === OK ? scaled(counts, gauge.factor) : null;
    if (status === OK && unchecked) status = UNCHECKED;
    this.#deliver({ node, channel: gauge.name, value, unit: gauge.unit, status, time });
  }

  #wasRunning({ node, gauge, running, stopped }: LoggedSample): boolean {
    if (running !== undefined) return running !== 0;
    return !stopped && this.#standIn(node, gauge.runningEntry) !== 0;
  }

  #has(node: number, entry: Entry | undefined): entry is Entry {
    return entry !== undefined && !this.#decoder.model(node).lacks(entry);
  }

  /** The last that the log showed of an object which did not come with the reading. */
  #standIn(node: number, entry: Entry | undefined): number | undefined {
    if (!this.#has(node, entry)) return undefined;
    this.#unchecked.getOrInsertComputed(node, () => new Set()).add(entry.name);
    return this.#decoder.model(node).lastValue(entry);
  }
}
