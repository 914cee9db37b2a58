/** What the kernel tests share. They change network interfaces, so only run.sh may start them. */
import { formatFrame } from "../../src/can/frame.ts";
import { SocketCanBus } from "../../src/can/socketcan/driver.ts";
import type { Scratch } from "../support/files.ts";
import { start, succeed } from "../support/process.ts";

export function kernelTest(name: string, fn: () => Promise<void>) {
  Deno.test({ name, fn, ignore: !Deno.env.get("CANTRIP_KERNEL_TESTS") });
}

export function sh(line: string) {
  return succeed(["sh", "-c", line]);
}

export function socket(name: string, tuning?: Parameters<typeof SocketCanBus.open>[1]) {
  const bus = SocketCanBus.open(name, tuning);
  const [frames, events]: string[][] = [[], []];
  bus.subscribe((frame) => frames.push(formatFrame(frame)));
  bus.onLink(({ text }) => events.push(text));
  return Object.assign(bus, { frames, events, [Symbol.asyncDispose]: () => bus.close() });
}

/** `cantrip sim` in a second process. */
export async function simulator(args: string, folder: Scratch) {
  const running = start(`sim ${args}`, { folder });
  await running.expect(/Ctrl-C ends it/);
  return running;
}

/** The kernel lists each bound raw socket, which tells when another program is listening. */
export function listeners(name: string) {
  const lines = Deno.readTextFileSync("/proc/net/can/rcvlist_all").split("\n");
  return lines.filter((line) => line.trim().startsWith(`${name} `)).length;
}
