/** Counts, periods, gaps and errors per node, in memory that does not grow with the log. */
import { count, list, printable, table } from "../base/text.ts";
import { formatId, type Frame } from "../can/frame.ts";
import { isBootUp } from "../canopen/nmt.ts";
import { ABORT_COMMAND, SDO_REQUEST } from "../canopen/sdo/codec.ts";
import { STANDARD_ID } from "../profile/standard.ts";
import type { Decoder } from "./decoder.ts";
import { type Filter, passes, type Service } from "./services.ts";

/** The period is the median of this many recent intervals. */
const RECENT = 15;
/** An interval of over this many periods is a gap. */
const GAP_FACTOR = 1.75;
const PERIODIC: Service[] = ["pdo", "heartbeat", "sync", "time"];

/** The frames of one identifier. */
class Flow {
  frames = 0;
  gaps = 0;
  longest = 0;
  last: number | undefined;
  readonly #recent: number[] = [];
  #intervals = 0;
  #period = 0;

  constructor(readonly id: string, readonly service: Service) {}

  add(time: number | undefined): void {
    const interval = (time ?? NaN) - (this.last ?? NaN);
    this.last = time;
    if (!(interval >= 0)) return;
    if (interval > this.longest) this.longest = interval;
    this.#recent[this.#intervals++ % RECENT] = interval;
    if (this.#intervals > RECENT) this.gaps += Number(this.#isGap(interval));
    if (this.#intervals === RECENT) this.settle();
    else if (
      this.#intervals % (8 * RECENT) === 0 || (this.#intervals > RECENT && this.#isGap(interval))
    ) this.#period = this.#median();
  }

  /** Judges the first intervals, once there are enough to know the period, or no more will come. */
  settle(): void {
    this.#period = this.#median();
    if (this.#intervals <= RECENT) {
      this.gaps = this.#recent.filter((interval) => this.#isGap(interval)).length;
    }
  }

  get period(): number | undefined {
    return PERIODIC.includes(this.service) && this.#period ? this.#period : undefined;
  }

  #isGap(interval: number): boolean {
    return this.#period > 0 && interval > GAP_FACTOR * this.#period;
  }

  #median(): number {
    return this.#recent.toSorted((a, b) => a - b)[this.#recent.length - 1 >> 1] ?? 0;
  }
}

interface Tally {
  frames: number;
  aborts: number;
  emergencies: number;
  bootUps: number;
  flows: Map<number, Flow>;
}

export interface FlowSummary {
  id: string;
  service: Service;
  frames: number;
  /** Milliseconds. */
  period: number | null;
  longestInterval: number | null;
  gaps: number;
}

export interface NodeSummary extends Omit<Tally, "flows"> {
  /** Only in a log of several buses. */
  bus?: string;
  /** 0 stands for what belongs to no node. */
  node: number;
  profile: string | null;
  flows: FlowSummary[];
}

export interface LogSummary {
  frames: number;
  errorFrames: number;
  /** Seconds from the first frame to the last. */
  duration: number | null;
  nodes: NodeSummary[];
}

function durationOf(first: number, last: number): number | null {
  return last >= first ? Math.round((last - first) * 1000) / 1000 : null;
}

export class Summariser {
  readonly #decoder: Decoder;
  readonly #filter: Filter;
  readonly #tallies = new Map<number, Tally>();
  #frames = 0;
  #errorFrames = 0;
  #first = Infinity;
  #last = -Infinity;

  constructor(decoder: Decoder, filter: Filter) {
    this.#decoder = decoder;
    this.#filter = filter;
  }

