/** One channel of PCAN-Basic. */
import { BusError } from "../../base/errors.ts";
import { formatBitrate } from "../../base/numbers.ts";
import { noListenOnly } from "../bus.ts";
import {
  type AdapterChannel,
  type Arrival,
  busErrorAt,
  type ChannelSettings,
  type Health,
  noSuchAdapter,
  settingFor,
} from "../channel/channel.ts";
import { descriptorSignal, eventSignal, type ReceiveEvent } from "../channel/receive_event.ts";
import type { Frame } from "../frame.ts";
import {
  CONDITION,
  getValue,
  loadPcan,
  PARAMETER,
  type Pcan,
  setValue,
  statusText,
} from "./library.ts";

/** BTR0 and BTR1 of an SJA1000, by kbit/s. */
const RATES = new Map([
  [5, 0x7f7f],
  [10, 0x672f],
  [20, 0x532f],
  [50, 0x472f],
  [100, 0x432f],
  [125, 0x031c],
  [250, 0x011c],
  [500, 0x001c],
  [800, 0x0016],
  [1000, 0x0014],
]);

const STATUS = {
  full: 0x81,
  overrun: 0x42,
  warning: 0x0c,
  busOff: 0x10,
  empty: 0x20,
  badData: 0x20000,
  passive: 0x40000,
  caution: 0x2000000,
};
/** With any other bit, the channel is of no more use. */
const PASSING = Object.values(STATUS).reduce((all, bits) => all | bits);
const TROUBLE = STATUS.warning | STATUS.passive | STATUS.busOff;
const [NO_DRIVER, IN_USE, BAD_HANDLE] = [0x200, [0x400, 0x800], 0x1000];
const TYPE = { remote: 1, extended: 2, fd: 4, echo: 0x20, error: 0x40, status: 0x80 };
/** Reading can return a warning in place of a message, again and again. */
const MAX_BLANK_READS = 4;

export class PcanChannel implements AdapterChannel {
  readonly traits: AdapterChannel["traits"];
  readonly signal: ReceiveEvent | undefined;
  readonly #pcan: Pcan;
  readonly #handle: number;
  /** TPCANMsg {u32 id; u8 type; u8 length; u8 data[8]} */
  readonly #message = new Uint8Array(new ArrayBuffer(16));
  readonly #view = new DataView(this.#message.buffer);
  /** TPCANTimestamp {u32 ms; u16 wraps; u16 µs} */
  readonly #time = new Uint8Array(new ArrayBuffer(8));
  readonly #timeView = new DataView(this.#time.buffer);
  #overrun = false;
  #refusedAsOff = false;

  constructor(name: string, handle: number, settings: ChannelSettings) {
    const pcan = this.#pcan = loadPcan(name);
    this.#handle = handle;
    const shared = initialize(pcan, { name, handle, ...settings });
    setValue(pcan, handle, PARAMETER.errorFrames, true);
    this.traits = {
      confirmsSending: setValue(pcan, handle, PARAMETER.echoFrames, true) &&
        getValue(pcan, handle, PARAMETER.echoFrames) !== 0,
      fixedRate: shared ? "another program has the adapter open too" : undefined,
      ...settings.listenOnly && { canListenOnly: true },
    };
    this.signal = receiveSignal(pcan, handle);
  }

  write({ id, data, extended, remote }: Frame): boolean {
    this.#message.fill(0);
    this.#view.setUint32(0, id, true);
    this.#message[4] = (extended ? TYPE.extended : 0) | (remote ? TYPE.remote : 0);
    this.#message[5] = data.length;
    if (!remote) this.#message.set(data, 6);
    const status = this.#checked(this.#pcan.CAN_Write(this.#handle, this.#message));
    if (status & STATUS.busOff) this.#refusedAsOff = true;
    return !(status & (STATUS.full | STATUS.busOff | STATUS.badData));
  }

