/** One simulated node: power, NMT, its place on the bus, and the routing of frames to its services. */
import { type Cancel, type Clock, every } from "../../base/clock.ts";
import { seededRandom } from "../../base/random.ts";
import { type Frame, isStandard } from "../../can/frame.ts";
import type { Medium, Station } from "../../can/virtual.ts";
import { decodeValue } from "../../canopen/data_types.ts";
import { LSS_REQUEST, UNCONFIGURED } from "../../canopen/lss/codec.ts";
import { decodeNmt, type NmtState, stateAfter } from "../../canopen/nmt.ts";
import { ABORT } from "../../canopen/sdo/abort_codes.ts";
import { addressOf, encodeAbort, SDO_REQUEST, SDO_RESPONSE } from "../../canopen/sdo/codec.ts";
import { Dictionary } from "../../profile/dictionary.ts";
import type { Profile } from "../../profile/model.ts";
import { labelOf } from "../../profile/values.ts";
import { Timers } from "../timers.ts";
import { Application } from "./application.ts";
import type { Core, NodeAddress } from "./core.ts";
import { Faults } from "./faults.ts";
import { FrameLoss, type Habits } from "./habits.ts";
import { LssSlave } from "./lss_slave.ts";
import { Memory } from "./memory.ts";
import { ObjectAccess } from "./object_access.ts";
import { SdoServer } from "./sdo_server.ts";
import { Sensing } from "./sensing/sensing.ts";
import { Supervision } from "./supervision.ts";

const BOOT_MS = 50;
const SAVE_MS = 30;
const SAMPLE_MS = 50;

export interface NodeOptions extends NodeAddress {
  clock: Clock;
  medium: Medium;
  seed: number;
  habits: Habits;
  onViolation(text: string): void;
}

export class SimNode implements Core, Station {
  readonly clock: Timers;
  readonly habits: Habits;
  readonly dictionary: Dictionary;
  readonly memory: Memory;
  readonly sensing: Sensing;
  readonly faults: Faults;
  readonly application: Application;
  readonly pending: NodeAddress;
  readonly stored: NodeAddress;
  node: number;
  state: NmtState | undefined;
  eepromWrites = 0;

  readonly #options: NodeOptions;
  readonly #supervision: Supervision;
  readonly #sdo: SdoServer;
  readonly #lss: LssSlave;
  /** Those that end with the power. */
  readonly #timers: Timers;
  readonly #loss: FrameLoss;
  #bitrate: number;
  #running = false;
  /** Nothing may be sent until then, while bit rates are being switched. */
  #silentUntil = 0;
  #busyUntil = -Infinity;
  #lastSdoAt = -Infinity;
  #stopSampling: Cancel | undefined;

