/** Tells whether two values of `--bus` are one bus: they are if they share a key. */
import { join, resolve } from "node:path";
import { stat } from "../base/files/files.ts";
import { type AdapterSpec, parseBusSpec } from "./open.ts";
import { windowsPortName } from "./slcan/serial_device.ts";
import { INTERFACES } from "./sysfs.ts";

const SERIAL_LINKS = "/dev/serial/by-id";
const IP_ADDRESS = /^\d+(\.\d+){3}$|:/;
const THIS_MACHINE = "127.0.0.1";

/** The keys that can be had without asking a name server. */
export function spellingsOf(bus: string): string[] {
  const spec = parseBusSpec(bus);
  if (spec.kind === "slcan") return portNames(spec.path).map((path) => `slcan:${path}`);
  return spec.kind === "socketcand" ? gatewayNames(spec, [spec.hostname]) : [spec.name];
}

/** The keys of a bus that is open. */
export async function keysOf(spec: AdapterSpec): Promise<string[]> {
  if (spec.kind === "socketcan") {
    const { primaryName } = await import("./socketcan/raw_socket.ts");
    return [...new Set([spec.name, primaryName(spec.name)])];
  }
  if (spec.kind === "kvaser") {
    // Channels are numbered anew when another adapter is plugged in.
    const { kvaserPorts, loadCanlib } = await import("./kvaser/library.ts");
    const port = kvaserPorts(loadCanlib(spec.name)).find(({ number }) => number === spec.channel);
    return [spec.name, ...port?.identity ? [`kvaser:${port.identity}`] : []];
  }
  if (spec.kind !== "socketcand" || IP_ADDRESS.test(spec.hostname)) return spellingsOf(spec.name);
  const { lookup } = await import("node:dns/promises");
  const found = await lookup(spec.hostname, { all: true }).catch(() => []);
  return gatewayNames(spec, [spec.hostname, ...found.map(({ address }) => address)]);
}

/** An adapter may come back under another device name; the links that lead to it do not change. */
function portNames(path: string): string[] {
  // On Windows even a look at a port opens it.
  if (Deno.build.os === "windows") return [windowsPortName(path)];
  const device = stat(path);
  if (!device) {
    return [/^COM\d+$/.test(windowsPortName(path)) ? windowsPortName(path) : resolve(path)];
  }
  const real = Deno.realPathSync(path);
  const lasting = (stat(SERIAL_LINKS) ? [...Deno.readDirSync(SERIAL_LINKS)] : [])
    .map(({ name }) => join(SERIAL_LINKS, name)).find((link) => stat(link)?.rdev === device.rdev);
  return [...new Set([lasting ?? real, ...resolve(path) === real ? [] : [resolve(path)]])];
}

function gatewayNames(
  { port, channel }: { port: number; channel: string },
  hosts: string[],
): string[] {
  const plain = new Set(hosts.map(plainHost));
  // A gateway on this machine serves an interface that can also be opened directly.
  const direct = plain.has(THIS_MACHINE) && stat(join(INTERFACES, channel)) ? [channel] : [];
  return [...[...plain].map((host) => `socketcand://${host}:${port}/${channel}`), ...direct];
}

/** A web address has one form for all the ways to write an IP address, such as 127.1. */
function plainHost(host: string): string {
  const normal = (name: string): string =>
    (URL.parse(`http://${name.includes(":") ? `[${name}]` : name}`)?.hostname ?? name).replace(
      /\.$/,
      "",
    );
  const plain = normal(host);
  const local =
    /^(localhost|127(\.\d+){3}|0\.0\.0\.0|\[::1?\]|\[::ffff:7f\w\w:\w+\])$/.test(plain) ||
    Deno.networkInterfaces().some(({ address }) => normal(address) === plain);
  return local ? THIS_MACHINE : plain;
}
