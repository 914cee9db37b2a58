/** Which CANopen service a frame belongs to, by the identifiers that CiA 301 predefines. */
import { UsageError } from "../base/errors.ts";
import { didYouMean } from "../base/suggest.ts";
import { list } from "../base/text.ts";
import type { Frame } from "../can/frame.ts";
import { LSS_REQUEST, LSS_RESPONSE } from "../canopen/lss/codec.ts";

const SERVICES = [
  "nmt",
  "sync",
  "time",
  "emergency",
  "pdo",
  "sdo",
  "heartbeat",
  "lss",
  "error",
  "other",
] as const;
export type Service = typeof SERVICES[number];

const ALIASES: Record<string, Service> = {
  emcy: "emergency",
  guard: "heartbeat",
  guarding: "heartbeat",
  tpdo: "pdo",
  rpdo: "pdo",
};

export function parseService(name: string): Service {
  const lower = name.toLowerCase();
  const service = SERVICES.find((it) => it === lower || it === ALIASES[lower]);
  if (service) return service;
  throw new UsageError(
    `"${name}" is no service${didYouMean(name, SERVICES) || `; use ${list(SERVICES, "or")}`}`,
  );
}

export function serviceOf({ id, error, extended, fd }: Frame): Service {
  if (error) return "error";
  if (extended || fd) return "other";
  if (id === LSS_REQUEST || id === LSS_RESPONSE) return "lss";
  if (!(id & 0x7f)) {
    if (id === 0) return "nmt";
    if (id === 0x80) return "sync";
    return id === 0x100 ? "time" : "other";
  }
  if (id < 0x180) return id > 0x80 && id < 0x100 ? "emergency" : "other";
  if (id < 0x680) return id < 0x580 ? "pdo" : "sdo";
  return id >> 7 === 0x700 >> 7 ? "heartbeat" : "other";
}

/** The node that a frame is from or for; 0 where it is nobody's in particular. */
export function nodeOf({ id, data }: Frame, service: Service): number {
  if (service === "nmt") return data[1] ?? 0;
  return service === "pdo" || service === "sdo" || service === "heartbeat" ||
      service === "emergency"
    ? id & 0x7f
    : 0;
}

export interface Filter {
  nodes?: readonly number[];
  services?: readonly Service[];
}

/** A command to all nodes concerns each of them. */
export function passes(
  { node, service }: { node: number; service: Service },
  { nodes, services }: Filter,
): boolean {
  return (!nodes?.length || nodes.includes(node) || (service === "nmt" && !node)) &&
    (!services?.length || services.includes(service));
}
