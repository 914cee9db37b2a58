/** How results and errors look at the prompt. */
import { hex, toHex } from "../base/bytes.ts";
import { CantripError } from "../base/errors.ts";
import { didYouMean } from "../base/suggest.ts";
import { table } from "../base/text.ts";
import { formatModel } from "../canopen/identity.ts";
import { Lss } from "../canopen/lss/services.ts";
import { Device } from "../device/device.ts";
import { describeDetection, type Detection } from "../network/detect.ts";
import { Network } from "../network/network.ts";
import { Nmt } from "../network/nmt_control.ts";
import type { Session } from "../network/session.ts";
import { formatHeadings } from "../terminal/profile_view.ts";
import { describeError, screenSize } from "../terminal/screen.ts";
import {
  formatDifferences,
  formatObject,
  formatObjects,
  formatReadings,
  formatScan,
  formatStates,
  formatWritten,
} from "../terminal/tables.ts";
import { methodsOf } from "./handles.ts";

type ResultFormat = [keys: string[], format: (value: never) => string];

/** Results are plain data, so they are known by their keys. */
const LISTS: ResultFormat[] = [
  [["node", "vendor", "serial", "conflict"], formatScan],
  [["node", "channel", "value", "status"], formatReadings],
  [["index", "sub", "type", "access", "text"], formatObjects],
  [["node", "name", "found", "wanted"], formatDifferences],
  [["node", "state"], formatStates],
  [["id", "vendorName", "channels"], formatHeadings],
  [["code", "text"], (errors: { text: string }[]) => errors.map(({ text }) => text).join("\n")],
];

const SINGLES: ResultFormat[] = [
  [["index", "sub", "text", "verified"], formatWritten],
  [["index", "sub", "text", "value"], formatObject],
  [["node", "channel", "value", "status"], (reading: never) => formatReadings([reading])],
];

/** Numbers under these keys are addresses or codes. */
const HEX_KEYS = /\b(index|id|vendor|product|revision|code): (\d+)\b/g;

function has(value: unknown, keys: string[]): boolean {
  return typeof value === "object" && value !== null && keys.every((key) => key in value);
}

export function display(value: unknown, session: Session): string {
  const list = Array.isArray(value) && value.length
    ? LISTS.find(([keys]) => value.every((item) => has(item, keys)))
    : undefined;
  const view = list ?? SINGLES.find(([keys]) => has(value, keys));
  if (view) return view[1](value as never);
  if (value instanceof Device) return summary(value, session);
  if (value instanceof Uint8Array) {
    const more = value.length > 256 ? " …" : "";
    return `${value.length} bytes: ${toHex(value.subarray(0, 256), " ")}${more}`;
  }
  if (has(value, ["_idleTimeout"])) return "(a timer)";
  if (value instanceof Error) return describeError(value);
  if (value instanceof Network || value instanceof Nmt || value instanceof Lss) {
    return `Methods: ${methodsOf(Object.getPrototypeOf(value)).join(", ")}`;
  }
  if (has(value, ["nodes", "untried"])) {
    const { nodes } = value as Detection;
    return [
      ...nodes.length ? [formatScan(nodes)] : [],
      ...describeDetection(value as Detection, session.net.master.link()),
    ].join("\n");
  }
  const text = Deno.inspect(value, {
    depth: 6,
    colors: false,
    breakLength: screenSize().columns - 8,
    iterableLimit: 200,
  });
  // Quoted text is left as it is.
  return text.replace(
    /"(?:[^"\\]|\\.)*"|[^"]+/g,
    (part) =>
      part[0] === '"'
        ? part
        : part.replace(HEX_KEYS, (_, key, digits) => `${key}: 0x${hex(Number(digits))}`),
  );
}

function summary(
  { node, name, profile, identity }: Device,
  { directory, context }: Session,
): string {
  const found = directory.peek(node)?.profile;
  const { vendorName, channels } = found?.id === profile
    ? found
    : context.catalog.find(profile) ?? context.catalog.standard;
  const rows = [
    ["", "identity", formatModel(identity)],
    ["", "serial", String(identity.serial)],
    ["", "profile", profile],
    ["", "measures", channels.map(({ name }) => name).join(", ") || "nothing that is known"],
  ];
  return `Node ${node}: ${name}${vendorName ? ` by ${vendorName}` : ""}\n${table(rows)}`;
}

/** No stack trace, and a suggestion for a name that is nearly right. */
export function explainError(error: unknown, scope: Record<string, unknown>): string {
  if (error instanceof CantripError || !(error instanceof Error)) return describeError(error);
  const variable = /^(\S+) is not defined$/.exec(error.message)?.[1];
  const method = /\.(\w+) is not a function/.exec(error.message)?.[1];
  if (variable === "exit" || variable === "quit") return "Ctrl-D or .exit ends the REPL";
  if (variable === "sim") return "sim is there only on the simulated bus (--bus sim)";
  if (variable) {
    const advice = didYouMean(variable, Object.keys(scope)) || "; try help()";
    return `${variable} is not defined${advice}`;
  }
  const known = [
    ...[Device, Network, Nmt, Lss].flatMap((kind) => methodsOf(kind.prototype)),
    ...Object.keys(scope.sim ?? {}),
  ];
  if (!method) return describeError(error);
  const others = known.filter((name) => name !== method);
  return `There is no method ${method} here${didYouMean(method, others)}`;
}
