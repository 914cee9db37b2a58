/** Gathers the {@link Traffic} of a connection from the moment that it opens. */
import { arrivalTime, type Cancel, type Clock, sleep } from "../../base/clock.ts";
import { isSilence, SdoError } from "../../base/errors.ts";
import type { Frame } from "../../can/frame.ts";
import { cobIdOf } from "../cob_id.ts";
import { LSS_REQUEST } from "../lss/codec.ts";
import type { Master } from "../master.ts";
import { decodeNmt, decodeState, isBootUp, type NmtState, stateAfter } from "../nmt.ts";
import { command, SDO_REQUEST, SDO_RESPONSE } from "../sdo/codec.ts";
import { LISTEN, type MasterSign, type Traffic } from "./traffic.ts";

const [SYNC, TIME, ERROR_CONTROL] = [0x80, 0x100, 0x700];
/** How long a master counts as present after its last request. One that has sent NMT stays so. */
const SIGN_MS = 30_000;
/** How long a frame that was heard only once may still turn out to be periodic. */
const LONE_MS = 3000;
/** A state byte this soon after a guarding request is its answer. */
const ANSWER_MS = 100;
const MOST_FLOWS = 4096;

class Rhythm {
  period: number | undefined;
  #count = 0;
  #stamp = NaN;
  #heardAt = -Infinity;

  /** The stamp is the adapter's, which is not bunched by delays in delivery. */
  tick({ time }: Frame, now: number): void {
    const stamp = time === undefined ? now : 1000 * time;
    const [interval, period] = [stamp - this.#stamp, this.period];
    if (!(interval >= 0) || interval > 4 * (period ?? Infinity) + 100) this.period = undefined;
    // The first interval counts only until there is a second: it is short if the first frame was late.
    else if (period === undefined) [this.period, this.#count] = [interval, 0];
    else {
      // Frames that were held up even out in a mean, but a new period must show soon.
      const changed = Math.abs(interval - period) > period / 2;
      this.#count = Math.min(this.#count + 1, changed ? 4 : 32);
      this.period = period + (interval - period) / this.#count;
    }
    this.#stamp = stamp;
    this.#heardAt = now;
  }

  lasts(now: number, least: number): boolean {
    const patience = this.period === undefined ? LONE_MS : 3 * this.period + least;
    return now - this.#heardAt < patience;
  }
}

function timing(period: number | undefined): { period?: number } {
  return period ? { period: Number(period.toPrecision(3)) } : {};
}

interface Beating {
  rhythm: Rhythm;
  state: NmtState;
}

export class TrafficListener {
  readonly #master: Master;
  readonly #clock: Clock;
  readonly #arrival: () => number;
  readonly #longest: number;
  readonly #stop: Cancel;
  readonly #since: number;
  readonly #sync = new Rhythm();
  /** When each was last heard, by the node that it addresses or else by 0. */
  readonly #signs = new Map<MasterSign["kind"], Map<number, number>>();
  readonly #beats = new Map<number, Beating>();
  readonly #flows = new Map<number, Rhythm>();
  readonly #asked = new Map<number, { at: number; doubtful: boolean }>();
  /** Whether an ID has an SDO server, where that was seen or is being found out. */
  readonly #servers = new Map<number, boolean | Promise<void>>();

  /** `longest` limits all listening, for a bus on which nobody else can be. */
  constructor(master: Master, longest = LISTEN.full) {
    this.#master = master;
    this.#clock = master.clock;
    this.#arrival = arrivalTime(master.clock);
    this.#longest = longest;
    this.#since = this.#clock.now();
    this.#stop = master.subscribe((frame) => this.#hear(frame));
  }

  /** What was heard, once the bus has been open for `listen` ms. It asks unknown heartbeats for SDO. */
  async report(listen: number, signal?: AbortSignal): Promise<Traffic> {
    const left = this.#since + Math.min(listen, this.#longest) - this.#clock.now();
    if (left > 0) await sleep(this.#clock, left, signal);
    await Promise.all(
      this.#beating().filter(([, { state }]) => state !== "stopped").map(([node]) =>
        this.#servers.getOrInsertComputed(node, () => this.#probe(node))
      ),
    );
    return this.#summary();
  }

  close(): void {
    this.#stop();
  }

  #beating(): [number, Beating][] {
    const now = this.#clock.now();
    return [...this.#beats].filter(([, { rhythm }]) => rhythm.lasts(now, 2000))
      .sort(([a], [b]) => a - b);
  }

  #summary(): Traffic {
    const now = this.#clock.now();
    const masters = [...this.#signs].flatMap(([kind, heard]): MasterSign[] => {
      const recent = [...heard].filter(([, at]) => kind === "nmt" || now - at < SIGN_MS);
      const nodes = recent.map(([node]) => node).filter(Boolean).sort((a, b) => a - b);
      const period = kind === "sync" ? this.#sync.period : undefined;
      return recent.length ? [{ kind, nodes, ...timing(period) }] : [];
    });
    const heartbeats = this.#beating().map(([node, { state }]) => ({ node, state }));
    const nodes = heartbeats.filter(({ node, state }) =>
      state !== "stopped" && this.#servers.get(node) === false
    ).map(({ node }) => node);
    if (nodes.length) masters.push({ kind: "heartbeat", nodes });
    const pdos = [...this.#flows].filter(([, rhythm]) => rhythm.lasts(now, 100))
      .map(([id, { period }]) => ({ id, ...timing(period) })).sort((a, b) => a.id - b.id);
    return { masters, heartbeats, pdos, settled: now - this.#since >= this.#longest - 0.001 };
  }

  async #probe(node: number): Promise<void> {
    const ask = (): Promise<boolean | undefined> =>
      this.#master.upload({ node, index: 0x1000, sub: 0 }, { probe: true, timeout: 150 }).then(
        () => true,
        (error) => {
          if (isSilence(error)) return false;
          return error instanceof SdoError || undefined;
        },
      );
    const serves = await ask() || await ask();
    if (this.#servers.get(node) === true) return;
    // A node that was stopped or reset meanwhile has shown nothing.
    if (serves === undefined || !this.#beats.has(node)) this.#servers.delete(node);
    else this.#servers.set(node, serves);
  }

  #sign(kind: MasterSign["kind"], node = 0): void {
    this.#signs.getOrInsertComputed(kind, () => new Map()).set(node, this.#clock.now());
  }

  #hear(frame: Frame): void {
    const { id, data, sent, remote, extended } = frame;
    if (frame.error) return;
    const [service, node] = extended ? [-1, 0] : [id & ~0x7f, id & 0x7f];
    if (service === ERROR_CONTROL && node) return this.#errorControl(frame, node);
    if (service === 0 && !node && !remote) return this.#command(frame);
    if (sent || remote) return;
    if (service === SDO_RESPONSE && node) this.#servers.set(node, true);
    else if (service === SDO_REQUEST && node) this.#sign("sdo", node);
    else if (extended || (id > TIME && id < ERROR_CONTROL && (data.length || id > 0x180))) {
      this.#flow(frame);
    } else if (id === LSS_REQUEST) this.#sign("lss");
    else if (id === TIME && data.length) this.#sign("time");
    else if (id === SYNC || (id <= 0x180 && !data.length)) {
      this.#sync.tick(frame, this.#clock.now());
      this.#sign("sync");
    }
  }