  constructor(readonly profile: Profile, options: NodeOptions) {
    const { clock, node, bitrate, seed, habits } = this.#options = options;
    this.habits = habits;
    this.clock = new Timers(clock);
    this.#timers = new Timers(this.clock);
    this.#loss = new FrameLoss(habits.loses, seededRandom(~seed), clock);
    this.node = node;
    this.#bitrate = bitrate;
    this.pending = { node, bitrate };
    this.stored = { node, bitrate };
    this.dictionary = Dictionary.of(profile);
    this.memory = new Memory(this.dictionary, () => this.node);
    this.sensing = new Sensing(this, seededRandom(seed));
    this.faults = new Faults(this);
    this.application = new Application(this, this.sensing, this.faults);
    this.#supervision = new Supervision(this, this.faults);
    const access = new ObjectAccess(this, this.application, () => this.refresh());
    this.#sdo = new SdoServer(access, profile.simulation, habits.quirks);
    this.#lss = new LssSlave(this, {
      activate: (delay) => {
        this.#silentUntil = clock.now() + 2 * delay;
        this.after(delay, () => this.#bitrate = this.pending.bitrate);
      },
      configured: () => this.#reset("reset-comm"),
    });
    options.medium.attach(this);
  }

  get bitrate(): number | undefined {
    return this.#running ? this.#bitrate : undefined;
  }

  powerOff(): void {
    this.#running = false;
    this.state = undefined;
    this.#silentUntil = 0;
    this.#busyUntil = -Infinity;
    this.#timers.cancelAll();
    this.#stopSampling?.();
    this.#stopSampling = undefined;
    for (const service of [this.#sdo, this.#lss, this.faults]) service.reset();
    this.#supervision.stop();
    this.application.pdos.configure();
  }

  /** With `warm`, it has been on all along: no boot time and no boot-up frame. */
  powerOn({ warm = false } = {}): void {
    this.powerOff();
    this.#loadAddress(this.stored);
    this.memory.boot();
    if (warm) this.#start();
    else this.#boot();
  }

  #reset(command: "reset" | "reset-comm"): void {
    const { stored, pending, profile } = this;
    const whole = command === "reset" && !this.habits.needsPowerCycle;
    // CiA 305 nodes take an ID that is only configured; the others wait until it is stored.
    const eager = profile.lss?.services.includes("activate") && !this.habits.needsPowerCycle;
    this.powerOff();
    if (whole) this.#loadAddress({ ...stored, ...eager && { node: pending.node } });
    else if (eager) this.#takeId(pending.node);
    this.memory.boot({ communicationOnly: command === "reset-comm", applyDeferred: whole });
    this.#boot();
  }

  #loadAddress({ node, bitrate }: NodeAddress): void {
    this.#takeId(node);
    this.#bitrate = this.pending.bitrate = bitrate;
  }

  #takeId(node: number): void {
    const moves = node !== this.node && this.node !== UNCONFIGURED;
    if (moves && this.habits.quirks.has("keeps-cob-ids")) {
      this.memory.pinCobIds(this.profile.entries);
    }
    this.node = this.pending.node = node;
  }

  #boot(): void {
    this.after(this.habits.slow.boot ?? BOOT_MS, () => {
      const { bootUp } = this.profile.simulation;
      const data = new Uint8Array(bootUp === "zero" ? 1 : 0);
      this.#running = true;
      if (this.node !== UNCONFIGURED) {
        this.send({ id: 0x700 + this.node, data, ...bootUp === "remote" && { remote: true } });
      }
      this.#start();
    });
  }

  #start(): void {
    this.#running = true;
    if (this.node === UNCONFIGURED) return;
    this.enter(this.#label("autostart") === "on" ? "operational" : "pre-operational");
  }

  #label(name: string): string | undefined {
    const entry = this.dictionary.named(name);
    return entry && labelOf(entry, this.memory.setting(name) ?? NaN);
  }

  enter(state: NmtState): void {
    if (state === this.state) return;
    const booting = !this.state;
    this.state = state;
    this.refresh();
    if (!booting) this.#supervision.stateChanged();
    if (state !== "operational") return;
    this.#supervision.started();
    this.application.pdos.started();
  }

  /** Takes up changed settings and signals. */
  refresh(): void {
    if (!this.state) return;
    this.#supervision.configure();
    this.application.pdos.configure();
    this.application.refresh();
    if (this.sensing.varies) {
      this.#stopSampling ??= every(this.clock, SAMPLE_MS, () => this.application.refresh());
    }
  }

  setFault(name: string, active: boolean): void {
    const behaviour = this.#label("error.behaviour");
    this.faults.set(name, active);
    if (active && this.state && (behaviour === "stopped" || behaviour === "pre-operational")) {
      this.enter(behaviour);
    }
    this.refresh();
  }

  get dueAt(): number | undefined {
    return this.clock.dueAt;
  }

  send(frame: Frame): void {
    if (this.clock.now() < this.#silentUntil || this.#loss.outgoing(frame, this.node)) return;
    this.#options.medium.transmit(this, frame);
  }

  after(ms: number, callback: () => void): Cancel {
    return this.#timers.after(ms, callback);
  }

  occupy(ms: number): void {
    this.#busyUntil = Math.max(this.#busyUntil, this.clock.now()) + ms;
  }

  forgetId(): void {
    this.stored.node = this.pending.node = this.profile.simulation.node;
  }

  persist(write: () => void): boolean {
    if (this.faults.has("eeprom")) return false;
    write();
    this.eepromWrites++;
    if (this.habits.slow.save) this.occupy(this.habits.slow.save);
    return true;
  }

  storeAddress(): boolean {
    return this.persist(() => Object.assign(this.stored, this.pending));
  }

  receive(frame: Frame): void {
    if (!this.#running || !isStandard(frame)) return;
    const { id, data, remote } = frame;
    const asks = remote || id === LSS_REQUEST || id === SDO_REQUEST + this.node;
    if (this.#loss.incoming(frame, this.node)) return;
    if (asks && this.clock.now() < this.#busyUntil) return;
    if (id === LSS_REQUEST && !remote) return this.#lss.handle(data);
    if (!this.state) return;
    if (id >> 7 === 0x700 >> 7) return this.#supervision.handle(frame);
    if (remote) return;
    if (id === 0) return this.#command(frame);
    if (this.state === "stopped") return;
    if (id === SDO_REQUEST + this.node) return this.#serve(data);
    if (id === 0x100 && data.length === 6) this.#takeTime(data);
    if (id < SDO_RESPONSE) this.application.pdos.handle(frame);
  }

  #command(frame: Frame): void {
    const { command, node } = decodeNmt(frame) ?? {};
    if (!command || (node !== 0 && node !== this.node)) return;
    if (command === "reset" || command === "reset-comm") this.#reset(command);
    else this.enter(stateAfter(command) ?? "pre-operational");
  }

  #takeTime(data: Uint8Array): void {
    const entry = this.profile.entries.find(({ type, access }) =>
      type === "time-of-day" && access === "ro"
    );
    if (entry) this.memory.set(entry.name, decodeValue(entry.type, data));
  }

  #serve(request: Uint8Array): void {
    const { sdo, name } = this.profile;
    const now = this.clock.now();
    const gap = now - this.#lastSdoAt;
    this.#lastSdoAt = now;
    if (gap < sdo.gap) {
      // The manuals promise nothing after this, so the request is lost.
      const seen = gap.toFixed(1);
      return this.#options.onViolation(
        `Node ${this.node} (${name}) got an SDO ${seen} ms after the last; it needs ${sdo.gap} ms`,
      );
    }
    const writes = this.eepromWrites;
    const replies = request.length === 8
      ? this.#sdo.handle(request, now)
      : [encodeAbort(addressOf(request), ABORT.incompatible)];
    const answer = (): void => {
      if (replies.length) this.#lastSdoAt = this.clock.now();
      for (const data of replies) this.send({ id: SDO_RESPONSE + this.node, data });
    };
    const { reply = 0, save = SAVE_MS } = this.habits.slow;
    const delay = reply + Math.max(this.#busyUntil - now, writes === this.eepromWrites ? 0 : save);
    if (delay) this.after(delay, answer);
    else answer();
  }
}
