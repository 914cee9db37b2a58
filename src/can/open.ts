/** From the text of `--bus` to an open adapter. */
import { BusError, UsageError } from "../base/errors.ts";
import { parseBitrate } from "../base/numbers.ts";
import type { Bus } from "./bus.ts";
import type { OpenChannel } from "./channel/channel.ts";
import type { LinkEvent, Tuning } from "./link.ts";
import { pcanChannel } from "./pcan/names.ts";
import { SOCKETCAND_PORT } from "./socketcand/codec.ts";
import type { Gateway } from "./socketcand/driver.ts";

export type AdapterSpec =
  | { kind: "socketcan"; name: string; bitrate?: number }
  | { kind: "slcan"; name: string; path: string; bitrate?: number; baud?: number }
  | { kind: "pcan"; name: string; handle: number; bitrate?: number }
  | { kind: "kvaser"; name: string; channel: number; bitrate?: number }
  | { kind: "socketcand"; name: string } & Gateway;

export type BusSpec = AdapterSpec | { kind: "sim"; name: string; bench?: string; bitrate?: number };

export const BUS_EXAMPLES =
  (Deno.build.os === "windows" ? "slcan:COM3@125k" : "can0, can0@250k, slcan:/dev/ttyACM0@125k") +
  ", pcan:usb1@125k, kvaser:0@125k, socketcand://host:29536/can0, sim or sim:bench.yaml";

export function parseBusSpec(text: string): BusSpec {
  const [, name = "", rate, baud] =
    /^(.*?)(?:@([^@/\\?]*))?(?:\?baud=(\d+))?$/s.exec(text.trim()) ??
      [];
  const bitrate = rate === undefined ? undefined : parseBitrate(rate);
  if (name === "sim" || /^sim:./.test(name)) {
    return { kind: "sim", name, bench: name.slice(4) || undefined, bitrate };
  }
  if (/^slcan:./.test(name)) {
    return { kind: "slcan", name, path: name.slice(6), bitrate, baud: Number(baud) || undefined };
  }
  if (/^pcan:/i.test(name)) {
    const found = pcanChannel(name.slice(5));
    if (found) {
      return { kind: "pcan", name: `pcan:${found.channel}`, handle: found.handle, bitrate };
    }
    throw new UsageError(
      `"${text}" is not a bus: PEAK's channels are pcan:usb1 to pcan:usb16, and likewise pci and lan`,
    );
  }
  if (/^kvaser:\d{1,3}$/i.test(name)) {
    const channel = Number(name.slice(7));
    return { kind: "kvaser", name: `kvaser:${channel}`, channel, bitrate };
  }
  const url = name.startsWith("socketcand://") ? URL.parse(name) : null;
  const channel = url?.pathname.slice(1) ?? "";
  if (url?.hostname && /^[\w.-]{1,16}$/.test(channel)) {
    const port = Number(url.port || SOCKETCAND_PORT);
    const hostname = url.hostname.replace(/^\[|\]$/g, "");
    const whole = `socketcand://${url.hostname}:${port}/${channel}`;
    return { kind: "socketcand", name: whole, hostname, port, channel, bitrate };
  }
  if (/^(COM\d+$|\/dev\/)/i.test(name)) {
    throw new UsageError(
      `"${text}" is not a bus: for a serial adapter, use slcan:${name}@${rate ?? "125k"}` +
        (rate ? "" : ", with the rate of your bus after the @"),
    );
  }
  if (/^[\w.-]{1,15}$/.test(name)) return { kind: "socketcan", name, bitrate };
  throw new UsageError(`"${text}" is not a bus: use ${BUS_EXAMPLES}`);
}

export interface OpenOptions {
  /** Open without ever acknowledging or sending. */
  listenOnly?: boolean;
  /** Gets the warnings that arise while opening. */
  onLink?(event: LinkEvent): void;
}

/** The settings of a kernel interface, which outlast this process. */
export interface LastingSettings {
  /** Nothing for an interface that is virtual or gone. */
  read(): Tuning | undefined;
  restore(settings: Tuning): void;
}

/** Nothing for any other adapter. */
export async function lastingSettings(
  { kind, name }: BusSpec,
): Promise<LastingSettings | undefined> {
  if (kind !== "socketcan") return undefined;
  const { readSettings, restoreController } = await import("./socketcan/link_control.ts");
  return {
    read: () => readSettings(name),
    restore(settings): void {
      if (restoreController(name, settings)) return;
      throw new BusError(`${name} could not be set as it was before; run "cantrip recover"`);
    },
  };
}

/** Drivers are loaded on demand, so that only the one in use needs its system calls. */
export async function openAdapter(spec: AdapterSpec, options: OpenOptions = {}): Promise<Bus> {
  const { listenOnly, onLink } = options;
  const { name, bitrate } = spec;
  if (spec.kind === "slcan") {
    const { SlcanBus } = await import("./slcan/driver.ts");
    return await SlcanBus.open(spec.path, { bitrate, listenOnly, baud: spec.baud }, onLink);
  }
  if (spec.kind === "socketcan") {
    return (await import("./socketcan/driver.ts")).SocketCanBus.open(name, { bitrate, listenOnly });
  }
  if (spec.kind === "pcan" || spec.kind === "kvaser") {
    const { ChannelBus } = await import("./channel/driver.ts");
    return ChannelBus.open(name, await channelOpener(spec), { bitrate, listenOnly });
  }
  if (listenOnly) throw new UsageError("A socketcand gateway's mode is set on the gateway");
  return await (await import("./socketcand/driver.ts")).SocketcandBus.open(name, spec);
}

async function channelOpener(
  spec: AdapterSpec & { kind: "pcan" | "kvaser" },
): Promise<OpenChannel> {
  if (spec.kind === "kvaser") {
    return (await import("./kvaser/channel.ts")).kvaserOpener(spec.name, spec.channel);
  }
  const { PcanChannel } = await import("./pcan/channel.ts");
  return (settings) => new PcanChannel(spec.name, spec.handle, settings);
}