  add(frame: Frame): void {
    const { id, data, time, remote } = frame;
    const kind = this.#decoder.classify(frame);
    const { service, node } = kind;
    const booted = service === "heartbeat" && !remote && isBootUp(frame);
    // Identities and identifiers are learnt from SDO traffic, and a restart can take them back.
    if (service === "sdo" || booted) this.#decoder.explain(frame);
    if (!passes(kind, this.#filter)) return;
    this.#frames++;
    if (time !== undefined && time < this.#first) this.#first = time;
    if (time !== undefined && time > this.#last) this.#last = time;
    if (service === "error") return void this.#errorFrames++;
    const tally = this.#tallies.get(node) ?? this.#newTally(node);
    tally.frames++;
    if (service === "sdo" && data[0] === ABORT_COMMAND) tally.aborts++;
    if (service === "emergency" && (data[0] || data[1])) tally.emergencies++;
    if (booted) tally.bootUps++;
    // Foreign traffic can have millions of identifiers, so it is counted as one.
    const key = service === "other" ? -1 : id;
    let flow = tally.flows.get(key);
    if (!flow) tally.flows.set(key, flow = new Flow(key < 0 ? "" : formatId(frame), service));
    flow.frames++;
    if (!remote && !booted) flow.add(time);
  }

  #newTally(node: number): Tally {
    return this.#tallies.getOrInsert(node, {
      frames: 0,
      aborts: 0,
      emergencies: 0,
      bootUps: 0,
      flows: new Map(),
    });
  }

  /** The times of the first and the last frame. */
  get span(): [number, number] {
    return [this.#first, this.#last];
  }

  result(): LogSummary {
    const ms = (seconds: number | undefined): number | null =>
      seconds ? Math.round(seconds * 1e4) / 10 : null;
    const nodes = [...this.#tallies].sort(([a], [b]) => a - b).map(
      ([node, { flows, ...tally }]) => {
        const { id } = this.#decoder.model(node).profile;
        const summaries = [...flows].sort(([a], [b]) => a - b).map(([, flow]): FlowSummary => {
          flow.settle();
          const { id, service, frames, period } = flow;
          return {
            id,
            service,
            frames,
            period: ms(period),
            longestInterval: period ? ms(flow.longest) : null,
            gaps: period ? flow.gaps : 0,
          };
        });
        return { node, profile: id === STANDARD_ID ? null : id, ...tally, flows: summaries };
      },
    );
    const duration = durationOf(this.#first, this.#last);
    return { frames: this.#frames, errorFrames: this.#errorFrames, duration, nodes };
  }
}

/** One summary of several buses, by name, in which each node says which it is on. */
export function joinSummaries(buses: Map<string, Summariser>): LogSummary {
  const whole: LogSummary = { frames: 0, errorFrames: 0, duration: null, nodes: [] };
  let [first, last] = [Infinity, -Infinity];
  for (const [bus, summariser] of buses) {
    const { frames, errorFrames, nodes } = summariser.result();
    whole.frames += frames;
    whole.errorFrames += errorFrames;
    whole.nodes.push(...buses.size > 1 ? nodes.map((node) => ({ bus, ...node })) : nodes);
    [first, last] = [Math.min(first, summariser.span[0]), Math.max(last, summariser.span[1])];
  }
  return { ...whole, duration: durationOf(first, last) };
}

export function formatSummaries(buses: Map<string, Summariser>): string {
  const whole = joinSummaries(buses);
  if (buses.size < 2) return formatSummary(whole);
  const parts = [...buses].map(([bus, it]) =>
    `Bus ${printable(bus)}: ${formatSummary(it.result())}`
  );
  return [formatSummary({ ...whole, nodes: [] }), ...parts].join("\n\n");
}

function formatSummary({ frames, errorFrames, duration, nodes }: LogSummary): string {
  // A scan asks every ID, and would bury the nodes that are there.
  const silent = nodes.filter(({ node, flows }) =>
    flows.every(({ id }) => parseInt(id, 16) === SDO_REQUEST + node)
  );
  const rows = nodes.filter((it) => !silent.includes(it)).flatMap(
    ({ node, profile, frames, aborts, emergencies, bootUps, flows }) => {
      const remarks = [
        profile,
        aborts && count(aborts, "abort"),
        emergencies && `${emergencies} ${emergencies === 1 ? "emergency" : "emergencies"}`,
        bootUps && count(bootUps, "boot-up"),
      ];
      const total = [String(node || "-"), "all", "", String(frames), "", "", ""];
      return [[...total, remarks.filter(Boolean).join(", ")], ...flows.map(flowRow)];
    },
  );
  const span = duration === null ? "" : ` in ${duration} s`;
  const heading = `${count(frames, "frame")}${span}, ${count(errorFrames, "error frame")}`;
  const columns = ["node", "service", "id", "frames", "period", "longest", "gaps"];
  const body = rows.length ? [table([columns, ...rows], [0, 3, 4, 5, 6])] : [];
  const ids = silent.length > 10
    ? `${silent.length} IDs`
    : `ID ${list(silent.map(({ node }) => node))}`;
  return [heading, ...body, ...silent.length ? [`Asked by SDO and never heard: ${ids}`] : []].join(
    "\n",
  );
}

function flowRow({ service, id, frames, period, longestInterval, gaps }: FlowSummary): string[] {
  const times = [period, longestInterval].map((ms) => ms === null ? "" : `${ms} ms`);
  return ["", service, id, String(frames), ...times, period ? String(gaps) : ""];
}
