/** The Lawicel serial protocol: `t` or `T` (data), `r` or `R` (remote), identifier, length, data. */
import { fromHex, toHex } from "../../base/bytes.ts";
import { EXTENDED_MASK, formatId, type Frame } from "../frame.ts";

/** The rates of the commands `S0` to `S8`. */
export const SLCAN_RATES = [10, 20, 50, 100, 125, 250, 500, 800, 1000].map((rate) => rate * 1000);

/** `S7` is 750 kbit/s on a CANable, and about 1.43 Mbit/s on a CANable 2. */
export const DOUBTFUL_RATE = 800_000;

export function encodeSlcan(frame: Frame): string {
  const letter = frame.remote ? "r" : "t";
  const head = (frame.extended ? letter.toUpperCase() : letter) + formatId(frame);
  return `${head}${frame.data.length}${frame.remote ? "" : toHex(frame.data)}\r`;
}

/** No hex digit is one of the four letters, so a frame is found at the end of a noisy line. */
const FRAME = /(?:([tr])([\dA-Fa-f]{3})|([TR])([\dA-Fa-f]{8}))([0-8])([\dA-Fa-f]*)$/;

export function decodeSlcan(line: string): Frame | undefined {
  const match = FRAME.exec(line);
  if (!match) return undefined;
  const extended = match[3] !== undefined;
  const remote = (match[1] ?? match[3])?.toLowerCase() === "r";
  const idText = match[2] ?? match[4];
  const rest = match[6];
  if (idText === undefined || rest === undefined) return undefined;
  const id = parseInt(idText, 16);
  const length = Number(match[5]);
  // A CANable prints data even for a remote frame, and some adapters add a time stamp of four digits.
  const extra = rest.length - (remote && rest.length !== 2 * length ? 0 : 2 * length);
  const data = remote ? new Uint8Array(length) : fromHex(rest, 0, 2 * length);
  if (!data || (extra !== 0 && extra !== 4) || id > (extended ? EXTENDED_MASK : 0x7ff)) {
    return undefined;
  }
  return { id, data, ...extended && { extended }, ...remote && { remote } };
}

/** The start of a frame, or hex digits alone: the end of one, or a CAN FD frame. */
const FRAGMENT = /^[tTrR]|[tTrR][\dA-Fa-f]{3}|^[\dA-Fa-f]+[zZ]?$/;

/** Whether a line shows that a frame was lost. `decoded` says that it ends in a whole one. */
export function hasFragment(line: string, decoded: boolean): boolean {
  return FRAGMENT.test(decoded ? line.slice(0, line.search(FRAME)) : line);
}

/** A receipt says that a frame was taken. It and a bell can follow a line that was cut. */
export type SlcanAnswer = "yes" | "no" | "receipt" | "version" | "flags";

const LAWICEL_VERSION = /^V[!-~]+$/i;
const OTHER_VERSION = /^[\t -~]*\w[\t ]\w[\t -~]*$/;
const FLAGS = /^F[\dA-Fa-f]{2}$/;

export function isLawicelVersion(version: string | undefined): boolean {
  return version !== undefined && LAWICEL_VERSION.test(version);
}

export function decodeAnswer(line: string, bell: boolean): SlcanAnswer | undefined {
  if (bell) return "no";
  if (FLAGS.test(line)) return "flags";
  if (LAWICEL_VERSION.test(line) || OTHER_VERSION.test(line)) return "version";
  if (/[zZ]$/.test(line)) return "receipt";
  return line ? undefined : "yes";
}

/** Cuts a byte stream into lines. A bell, the adapter's "no", ends a line as well. */
export class SlcanLines {
  #rest = "";

  *push(text: string): Generator<{ line: string; bell: boolean }> {
    const all = this.#rest + text;
    let start = 0;
    for (let i = 0; i < all.length; i++) {
      const code = all.charCodeAt(i);
      if (code !== 13 && code !== 7 && code !== 10) continue;
      if (code !== 10 || i > start) yield { line: all.slice(start, i), bell: code === 7 };
      start = i + 1;
    }
    this.#rest = all.slice(Math.max(start, all.length - 64));
  }
}
