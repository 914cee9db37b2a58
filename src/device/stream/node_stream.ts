/** Keeps one node's readings coming, through reboots, changed scaling and outages. */
import { type Cancel, sleep } from "../../base/clock.ts";
import { BusError, CancelledError, isContended, isTimeout, messageOf } from "../../base/errors.ts";
import { list } from "../../base/text.ts";
import { formatCobId } from "../../canopen/cob_id.ts";
import { LISTEN } from "../../canopen/guest/traffic.ts";
import type { Sighting } from "../../canopen/monitor.ts";
import { pdoOf } from "../../canopen/pdo.ts";
import type { Gauge } from "../../profile/gauge.ts";
import { channelSettings } from "../../profile/scaling.ts";
import { answers } from "../identify.ts";
import { measure, readingOf, requireGauges } from "../measure.ts";
import type { NodeClient } from "../objects/node_client.ts";
import { growingProbe, patienceOf } from "../objects/waiting.ts";
import type { Reading } from "../reading.ts";
import { movesPdos, type PdoClaims } from "./claims.ts";
import { PdoDriver } from "./pdo_driver.ts";
import { findSources, PdoSource } from "./sources.ts";
import { Stretch } from "./stretch.ts";
import { followEmergencies } from "./supervise.ts";

const POLL_MS = 500;
const RETRY_MS = 500;
/** A node may still answer just after a reset; one that takes over `GAP_MS` leaves a gap. */
const [RESET_MS, GAP_MS] = [100, 3000];

export interface NodeStreamOptions {
  period?: number;
  duration?: number;
  signal: AbortSignal;
  claims: PdoClaims;
  deliver(reading: Reading): void;
  /** Resolves when the stream's other nodes are also ready to start. */
  ready(): Promise<void>;
}

/** It listens to what flows, drives a PDO where nobody else can depend on it, and polls the rest. */
export class NodeStream {
  readonly #client: NodeClient;
  readonly #options: NodeStreamOptions;
  readonly #driver: PdoDriver;
  readonly #stop = new AbortController();
  readonly #warned = new Set<string>();
  /** The identifiers whose frames did not fit their mapping. */
  readonly #misfits = new Set<number>();
  #gauges: Gauge[] = [];
  #stopDuration: Cancel | undefined;
  #established = false;
  #missing = false;
  #announced = false;

  constructor(client: NodeClient, options: NodeStreamOptions) {
    this.#client = client;
    this.#options = options;
    this.#driver = new PdoDriver(client, options.period);
  }

