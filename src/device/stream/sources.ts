/** The TPDOs of a node that carry its channels. A channel in none of them is polled, not remapped. */
import { arrivalTime, type Clock } from "../../base/clock.ts";
import { isAbort, unless } from "../../base/errors.ts";
import type { Frame } from "../../can/frame.ts";
import type { Field } from "../../canopen/pdo.ts";
import type { Gauge } from "../../profile/gauge.ts";
import type { NodeClient } from "../objects/node_client.ts";
import { type PdoName, pdoNames, readFields, readTiming, timedPeriod } from "../pdo/setup.ts";
import { enabledId } from "../pdo/traffic.ts";
import { mayBeAbsent } from "../probe_inputs.ts";
import type { Reading } from "../reading.ts";
import { Shaft } from "../redundancy.ts";
import { findPdoChannel, type PdoChannel, PdoDecoder } from "./pdo_decoder.ts";
import { StatusCheck } from "./status_check.ts";

/** The longest silence that is taken for the cycle of a PDO without a timer. */
const LONGEST_CYCLE_MS = 1200;
/** Polling is no quicker than a PDO of this period. */
const QUICKEST_POLL_MS = 50;

export interface SourceParts {
  pdo: PdoName;
  id: number;
  decoder: PdoDecoder;
  gauges: Gauge[];
  checks: StatusCheck[];
  /** The period of its timer; 0 if it has none. */
  timer: number;
  /** Another TPDO of the same node with this identifier. */
  twin?: PdoName;
}

/** One PDO as it is listened to. It covers its channels for as long as it flows. */
export class PdoSource {
  readonly #clock: Clock;
  readonly #arrival: () => number;
  /** The period that the user asked for. */
  readonly #wanted: number | undefined;
  #cycle: number | undefined;
  #heardAt: number | undefined;
  #due = -Infinity;
  /** The stream has set its timer and started the node. */
  driven = false;

  constructor(readonly parts: SourceParts, { clock, period }: { clock: Clock; period?: number }) {
    this.#clock = clock;
    this.#arrival = arrivalTime(clock);
    this.#wanted = period;
    this.#cycle = parts.timer || undefined;
  }

  /** It flows already, or is about to. */
  expect(cycle = this.#cycle): void {
    this.#cycle = cycle;
    this.#heardAt = this.#clock.now();
  }

  /** It comes less often than the user asked, so polling does better. */
  get slow(): boolean {
    if (this.driven || !this.#wanted || !this.#cycle) return false;
    return this.#cycle > Math.max(1.2 * this.#wanted, QUICKEST_POLL_MS);
  }

  get flows(): boolean {
    if (this.#heardAt === undefined) return false;
    const cycle = this.#cycle ?? this.#wanted ?? LONGEST_CYCLE_MS / 4;
    return this.#clock.now() - this.#heardAt < 2.5 * cycle + 100;
  }

  get covers(): boolean {
    return this.driven || (this.flows && !this.slow);
  }

  handle(frame: Frame): void {
    if (this.driven) return this.decode(frame);
    const now = this.#arrival();
    if (this.#heardAt !== undefined && !this.parts.timer) {
      // The longest recent interval counts: delays in delivery bunch frames together.
      const interval = Math.min(now - this.#heardAt, LONGEST_CYCLE_MS);
      this.#cycle = Math.max(interval, 0.8 * (this.#cycle ?? interval));
    }
    this.#heardAt = now;
    if (!this.slow && this.#isDue(frame.time === undefined ? now : 1000 * frame.time)) {
      this.decode(frame);
    }
  }

  decode({ data, time }: Frame): void {
    this.parts.decoder.handle(data, time ?? this.#arrival() / 1000);
  }

  /** A PDO that comes more often than the user asked is thinned out. */
  #isDue(time: number): boolean {
    const [period, cycle = 0] = [this.#wanted, this.#cycle];
    if (!period || cycle > 0.9 * period) return true;
    if (time < this.#due - cycle / 2) return false;
    this.#due = (time - this.#due < period ? this.#due : time) + period;
    return true;
  }
}

/** Nothing where the node will not say, as some do not while they are operational. */
async function readLayout(
  client: NodeClient,
  pdo: PdoName,
): Promise<{ fields: Field[]; timer: number } | undefined> {
  const fields = await unless(isAbort, readFields(client, pdo));
  const timing = fields && await unless(isAbort, readTiming(client, pdo));
  return fields && { fields, timer: timing ? timedPeriod(client, pdo, timing) : 0 };
}

async function readIds(client: NodeClient): Promise<Map<PdoName, number>> {
  const ids = new Map<PdoName, number>();
  for (const pdo of pdoNames(client, "tpdo")) {
    const id = await unless(mayBeAbsent, enabledId(client, pdo));
    if (id) ids.set(pdo, id);
  }
  return ids;
}

/** Where a frame says all else, nothing reads the node again, so it must be measuring now. */
async function canTrust(client: NodeClient, channel: PdoChannel): Promise<boolean> {
  const { running } = channel.gauge.channel;
  return !running || lacksStatus(channel) || await client.maybe(running) !== 0;
}

function lacksStatus({ gauge, status }: PdoChannel): boolean {
  return Boolean(gauge.statusEntry && !status);
}

export async function findSources(
  client: NodeClient,
  { gauges, deliver }: { gauges: Gauge[]; deliver(reading: Reading): void },
): Promise<SourceParts[]> {
  const shaft = await Shaft.of(client, gauges);
  const ids = await unless(isAbort, readIds(client));
  // A PDO whose identifier is withheld may share it with any of the others.
  if (!ids) return [];
  const sources: SourceParts[] = [];
  let open = gauges;
  for (const [pdo, id] of ids) {
    const layout = open.length ? await readLayout(client, pdo) : undefined;
    if (!layout) continue;
    const { fields, timer } = layout;
    const channels: PdoChannel[] = [];
    for (const gauge of open) {
      const channel = findPdoChannel(fields, gauge, deliver);
      if (channel && await canTrust(client, channel)) channels.push(channel);
    }
    if (!channels.length) continue;
    const checks = channels.filter(lacksStatus).map((channel) => {
      const check = new StatusCheck(client, channel.gauge, deliver);
      channel.deliver = (reading) => check.push(reading);
      return check;
    });
    const carried = channels.map(({ gauge }) => gauge);
    const decoder = new PdoDecoder(client.node, { fields, channels, shaft });
    const twin = [...ids].find(([other, its]) => other !== pdo && its === id)?.[0];
    sources.push({ pdo, id, decoder, gauges: carried, checks, timer, twin });
    open = open.filter((gauge) => !carried.includes(gauge));
  }
  return sources;
}
