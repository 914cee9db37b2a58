/** A COM port of Windows. It is overlapped, since otherwise a waiting read would hold up writes. */
import { sleep, systemClock } from "../../base/clock.ts";
import { BusError } from "../../base/errors.ts";
import { type SerialDevice, type SerialEvents, windowsPortName } from "./serial_device.ts";
import { wide, win32 } from "./win32.ts";

const [READ_WRITE, OPEN_EXISTING, OVERLAPPED, NO_HANDLE] = [0xc0000000, 3, 0x40000000, -1n];
const [FOREVER, PURGE_ALL, OVERRUNS, PENDING] = [0xffffffff, 0x0f, 0x03, 0x103];
const SYNCHRONIZE = 0x100000;
const [FILE_NOT_FOUND, ACCESS_DENIED, SHARING_VIOLATION] = [2, 5, 32];
/** Binary, DTR and RTS on, no flow control, and no stop after an error. */
const DCB_FLAGS = 0x1011;
/** Over a second of a full bus. */
const RECEIVE_BYTES = 262144;
const SEND_BYTES = 4096;
/** Not every driver ends a waiting read when it is unplugged, so the port is asked this often. */
const READ_MS = 1000;
const EMPTY_READ_PAUSE_MS = 10;
/** How long the last commands may take to leave, at the close. */
const DRAIN_MS = 250;

/** One direction of a port. Windows owns `bytes` and the status block until a transfer is over. */
class OverlappedIo {
  readonly bytes: Uint8Array<ArrayBuffer>;
  readonly event = win32("kernel32").CreateEventW(null, 1, 0, null);
  readonly #port: bigint;
  readonly #call: "NtReadFile" | "NtWriteFile";
  /** IO_STATUS_BLOCK: the status, and at byte 8 the count. */
  readonly #status = new DataView(new ArrayBuffer(16));
  readonly #offset = new Uint8Array(new ArrayBuffer(8));

  constructor(port: bigint, call: "NtReadFile" | "NtWriteFile", size: number) {
    this.#port = port;
    this.#call = call;
    this.bytes = new Uint8Array(new ArrayBuffer(size));
  }