  #flow(frame: Frame): void {
    const id = cobIdOf(frame);
    let rhythm = this.#flows.get(id);
    if (!rhythm && this.#flows.size < MOST_FLOWS) this.#flows.set(id, rhythm = new Rhythm());
    rhythm?.tick(frame, this.#arrival());
  }

  #command(frame: Frame): void {
    const request = decodeNmt(frame);
    if (!request) return;
    if (!frame.sent) this.#sign("nmt", request.node);
    if (request.command !== "stop" && stateAfter(request.command)) return;
    // It may come back on another ID. A master does not obey, and its heartbeat goes on.
    for (const node of request.node ? [request.node] : [...this.#beats.keys()]) {
      if (this.#servers.get(node) !== false) this.#beats.delete(node);
    }
  }

  #errorControl(frame: Frame, node: number): void {
    const now = this.#clock.now();
    if (frame.remote) {
      // An empty remote frame is a boot-up of some nodes, unless it is answered.
      this.#asked.set(node, { at: now, doubtful: isBootUp(frame) });
      if (!frame.sent && frame.data.length) this.#sign("guarding", node);
      return;
    }
    if (frame.sent) return;
    const state = decodeState(command(frame.data));
    if (!state) return void (isBootUp(frame) && this.#beats.delete(node));
    const asked = this.#asked.get(node);
    this.#asked.delete(node);
    if (asked && now - asked.at < (asked.doubtful ? ANSWER_MS / 5 : ANSWER_MS)) {
      return void (asked.doubtful && this.#sign("guarding", node));
    }
    const before = this.#beats.get(node);
    // A beat at a change of state is out of step.
    const rhythm = before?.state === state ? before.rhythm : new Rhythm();
    if (before && before.state !== state && this.#servers.get(node) === false) {
      this.#servers.delete(node);
    }
    rhythm.tick(frame, now);
    this.#beats.set(node, { rhythm, state });
  }
}
