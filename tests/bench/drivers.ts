/** Each driver, in a process of its own, on a saturated bus and on a silent one. It needs gcc. */
import { join } from "node:path";
import { sleep, systemClock } from "../../src/base/clock.ts";
import { serveSocketcand } from "../../src/can/socketcand/server.ts";
import { VirtualBus, Wire } from "../../src/can/virtual.ts";
import { buildStandIns, StandInAdapter } from "../adapters/stand_in.ts";
import { ROOT, scratch } from "../support/files.ts";
import { CANTRIP, Running, succeed } from "../support/process.ts";
import { Usbtin } from "../support/serial_models.ts";
import type { Figure } from "./harness.ts";

const PER_SECOND = 9000;
const SECONDS = Number(Deno.env.get("BENCH_SECONDS") ?? 10);
const TOTAL = PER_SECOND * SECONDS;
/** A virtual interface that is up and has no other traffic, or "qemu" for one in tests/kernel's machine. */
const VCAN = Deno.env.get("BENCH_VCAN");
const RECEIVER = [...CANTRIP.slice(0, -1), join(ROOT, "tests", "bench", "receiver.ts")];

export async function drivers(): Promise<Figure[]> {
  using folder = scratch();
  return [...await onOneWire(folder.path), ...await socketcan(folder.path)];
}

async function onOneWire(folder: string): Promise<Figure[]> {
  await buildStandIns(folder);
  const wire = new Wire(systemClock);
  const [standIn, serial] = [new StandInAdapter(wire), new Usbtin(wire)];
  const address = { hostname: "127.0.0.1", port: 0 };
  const gateway = serveSocketcand(address, () => new VirtualBus(wire, 1e6));
  const env = { ...standIn.env, LD_LIBRARY_PATH: folder };
  const figures: Figure[] = [];
  for (
    const [driver, bus] of Object.entries({
      "PCAN-Basic over a stand-in library": "pcan:usb1@1M",
      "CANlib over a stand-in library": "kvaser:0@1M",
      "slcan over a pseudo-terminal": `slcan:${serial.pty.path}@1M`,
      "socketcand over loopback": `socketcand://127.0.0.1:${gateway.port}/can0@1M`,
    })
  ) {
    await using receiver = new Running([...RECEIVER, bus, `${SECONDS * 1000}`], { env });
    await receiver.expect(/idle \S+\n/);
    const rate = await saturate(wire);
    figures.push(...figuresOf(driver, `rate ${rate}\n${(await receiver.finish()).stdout}`));
  }
  await Promise.all([standIn.unplug(), serial.unplug(), gateway.close()]);
  return figures;
}

/** Returns the frames a second that it reached. */
async function saturate(wire: Wire) {
  const [sender, start] = [new VirtualBus(wire, 1e6), performance.now()];
  let last;
  for (let sent = 0; sent < TOTAL; await sleep(systemClock, 1)) {
    const due = Math.min((performance.now() - start) * PER_SECOND / 1000, TOTAL);
    while (sent < due) {
      // Six bytes are the most of which 9,000 frames fit into a second.
      const data = new Uint8Array(6);
      new DataView(data.buffer).setUint32(0, sent++, true);
      last = sender.send({ id: 0x181, data });
    }
  }
  await last;
  await sender.close();
  return Math.round(TOTAL / (performance.now() - start) * 1000);
}

async function socketcan(folder: string): Promise<Figure[]> {
  const [source, sender] = [join(ROOT, "tests", "bench", "sender.c"), join(folder, "sender")];
  await succeed(["gcc", "-O1", "-Wall", "-o", sender, source]);
  const measure = async (driver: string, bus: string, prefix: string[] = []) => {
    const [program, ...args] = [...prefix, ...RECEIVER, bus, `${SECONDS * 1000}`, sender];
    const { stdout } = await new Deno.Command(program, {
      args: [...args, `${TOTAL}`, `${PER_SECOND}`],
      stderr: "inherit",
    }).output();
    return figuresOf(driver, new TextDecoder().decode(stdout));
  };
  const figures = await measure("SocketCAN over a stand-in socket", "lo");
  if (!VCAN) return figures;
  if (VCAN !== "qemu") return [...figures, ...await measure(`SocketCAN on ${VCAN}`, VCAN)];
  const machine = ["env", "CAN_VM_COUNTED=1", join(ROOT, "tests", "kernel", "can-vm")];
  // Without this right, the socket has the short queue that an ordinary user gets.
  const asUser = ["setpriv", "--bounding-set=-net_admin"];
  return [...figures, ...await measure("SocketCAN under QEMU", "vcan0", [...machine, ...asUser])];
}

function figuresOf(driver: string, report: string): Figure[] {
  const [idle, rate, received] = ["idle", "rate", "received"].map((word) => {
    const found = new RegExp(`${word} ([\\d.]+)`).exec(report);
    if (!found) throw new Error(`${driver} was not measured: ${report}`);
    return Number(found[1]);
  });
  // A slower bus would prove nothing.
  if (rate < PER_SECOND * 0.98) throw new Error(`${driver} was sent only ${rate} frames a second`);
  return [{
    what: `${driver} on a saturated bus`,
    measured: `${received} of ${TOTAL} frames, at ${rate} a second`,
    value: TOTAL - received,
    unit: "lost",
    target: { most: 0 },
  }, {
    what: `${driver} when idle`,
    measured: `${Math.round(idle)} ms in ${SECONDS} s`,
    value: idle / SECONDS / 10,
    unit: "% of a core",
    target: { most: 1 },
  }];
}
