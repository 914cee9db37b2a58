/** One channel of CANlib. Its handle is good only on the thread that opened it. */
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
  type OpenChannel,
  settingFor,
} from "../channel/channel.ts";
import { descriptorSignal, eventSignal, type ReceiveEvent } from "../channel/receive_event.ts";
import type { Frame } from "../frame.ts";
import { type Canlib, errorText, type KvaserPort, kvaserPorts, loadCanlib } from "./library.ts";

/** By kbit/s: a code of the library's, or bits per second and the quanta round the sample point. */
const RATES = new Map<number, [rate: number, before: number, after: number]>([
  [10, [-9, 0, 0]],
  [20, [20_000, 13, 2]],
  [50, [-7, 0, 0]],
  [100, [-5, 0, 0]],
  [125, [-4, 0, 0]],
  [250, [-3, 0, 0]],
  [500, [-2, 0, 0]],
  [800, [800_000, 7, 2]],
  [1000, [-1, 0, 0]],
]);

/** Without init access, setting the rate would succeed and do nothing. */
const EXCLUSIVE_WITH_INIT_ACCESS = 0x08 | 0x80;
const OUTPUT = { silent: 1, normal: 4 };
const CONTROL = { timerScale: 6, reportSent: 7, dropUnsent: 11, event: 14, reportAccessErrors: 20 };
const FLAG = {
  remote: 1,
  standard: 2,
  extended: 4,
  error: 0x20,
  sent: 0x40,
  overrun: 0x600,
  fd: 0x10000,
};
const STATE = { passive: 1, busOff: 2, warning: 4, overrun: 0x600 };
/** No message, interrupted, timed out, and the send queue is full. */
const NOT_NOW = [-2, -6, -7, -13];
const UNSUPPORTED = [-19, -32];
const TICK_MICROSECONDS = 100;

/** When it opens again it looks for the same adapter, whatever its number is by then. */
export function kvaserOpener(name: string, number: number): OpenChannel {
  let identity: string | undefined;
  return (settings) => {
    const canlib = loadCanlib(name);
    const same = kvaserPorts(canlib).filter((it) => !identity || it.identity === identity);
    const port = same.find((it) => it.number === number) ?? (identity ? same[0] : undefined);
    if (!port) throw noSuchAdapter(name);
    identity = port.identity;
    return new KvaserChannel(canlib, { name, port, ...settings });
  };
}

type OpenRequest = { name: string; port: KvaserPort } & ChannelSettings;

/** Room for a `long` of either size, of which the low half counts. */
function word(): Uint32Array<ArrayBuffer> {
  return new Uint32Array(new ArrayBuffer(8));
}

class KvaserChannel implements AdapterChannel {
  readonly traits: AdapterChannel["traits"];
  readonly signal: ReceiveEvent | undefined;
  readonly #canlib: Canlib;
  readonly #handle: number;
  readonly #secondsPerTick: number;
  readonly #data = new Uint8Array(new ArrayBuffer(64));
  readonly #read = { id: word(), length: word(), flags: word(), time: word() };

  constructor(canlib: Canlib, request: OpenRequest) {
    const { name, port, bitrate, listenOnly } = request;
    const [rate, before, after] = settingFor(name, bitrate, RATES);
    // An adapter without the mode takes the setting and acknowledges all the same.
    if (listenOnly && port.canListenOnly === false) throw noListenOnly(name);
    this.#canlib = canlib;
    const handle = this.#handle = canlib.canOpenChannel(port.number, EXCLUSIVE_WITH_INIT_ACCESS);
    if (handle < 0) {
      throw new BusError(
        `Cannot open ${name}: another program may be using it (${errorText(canlib, handle)})`,
      );
    }
    const require = (status: number, what: string): void => {
      if (status >= 0) return;
      canlib.canClose(handle);
      throw new BusError(`Cannot set ${name} ${what} (${errorText(canlib, status)})`);
    };
    canlib.canIoCtl(handle, CONTROL.reportAccessErrors, Uint8Array.of(1), 1);
    require(
      canlib.canSetBusParams(handle, rate, before, after, 1, 1, 0),
      `to ${formatBitrate(bitrate)}`,
    );
    const mode = canlib.canSetBusOutputControl(handle, listenOnly ? OUTPUT.silent : OUTPUT.normal);
    if (listenOnly) require(mode, "to listen-only mode");
    const fine = this.#control(CONTROL.timerScale, TICK_MICROSECONDS);
    this.#secondsPerTick = fine ? TICK_MICROSECONDS / 1e6 : 1e-3;
    const confirmsSending = this.#control(CONTROL.reportSent, 1);
    require(canlib.canBusOn(handle), "on the bus");
    this.traits = { confirmsSending, canListenOnly: listenOnly || port.canListenOnly };
    this.signal = receiveSignal(canlib, handle);
  }

