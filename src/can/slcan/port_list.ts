/** Finds the serial ports from what the system has on record. None is opened. */
import { basename, dirname, join } from "node:path";
import { stat } from "../../base/files/files.ts";
import { attribute, ifPresent, namesIn } from "../sysfs.ts";
import type { SerialPortInfo } from "./serial_device.ts";
import { fromWide, wide, win32 } from "./win32.ts";

const [LOCAL_MACHINE, KEY_QUERY_VALUE, ONLY_TEXT] = [-0x7ffffffen, 1, 2];
const PORTS_CLASS = "{4d36e978-e325-11ce-bfc1-08002be10318}";
const PRESENT_IN_CLASS = 0x300;

/** Ports on USB come first. `root` stands for the top of Linux's file tree. */
export function listSerialPorts(root = "/"): SerialPortInfo[] {
  const ports = Deno.build.os === "windows" ? windowsPorts() : linuxPorts(root);
  return ports.sort((a, b) =>
    Number(!a.usb) - Number(!b.usb) || a.device.localeCompare(b.device, "en", { numeric: true })
  );
}

function pathsIn(folder: string): string[] {
  return namesIn(folder).map((name) => join(folder, name));
}

function linuxPorts(root: string): SerialPortInfo[] {
  const links = pathsIn(join(root, "dev/serial/by-id"));
  return pathsIn(join(root, "sys/class/tty")).flatMap((tty) => {
    const hardware = ifPresent(() => Deno.realPathSync(join(tty, "device")));
    // Consoles have no device, and type 0 is a place for a UART that the board does not have.
    if (!hardware || attribute(tty, "type") === "0") return [];
    const device = join(root, "dev", basename(tty));
    const link = links.find((it) => ifPresent(() => Deno.realPathSync(it)) === device);
    return [{ path: link ?? device, device, ...usbAbove(hardware) }];
  });
}

function usbAbove(folder: string): Pick<SerialPortInfo, "description" | "usb"> {
  if (dirname(folder) === folder) return {};
  if (!stat(join(folder, "idVendor"))) return usbAbove(dirname(folder));
  const id = (name: string): number => Number(`0x${attribute(folder, name)}`);
  const names = ["manufacturer", "product"].flatMap((name) => attribute(folder, name) ?? []);
  return {
    description: names.join(" ") || undefined,
    usb: { vendor: id("idVendor"), product: id("idProduct"), serial: attribute(folder, "serial") },
  };
}

function windowsPorts(): SerialPortInfo[] {
  const known = new Map(
    presentDevices().map((id) => {
      const key = `SYSTEM\\CurrentControlSet\\Enum\\${id}`;
      const description = registryText(key, "FriendlyName")?.replace(/ \(COM\d+\)$/, "");
      const name = registryText(`${key}\\Device Parameters`, "PortName");
      return [name, { description, usb: usbOfInstance(id) }];
    }),
  );
  // Drivers enter their ports here, and take them out when they go. Printer ports are not among them.
  return [...new Set(registryTexts("HARDWARE\\DEVICEMAP\\SERIALCOMM"))]
    .map((name) => ({ path: name, device: name, ...known.get(name) }));
}

/** From `USB\VID_16D0&PID_117E\SERIAL` or `FTDIBUS\VID_0403+PID_6001+SERIAL\0000`. */
export function usbOfInstance(id: string): SerialPortInfo["usb"] {
  const [, vendor, product, serial] =
    /\\VID_([\da-f]{4})[&+]PID_([\da-f]{4})(?:[\\+](\w+)(?:\\|$))?/i.exec(id) ?? [];
  if (!vendor || !product) return undefined;
  return { vendor: parseInt(vendor, 16), product: parseInt(product, 16), serial };
}

function presentDevices(): string[] {
  const [ids, manager] = [new Uint16Array(65536), win32("cfgmgr32")];
  const failed = manager.CM_Get_Device_ID_ListW(
    wide(PORTS_CLASS),
    ids,
    ids.length,
    PRESENT_IN_CLASS,
  );
  return failed ? [] : fromWide(ids);
}

function registryText(key: string, name: string): string | undefined {
  const text = new Uint16Array(512);
  const size = Uint32Array.of(text.byteLength - 4);
  const failed = win32("advapi32")
    .RegGetValueW(LOCAL_MACHINE, wide(key), wide(name), ONLY_TEXT, null, text, size);
  return failed ? undefined : fromWide(text)[0];
}

/** All the values of a key. */
function registryTexts(path: string): string[] {
  const [registry, handle] = [win32("advapi32"), new BigInt64Array(1)];
  const failed = registry.RegOpenKeyExW(LOCAL_MACHINE, wide(path), 0, KEY_QUERY_VALUE, handle);
  const [key] = handle;
  if (failed || !key) return [];
  const texts: string[] = [];
  for (let i = 0;; i++) {
    const [name, text] = [new Uint16Array(16384), new Uint16Array(512)];
    const [letters, bytes] = [Uint32Array.of(name.length), Uint32Array.of(text.byteLength - 4)];
    if (registry.RegEnumValueW(key, i, name, letters, null, null, text, bytes)) break;
    texts.push(...fromWide(text).slice(0, 1));
  }
  registry.RegCloseKey(key);
  return texts;
}
