/** Two serial adapters as their firmware behaves. They share no code with the driver. */
import type { Frame } from "../../src/can/frame.ts";
import type { Wire } from "../../src/can/virtual.ts";
import { Pty } from "./pty.ts";

const hex = (value: number, digits: number) =>
  value.toString(16).toUpperCase().padStart(digits, "0");

abstract class SerialModel {
  pty = new Pty((text) => this.#take(text));
  readonly lines: string[] = [];
  /** Each frame that it was asked to send, as its bit rate. */
  readonly sentAt: number[] = [];
  bitrate: number | undefined;
  listenOnly = false;
  protected rate = 125_000;
  protected unsent: Frame[] = [];
  #rest = "";
  #retry: ReturnType<typeof setTimeout> | undefined;

  constructor(readonly wire: Wire) {
    wire.attach(this);
  }

  protected abstract obey(line: string): void;

  receive({ id, data, remote, extended }: Frame) {
    const letter = (remote ? "rR" : "tT")[Number(Boolean(extended))];
    const payload = remote ? "" : [...data].map((byte) => hex(byte, 2)).join("");
    this.pty.write(`${letter}${hex(id, extended ? 8 : 3)}${data.length}${payload}\r`);
  }

  protected queue(line: string) {
    const [extended, remote] = [/^[TR]/.test(line), /^[rR]/.test(line)];
    const end = extended ? 9 : 4;
    const data = new Uint8Array(Number(line[end]))
      .map((_, i) => remote ? 0 : parseInt(line.slice(end + 1 + 2 * i, end + 3 + 2 * i), 16));
    const id = parseInt(line.slice(1, end), 16);
    this.sentAt.push(this.rate);
    const frame = { id, data, ...extended && { extended }, ...remote && { remote } };
    this.unsent.push(frame);
    if (!this.#retry) this.#transmit(frame);
  }

  protected leaveBus() {
    [this.bitrate, this.unsent] = [undefined, []];
    clearTimeout(this.#retry);
    this.#retry = undefined;
  }

  /** A frame is repeated until it is acknowledged. */
  #transmit(frame: Frame) {
    const { unsent } = this;
    this.wire.transmit(this, frame, (acknowledged) => {
      if (unsent !== this.unsent) return;
      if (acknowledged) return void unsent.splice(unsent.indexOf(frame), 1);
      clearTimeout(this.#retry);
      this.#retry = setTimeout(() => {
        this.#retry = undefined;
        for (const frame of [...unsent]) this.#transmit(frame);
      }, 200);
    });
  }

  #take(text: string) {
    const lines = (this.#rest + text).split("\r");
    this.#rest = lines.pop() ?? "";
    for (const line of lines) {
      this.lines.push(line);
      this.obey(line);
    }
  }

  async unplug() {
    await this.pty.close();
    this.leaveBus();
  }

  plugIn() {
    this.pty = new Pty((text) => this.#take(text));
  }
}

/** canable-fw answers only `V`, has no `L`, and takes an empty line for the last one. */
export class Canable extends SerialModel {
  #last = "";
  #reading: ReturnType<typeof setInterval> | undefined;

  protected override leaveBus() {
    clearInterval(this.#reading);
    super.leaveBus();
  }

  /**
   * Firmware takes each line as it comes. On a busy host the terminal's thread may sleep while a
   * driver in this process goes on, and well-paced frames would then overflow the queue in a heap.
   */
  #joinBus() {
    this.bitrate = this.rate;
    clearInterval(this.#reading);
    this.#reading = setInterval(() => this.pty.read(), 4);
  }

  protected obey(given: string) {
    const line = this.#last = given || this.#last;
    const open = this.bitrate !== undefined;
    if (line === "V") this.pty.write("9fddea4 github.com/normaldotcom/canable-fw.git\r");
    else if (line === "O") this.#joinBus();
    else if (line === "C") this.leaveBus();
    else if (/^S[0-8]/.test(line) && !open) {
      this.rate = 1000 * [10, 20, 50, 100, 125, 250, 500, 750, 1000][Number(line[1])];
    } else if (/^[tTrR]/.test(line) && open && this.unsent.length < 28) this.queue(line);
  }
}

/** A USBtin answers every line, and rings when its three transmit buffers are full. */
export class Usbtin extends SerialModel {
  bells = 0;
  /** Commands that it answers with a bell, whatever its state. */
  refuses: RegExp | undefined;
  /** Milliseconds by which the answer to each `C`, and so all that follows, is late. */
  lateness = 0;
  #late: Promise<unknown> | undefined;

  protected obey(line: string) {
    const answer = this.#answer(line);
    if (answer === "\x07" && /^[tTrR]/.test(line)) this.bells++;
    const delay = line === "C" ? this.lateness : 0;
    if (!delay && !this.#late) return this.pty.write(answer);
    this.#late = Promise.resolve(this.#late)
      .then(() => delay && new Promise((resolve) => setTimeout(resolve, delay)))
      .then(() => this.pty.write(answer));
  }

  #answer(line: string) {
    const open = this.bitrate !== undefined;
    if (this.refuses?.test(line)) return "\x07";
    if (line === "V") return "V0101\r";
    if (/^[tTrR]/.test(line) && open && !this.listenOnly && this.unsent.length < 3) {
      this.queue(line);
      return /^[TR]/.test(line) ? "Z\r" : "z\r";
    }
    if (/^S[0-8]/.test(line) && !open) {
      this.rate = 1000 * [10, 20, 50, 100, 125, 250, 500, 800, 1000][Number(line[1])];
    } else if (/^[OL]/.test(line) && !open) {
      [this.bitrate, this.listenOnly] = [this.rate, line === "L"];
    } else if (line === "C" && open) this.leaveBus();
    else return "\x07";
    return "\r";
  }
}