  write({ id, data, extended, remote }: Frame): boolean {
    const flags = (extended ? FLAG.extended : FLAG.standard) | (remote ? FLAG.remote : 0);
    this.#data.set(data);
    return this.#done(this.#canlib.canWrite(this.#handle, id, this.#data, data.length, flags));
  }

  read(accept: (arrival: Arrival) => boolean): void {
    const { id, length, flags, time } = this.#read;
    const next = (): number =>
      this.#canlib.canReadWait(this.#handle, id, this.#data, length, flags, time, 0);
    while (this.#done(next())) {
      const [bits = 0] = flags;
      if (bits & FLAG.overrun) accept("lost");
      if (bits & FLAG.error) accept("status");
      if (!accept(this.#decode(bits))) return;
    }
  }

  health(): Health {
    const flags = word();
    this.#canlib.canRequestChipStatus?.(this.#handle);
    const status = this.#canlib.canReadStatus(this.#handle, flags);
    if (!UNSUPPORTED.includes(status)) this.#done(status);
    const [bits = 0] = flags;
    const overrun = Boolean(bits & STATE.overrun);
    if (bits & STATE.busOff) return { state: "bus-off", overrun };
    if (bits & STATE.passive) return { state: "error-passive", overrun };
    return { state: bits & STATE.warning ? "warning" : "ok", overrun };
  }

  close(): void {
    this.#control(CONTROL.dropUnsent, 0);
    this.#canlib.canBusOff(this.#handle);
    this.#canlib.canClose(this.#handle);
    this.signal?.close();
  }

  #decode(flags: number): Arrival {
    const { id: [id = 0], length: [code = 0], time: [ticks = 0] } = this.#read;
    const time = ticks * this.#secondsPerTick;
    if (flags & FLAG.error) return busErrorAt(time);
    if (flags & FLAG.fd) return "lost";
    const length = Math.min(code, 8);
    const data = flags & FLAG.remote ? new Uint8Array(length) : this.#data.slice(0, length);
    const frame: Arrival = { id, data, time };
    if (flags & FLAG.extended) frame.extended = true;
    if (flags & FLAG.remote) frame.remote = true;
    if (flags & FLAG.sent) frame.sent = true;
    return frame;
  }

  #control(code: number, value: number): boolean {
    return this.#canlib.canIoCtl(this.#handle, code, Uint32Array.of(value), 4) >= 0;
  }

  #done(status: number): boolean {
    if (status >= 0 || NOT_NOW.includes(status)) return status >= 0;
    throw new BusError(`the adapter was unplugged (${errorText(this.#canlib, status)})`, "down");
  }
}

/** Unlike the handle, its event or descriptor can be waited on by any thread. */
function receiveSignal(canlib: Canlib, handle: number): ReceiveEvent | undefined {
  if (Deno.build.os === "windows") {
    const event = new BigUint64Array(1);
    canlib.canIoCtl(handle, CONTROL.event, event, 8);
    return event[0] ? eventSignal(event[0]) : undefined;
  }
  const fd = new Int32Array(2);
  return canlib.canGetRawHandle?.(handle, fd) === 0 && fd[0] ? descriptorSignal(fd[0]) : undefined;
}