  read(accept: (arrival: Arrival) => boolean): void {
    for (let blanks = 0; blanks < MAX_BLANK_READS;) {
      this.#message.fill(0);
      const status = this.#checked(this.#pcan.CAN_Read(this.#handle, this.#message, this.#time));
      // A status message is returned as the status too, and must not count twice.
      const isStatus = this.#view.getUint8(4) & TYPE.status;
      const inMessage = isStatus && this.#view.getUint32(6) & STATUS.overrun;
      const overrun = Boolean(status & STATUS.overrun);
      if (overrun && !this.#overrun && !inMessage) accept("lost");
      this.#overrun = overrun;
      if (status & TROUBLE) accept("status");
      if (status & STATUS.empty) return;
      if (status & STATUS.badData || (status && !this.#message.some(Boolean))) blanks++;
      else if (!accept(this.#decode())) return;
    }
  }

  health(): Health {
    const status = this.#checked(this.#pcan.CAN_GetStatus(this.#handle));
    const overrun = Boolean(status & STATUS.overrun);
    if (status & STATUS.busOff || this.#refusedAsOff) return { state: "bus-off", overrun };
    if (status & STATUS.passive) return { state: "error-passive", overrun };
    return { state: status & STATUS.warning ? "warning" : "ok", overrun };
  }

  close(): void {
    this.#pcan.CAN_Uninitialize(this.#handle);
    this.signal?.close();
  }

  #decode(): Arrival {
    const [view, clock] = [this.#view, this.#timeView];
    const type = view.getUint8(4);
    // A status message holds a status code, highest byte first.
    if (type & TYPE.status) return view.getUint32(6) & STATUS.overrun ? "lost" : "status";
    const time = (clock.getUint32(0, true) + clock.getUint16(4, true) * 2 ** 32) / 1e3 +
      clock.getUint16(6, true) / 1e6;
    const id = view.getUint32(0, true);
    // An error frame without a kind only says that a counter has changed.
    if (type & TYPE.error) return id ? busErrorAt(time) : "status";
    if (type & TYPE.fd) return "lost";
    const length = Math.min(view.getUint8(5), 8);
    const data = type & TYPE.remote ? new Uint8Array(length) : this.#message.slice(6, 6 + length);
    const frame: Arrival = { id, data, time };
    if (type & TYPE.extended) frame.extended = true;
    if (type & TYPE.remote) frame.remote = true;
    if (type & TYPE.echo) frame.sent = true;
    return frame;
  }

  #checked(status: number): number {
    if (!(status & ~PASSING)) return status;
    throw new BusError(`the adapter was unplugged (${statusText(this.#pcan, status)})`, "down");
  }
}

/** Returns whether another program has the channel too. */
function initialize(
  pcan: Pcan,
  { name, handle, bitrate, listenOnly }: { name: string; handle: number } & ChannelSettings,
): boolean {
  const code = settingFor(name, bitrate, RATES);
  const condition = getValue(pcan, handle, PARAMETER.condition);
  const shared = condition !== undefined && Boolean(condition & CONDITION.occupied);
  const taken = new BusError(
    `Cannot open ${name} at ${formatBitrate(bitrate)}: another program is using it; ` +
      "close PCAN-View or whatever else has it open",
  );
  // The mode must be set first, or the adapter acknowledges in between.
  if (listenOnly && shared) throw taken;
  if (!shared && !setValue(pcan, handle, PARAMETER.listenOnly, listenOnly) && listenOnly) {
    throw condition === CONDITION.absent ? noSuchAdapter(name) : noListenOnly(name);
  }
  const status = pcan.CAN_Initialize(handle, code, 0, 0, 0);
  if (status === NO_DRIVER) {
    throw new BusError(
      `Cannot open ${name}: PEAK's device driver is not loaded; install it, and plug in the adapter`,
      "library",
    );
  }
  if (status && status !== STATUS.caution) {
    if (shared || IN_USE.includes(status)) throw taken;
    if (condition === CONDITION.absent || status & BAD_HANDLE) throw noSuchAdapter(name);
    throw new BusError(`Cannot open ${name}: ${statusText(pcan, status)}`);
  }
  // With a caveat, the channel has kept the rate that another program gave it.
  const otherRate = status && getValue(pcan, handle, PARAMETER.bitrate) !== code;
  const acknowledges = listenOnly && getValue(pcan, handle, PARAMETER.listenOnly) === 0;
  if (!otherRate && !acknowledges) return shared;
  pcan.CAN_Uninitialize(handle);
  throw otherRate ? taken : noListenOnly(name);
}

function receiveSignal(pcan: Pcan, handle: number): ReceiveEvent | undefined {
  if (Deno.build.os !== "windows") {
    const fd = getValue(pcan, handle, PARAMETER.receiveEvent);
    return fd !== undefined && fd > 0 ? descriptorSignal(fd) : undefined;
  }
  const signal = eventSignal();
  const event = BigUint64Array.of(signal.event);
  // A handle has 32 bits that count, and versions of the library differ in the size they take.
  const given = [8, 4].some((size) =>
    pcan.CAN_SetValue(handle, PARAMETER.receiveEvent, event, size) === 0
  );
  if (!given) signal.close();
  return given ? signal : undefined;
}
