/** A serial port that carries commands as text, on Linux and Windows. */
import { type Cancel, systemClock } from "../../base/clock.ts";
import { UsageError } from "../../base/errors.ts";
import { list } from "../../base/text.ts";
import { openComPort } from "./com_port.ts";
import type { SerialDevice, SerialEvents } from "./serial_device.ts";
import { openTty } from "./tty.ts";

const BAUD_RATES = [57600, 115200, 230400, 460800, 500000, 921600, 1000000, 2000000, 3000000];
const RETRY_MS = 5;

export interface SerialOptions extends Omit<SerialEvents, "onBytes"> {
  baud: number;
  onText(text: string): void;
}

export class SerialPort {
  readonly #device: SerialDevice;
  readonly #encoder = new TextEncoder();
  #unwritten = new Uint8Array(0);
  #retry: Cancel | undefined;

  constructor(path: string, { baud, onText, ...events }: SerialOptions) {
    if (!BAUD_RATES.includes(baud)) {
      throw new UsageError(`The serial speed must be ${list(BAUD_RATES, "or")}, not ${baud}`);
    }
    const decoder = new TextDecoder("latin1");
    const open = Deno.build.os === "windows" ? openComPort : openTty;
    this.#device = open(path, baud, { ...events, onBytes: (it) => onText(decoder.decode(it)) });
  }

  /**
   * Takes a command whole, or not at all while the one before is still waiting for room. Half a
   * frame and the next command could make another frame, as `C` is a hex digit.
   */
  write(command: string): boolean {
    if (!this.#flush()) return false;
    this.#unwritten = this.#encoder.encode(command);
    this.#flush();
    return true;
  }

  close(): Promise<void> {
    this.#retry?.();
    return this.#device.close();
  }

  #flush(): boolean {
    if (!this.#unwritten.length) return true;
    this.#retry?.();
    this.#unwritten = this.#unwritten.subarray(this.#device.write(this.#unwritten));
    if (!this.#unwritten.length) return true;
    this.#retry = systemClock.after(RETRY_MS, () => this.#flush());
    return false;
  }
}