  async run(): Promise<void> {
    const { title, context: { master, operator } } = this.#client;
    const signal = AbortSignal.any([this.#options.signal, this.#stop.signal]);
    try {
      while (!signal.aborted) {
        const stretch = new Stretch();
        signal.addEventListener("abort", stretch.end);
        const own = await this.#follow(stretch).then(() => undefined, (error: unknown) => error);
        signal.removeEventListener("abort", stretch.end);
        const beside = await stretch.finish();
        const failure = own ?? beside;
        if (!failure || (failure instanceof CancelledError && signal.aborted)) continue;
        const passing = isTimeout(failure) || isContended(failure) || failure instanceof BusError;
        if (!this.#established || !passing) throw failure;
        this.#markMissing(failure);
        await sleep(master.clock, RETRY_MS, signal);
      }
    } finally {
      this.#stopDuration?.();
      await this.#driver.close().catch((error) =>
        operator.warn(
          `${title} may keep the stream's settings until its next reset: ${messageOf(error)}`,
        )
      );
    }
  }

  async #awaitBoot(): Promise<void> {
    const { context, node, title, ids } = this.#client;
    const ended = (): boolean => this.#options.signal.aborted || this.#stop.signal.aborted;
    const patience = patienceOf(context);
    await sleep(context.master.clock, RESET_MS);
    const ask = async (waited: number): Promise<boolean> => {
      if (ended() || await answers(context, node, { ...growingProbe(context, waited), ids })) {
        return true;
      }
      if (this.#established && waited >= GAP_MS) this.#markMissing(undefined);
      return false;
    };
    if (await patience.until({ kind: "boot", what: `node ${node} to restart` }, ask)) return;
    context.operator.warn(`${title} did not come back from its reset ${patience.gaveUp("boot")}`);
  }

  async #follow(stretch: Stretch): Promise<void> {
    const client = this.#client;
    const { context: { master, monitor }, node } = client;
    const { duration, period = POLL_MS, deliver } = this.#options;
    if (this.#driver.takeReset()) await this.#awaitBoot();
    if (stretch.signal.aborted) return;
    if (this.#established) await client.checkIdentity();
    await this.#driver.settle();
    stretch.own(monitor.on((sighting) => this.#disturbs(sighting) && stretch.end(), node));
    const gauges = this.#gauges = await requireGauges(client);
    await followEmergencies(client, (text) => this.#warn(text));
    const sources = await this.#start(stretch);
    if (stretch.signal.aborted) return;
    if (duration) this.#stopDuration ??= master.clock.after(duration, () => this.#stop.abort());
    this.#established = true;
    this.#missing = false;
    const without = (covering: PdoSource[]): Gauge[] =>
      gauges.filter((gauge) => !covering.some(({ parts }) => parts.gauges.includes(gauge)));
    while (!stretch.signal.aborted) {
      const idle = !without(sources.filter(({ driven }) => driven)).length;
      const due = master.clock.now() + (idle ? 2 ** 30 : period);
      const polled = without(sources.filter(({ covers }) => covers));
      if (polled.length) (await measure(client, polled)).forEach(deliver);
      await sleep(master.clock, due - master.clock.now(), stretch.signal);
    }
  }

  /**
   * Returns the PDOs that are listened to. On a bus that has just been opened it returns before it is
   * known whether a PDO may be driven, so that polling bridges the time; the list then fills later.
   */
  async #start(stretch: Stretch): Promise<PdoSource[]> {
    const { context } = this.#client;
    const { period, deliver } = this.#options;
    const { clock } = context.master;
    const found = (await findSources(this.#client, { gauges: this.#gauges, deliver }))
      .map((parts) => new PdoSource(parts, { clock, period }));
    const bridged = await this.#driver.canWait(await this.#noteFlows(found));
    const trusted = stretch.during(this.#trusted(found)).then((sources) => sources ?? []);
    trusted.catch(() => {});
    const prompt = !bridged || found.some(({ flows }) => flows);
    if (prompt) await trusted;
    if (!bridged) await this.#driver.prepare(await trusted, stretch);
    if (!this.#announced) {
      this.#announced = true;
      await this.#options.ready();
    }
    const sources: PdoSource[] = [];
    const listening = trusted.then(async (trusted) => {
      sources.push(...await this.#noteFlows(trusted));
      for (const source of sources) this.#listen(source, stretch);
    });
    const driving = listening.then(async () => {
      if (bridged) await this.#driver.prepare(sources, stretch);
      await this.#driver.drive(sources, stretch);
    });
    stretch.beside(driving);
    if (prompt) await (bridged ? listening : driving);
    return sources;
  }

  async #noteFlows(sources: PdoSource[]): Promise<PdoSource[]> {
    const { pdos } = await this.#client.context.traffic(LISTEN.none);
    for (const source of sources) {
      const flow = pdos.find(({ id }) => id === source.parts.id);
      if (flow) source.expect(flow.period);
    }
    return sources;
  }

  /** Those whose frames can come from nowhere else. */
  async #trusted(sources: PdoSource[]): Promise<PdoSource[]> {
    const { node, title } = this.#client;
    const trusted: PdoSource[] = [];
    for (const source of sources.filter(({ parts }) => !this.#misfits.has(parts.id))) {
      const { pdo, id, twin } = source.parts;
      const others = twin
        ? [`its own ${twin}`]
        : (await this.#options.claims.rivals(node, id)).map((other) => `node ${other}`);
      if (!others.length) trusted.push(source);
      else {
        this.#warn(
          `${title} is read by SDO: its ${pdo} shares ${formatCobId(id)} with ${list(others)}. ` +
            "Give each PDO an identifier of its own",
        );
      }
    }
    return trusted;
  }

  #listen(source: PdoSource, stretch: Stretch): void {
    const { node, title, context: { master } } = this.#client;
    const { claims } = this.#options;
    const { pdo, id, decoder, checks } = source.parts;
    stretch.checks.push(...checks);
    stretch.own(master.subscribe((frame) => {
      if (frame.remote || frame.sent) return;
      if (decoder.fits(frame)) return source.handle(frame);
      source.decode(frame);
      this.#misfits.add(id);
      this.#warn(`${title} is read by SDO: a frame of its ${pdo} was shorter than its mapping`);
      stretch.end();
    }, [id]));
    stretch.own(claims.onChange(() => {
      claims.rivals(node, id).then((rivals) => rivals.length && stretch.end(), stretch.end);
    }));
  }

  /** Whether the frames may mean something else from now on. */
  #disturbs(sighting: Sighting): boolean {
    if (sighting.type !== "written") {
      return sighting.type === "rebooted" || sighting.type === "lost";
    }
    const { dictionary, profile } = this.#client;
    const { index } = sighting.address;
    const decisive = profile.channels.flatMap((channel) => [
      ...channelSettings(dictionary, channel),
      channel.zeroPoint,
      channel.direction,
      channel.running,
      profile.pdo.byteOrder,
    ]);
    return index === 0x1011 || Boolean(pdoOf(index)?.mapping) ||
      (movesPdos(sighting) && !this.#driver.writing) ||
      decisive.includes(dictionary.at(sighting.address)?.name ?? "");
  }

  #warn(text: string): void {
    if (this.#warned.size < this.#warned.add(text).size) this.#client.context.operator.warn(text);
  }

  /** Leaves one mark per channel at the start of a gap. */
  #markMissing(cause: unknown): void {
    if (this.#missing) return;
    this.#missing = true;
    const { node, context: { master, monitor, operator } } = this.#client;
    const gap = { counts: NaN, status: "no-data", time: master.clock.now() / 1000 };
    for (const gauge of this.#gauges) this.#options.deliver(readingOf(node, gauge, gap));
    if (isContended(cause)) operator.warn(cause.message);
    else monitor.lose(node);
  }
}