  /** The number of bytes that were moved; nothing if it failed or was cancelled. */
  async run(length: number): Promise<number | undefined> {
    const block = new Uint8Array(this.#status.buffer).fill(0);
    const [call, { event, bytes }] = [win32("ntdll")[this.#call], this];
    let status = call(this.#port, event, null, null, block, bytes, length, this.#offset, null);
    if (status === PENDING) {
      await this.wait();
      status = this.#status.getInt32(0, true);
    }
    return status < 0 ? undefined : this.#status.getUint32(8, true);
  }

  /** Waits on another thread until the last transfer is over. */
  async wait(): Promise<void> {
    await win32("kernel32").WaitForSingleObject(this.event, FOREVER);
  }
}

class ComPort implements SerialDevice {
  readonly #port: bigint;
  readonly #claim: bigint;
  readonly #events: SerialEvents;
  readonly #in: OverlappedIo;
  readonly #out: OverlappedIo;
  readonly #reading: Promise<void>;
  #writing: Promise<void> | undefined;
  #closing: Promise<void> | undefined;
  /** The bytes at the start of the send buffer that have not left yet. */
  #unsent = 0;
  #cancelled = false;
  #lost = false;

  constructor(port: bigint, claim: bigint, events: SerialEvents) {
    this.#port = port;
    this.#claim = claim;
    this.#events = events;
    this.#in = new OverlappedIo(port, "NtReadFile", 16384);
    this.#out = new OverlappedIo(port, "NtWriteFile", SEND_BYTES);
    // The caller has the port in hand before it hears from it.
    this.#reading = Promise.resolve().then(() => this.#read());
  }

  write(bytes: Uint8Array): number {
    if (this.#closing || this.#lost || this.#unsent + bytes.length > SEND_BYTES) return 0;
    this.#out.bytes.set(bytes, this.#unsent);
    this.#unsent += bytes.length;
    this.#writing ??= this.#write();
    return bytes.length;
  }

  close(): Promise<void> {
    return this.#closing ??= this.#close();
  }

  /** It waits for one byte and then takes all that has come, which works with every driver. */
  async #read(): Promise<void> {
    // The errors, and COMSTAT with the waiting bytes in its second word.
    const [errors, state] = [new Uint32Array(1), new Uint32Array(3)];
    while (!this.#closing && !this.#lost) {
      if (!win32("kernel32").ClearCommError(this.#port, errors, state)) return this.#lose();
      if (errors.some((bits) => bits & OVERRUNS)) this.#events.onOverrun?.();
      const [, waiting] = state;
      const length = await this.#in.run(Math.min(waiting || 1, this.#in.bytes.length));
      if (length === undefined) return this.#lose();
      if (this.#closing) return;
      if (length) this.#events.onBytes(this.#in.bytes.subarray(0, length));
      // Reads that end at once must neither starve the timers nor spin.
      if (!length) await sleep(systemClock, EMPTY_READ_PAUSE_MS);
      else if (waiting) await this.#in.wait();
    }
  }

  async #write(): Promise<void> {
    do {
      const length = await this.#out.run(this.#unsent);
      if (!length) return this.#lose();
      this.#out.bytes.copyWithin(0, length, this.#unsent);
      this.#unsent -= length;
    } while (this.#unsent && !this.#cancelled);
    this.#writing = undefined;
  }

  #lose(): void {
    if (this.#lost) return;
    this.#lost = true;
    if (!this.#closing) this.#events.onLost();
  }

  async #close(): Promise<void> {
    const [kernel, drained] = [win32("kernel32"), new AbortController()];
    await Promise.race([this.#writing, sleep(systemClock, DRAIN_MS, drained.signal)]);
    drained.abort();
    this.#cancelled = true;
    kernel.CancelIoEx(this.#port, null);
    await Promise.all([this.#reading, this.#writing]);
    for (const handle of [this.#port, this.#claim, this.#in.event, this.#out.event]) {
      kernel.CloseHandle(handle);
    }
  }
}

export function openComPort(path: string, baud: number, events: SerialEvents): SerialDevice {
  const [kernel, name] = [win32("kernel32"), windowsPortName(path)];
  // Not every driver keeps a second program out, so a named event tells one cantrip of another.
  const claim = wide(`cantrip ${name}`);
  const other = kernel.OpenEventW(SYNCHRONIZE, 0, claim);
  if (other) {
    kernel.CloseHandle(other);
    throw openFailure(name, SHARING_VIOLATION);
  }
  // Without the prefix, only COM1 to COM9 are ports.
  const device = wide(`\\\\.\\${name}`);
  const port = kernel.CreateFileW(device, READ_WRITE, 0, null, OPEN_EXISTING, OVERLAPPED, null);
  if (port === NO_HANDLE) throw openFailure(name, kernel.GetLastError());
  const refusal = configure(port, baud);
  if (!refusal) return new ComPort(port, kernel.CreateEventW(null, 1, 0, claim), events);
  kernel.CloseHandle(port);
  throw new BusError(`Cannot open ${name}: ${refusal}`);
}

/** Returns the cause if it fails. */
function configure(port: bigint, baud: number): string | undefined {
  const kernel = win32("kernel32");
  // DCB: its size @0, the speed @4, flags @8, data bits @18, parity @19, stop bits @20,
  // XON @21 and XOFF @22. The last two are not used, but Windows refuses them if they are equal.
  const dcb = new Uint8Array(new ArrayBuffer(28));
  const fields = new DataView(dcb.buffer);
  fields.setUint32(0, dcb.length, true);
  if (!kernel.GetCommState(port, dcb)) return "it is not a serial port";
  fields.setUint32(4, baud, true);
  fields.setUint32(8, DCB_FLAGS, true);
  dcb.set([8, 0, 0, 0x11, 0x13], 18);
  // The sizes are only advice, which a driver may refuse.
  kernel.SetupComm(port, RECEIVE_BYTES, SEND_BYTES);
  if (!kernel.SetCommState(port, dcb)) return `its driver does not accept ${baud} baud`;
  // COMMTIMEOUTS: between bytes, then for each byte and in all, for reads and for writes.
  if (!kernel.SetCommTimeouts(port, Uint32Array.of(0, 0, READ_MS, 0, 0))) {
    return "its driver does not accept time-outs";
  }
  kernel.PurgeComm(port, PURGE_ALL);
  return undefined;
}

/** The code is 0 if the runtime has overwritten it. */
function openFailure(name: string, code: number): BusError {
  const known = win32("kernel32").QueryDosDeviceW(wide(name), new Uint16Array(1024), 1024);
  if (!known || code === FILE_NOT_FOUND) {
    return new BusError(
      `Cannot open ${name}: there is no such port; plug in the adapter and see "cantrip adapters"`,
      "missing",
    );
  }
  return new BusError(
    [0, ACCESS_DENIED, SHARING_VIOLATION].includes(code)
      ? `Cannot open ${name}: another program is using it`
      : `Cannot open ${name}: Windows reports error ${code}; unplug the adapter and plug it in again`,
  );
}
