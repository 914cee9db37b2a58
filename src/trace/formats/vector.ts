/** Vector's ASC files, as CANalyzer and BUSMASTER write them. Times are from the start. */
import type { LoggedFrame, LogSink } from "../log_sink.ts";
import {
  bytesOf,
  checked,
  decimal,
  errorFrame,
  EVENT,
  hexNumber,
  type LineParser,
  NO_FRAME,
  wholeNumber,
} from "./line_parser.ts";

const HEADER = /^(date |base |\/\/|(no )?internal events|(begin|end) triggerblock)/i;

/** In English or German. */
const MONTHS = "jan feb m.r apr ma[iy] jun jul aug sep o[ck]t nov de[cz]".split(" ");

/** `date Fri May 18 12:14:42.000 am 2012`, in local time; NaN for any other line. */
function startOf(line: string): number {
  const [, name = "", day, hour, minute, second, half, year] =
    /^date \S+ (\S+) +(\d+) (\d+):(\d+):([\d.]+) (?:([ap])m )?(\d{4})/.exec(line.toLowerCase()) ??
      [];
  const month = MONTHS.findIndex((pattern) => name.match(`^${pattern}`));
  if (month < 0) return NaN;
  const hours = half ? Number(hour) % 12 + (half === "p" ? 12 : 0) : Number(hour);
  const date = new Date(Number(year), month, Number(day), hours, Number(minute));
  return date.getTime() / 1000 + Number(second);
}

export function vectorParser(sink: LogSink): LineParser {
  let radix = 16;
  let relative = false;
  let clock = 0;

  const identifier = (text = ""): { id: number; extended: boolean } => {
    const digits = text.replace(/x$/i, "");
    return { id: wholeNumber(digits, radix), extended: digits !== text };
  };
  /** time, channel, ID, direction, `d` or `r`, length, data */
  const classic = (
    time: number,
    [bus, id, , kind, length = "", ...rest]: string[],
  ): LoggedFrame | undefined => {
    const remote = kind?.toLowerCase() === "r";
    if (!remote && kind?.toLowerCase() !== "d") return undefined;
    const size = Math.min(parseInt(length, radix), 8);
    const data = remote ? new Uint8Array(Math.max(size, 0) || 0) : bytesOf(rest, size, radix);
    return checked({ ...identifier(id), data, time, bus, remote });
  };
  /** time, CANFD, channel, direction, ID, an optional name, two flags, length code, length, data */
  const flexible = (time: number, [bus, , id, ...fields]: string[]): LoggedFrame | undefined => {
    const [, , , length, ...rest] = /^[01]$/.test(fields[0] ?? "") ? fields : fields.slice(1);
    const size = Number(length);
    // After the data come duration, bit count and flags. Classic frames can be logged this way too.
    const flags = hexNumber(rest[size + 2]);
    const fd = size > 8 || Number.isNaN(flags) || Boolean(flags & 0x1000);
    return checked({
      ...identifier(id),
      data: bytesOf(rest, size, radix),
      time,
      bus,
      fd,
      remote: !fd && Boolean(flags & 0x10),
    });
  };

  return (line) => {
    if (/^base /i.test(line)) {
      [radix, relative] = [
        /^base\s+dec/i.test(line) ? 10 : 16,
        /timestamps\s+relative/i.test(line),
      ];
    }
    if (HEADER.test(line)) {
      if (startOf(line) > 0) sink.origin(startOf(line));
      return NO_FRAME;
    }
    const [stamp, channel = "", ...fields] = line.split(/\s+/);
    if (!Number.isFinite(decimal(stamp)) || !channel) return undefined;
    const time = clock = relative ? clock + decimal(stamp) : decimal(stamp);
    if (line.endsWith("Start of measurement")) return NO_FRAME;
    if (fields.slice(0, 3).includes("ErrorFrame")) {
      return errorFrame(time, channel === "CANFD" ? fields[0] : channel);
    }
    if (channel === "CANFD") return flexible(time, fields);
    if (/^[RT]x$/i.test(fields[1] ?? "") && /^\d+$/.test(channel)) {
      return classic(time, [channel, ...fields]);
    }
    // Any other event has words where a frame that was cut short has none.
    return /[g-wyz:]/i.test(channel + fields.join("")) ? EVENT : undefined;
  };
}
