/** Bit rate, mode and state of a kernel CAN interface, through libsocketcan. */
import { BusError } from "../../base/errors.ts";
import { formatBitrate } from "../../base/numbers.ts";
import { doubtfulRate, noListenOnly } from "../bus.ts";
import { cString, libc } from "../libc.ts";
import type { BitTiming, BusState, Link, Tuning } from "../link.ts";
import { DOUBTFUL_RATE } from "../slcan/codec.ts";
import { echoesItself } from "./interfaces.ts";

const SYMBOLS = {
  can_do_start: { parameters: ["buffer"], result: "i32" },
  can_do_stop: { parameters: ["buffer"], result: "i32" },
  can_set_bittiming: { parameters: ["buffer", "buffer"], result: "i32" },
  can_set_ctrlmode: { parameters: ["buffer", "buffer"], result: "i32" },
  can_get_ctrlmode: { parameters: ["buffer", "buffer"], result: "i32" },
  can_get_bittiming: { parameters: ["buffer", "buffer"], result: "i32" },
  can_get_state: { parameters: ["buffer", "buffer"], result: "i32" },
} as const;

const LISTEN_ONLY = 0x02;
const CAP_NET_ADMIN = 12;
/** The rate of an interface that was set up past the kernel, as by `slcand -s4`. */
const UNKNOWN_RATE = 0xffffffff;
const STATES: BusState[] = ["ok", "warning", "error-passive", "bus-off", "down", "down"];

type Library = Deno.DynamicLibrary<typeof SYMBOLS>["symbols"];
let library: Library | null | undefined;

/** Loaded on first use: traffic flows without it. */
function load(): Library | null {
  try {
    if (library === undefined) library = Deno.dlopen("libsocketcan.so.2", SYMBOLS).symbols;
  } catch {
    library = null;
  }
  return library;
}

/** The library prints its own complaints, so standard error is closed off during a call. */
function call(operation: (library: Library) => number): boolean {
  const loaded = load();
  if (!loaded) return false;
  const c = libc();
  const [saved, sink] = [c.dup(2), c.open(cString("/dev/null"), 1)];
  c.dup2(sink, 2);
  try {
    return operation(loaded) === 0;
  } finally {
    c.dup2(saved, 2);
    c.close(saved);
    c.close(sink);
  }
}

function mayAdminister(): boolean {
  const capabilities = new Uint32Array(6);
  libc().capget(new Uint32Array([0x20080522, 0]), capabilities);
  return Boolean((capabilities[0] ?? 0) & 1 << CAP_NET_ADMIN);
}

export interface Controller {
  state: BusState;
  bitrate: number | undefined;
  listenOnly: boolean;
  /** Absent where the adapter only takes a rate. */
  timing: BitTiming | undefined;
}

/** Nothing for a virtual interface, or without libsocketcan. */
export function readController(name: string): Controller | undefined {
  const device = cString(name);
  // An int, a struct can_bittiming, a struct can_ctrlmode {mask; flags}
  const [state, bits, mode] = [new Int32Array(1), new Uint32Array(8), new Uint32Array(2)];
  if (!call((can) => can.can_get_state(device, state))) return undefined;
  call((can) => can.can_get_bittiming(device, bits));
  call((can) => can.can_get_ctrlmode(device, mode));
  const [rate = 0, , quantum = 0, propagation = 0, phase1 = 0, phase2 = 0, sjw = 0] = bits;
  return {
    state: STATES[state[0] ?? 0] ?? "ok",
    bitrate: rate && rate !== UNKNOWN_RATE ? nominal(rate) : undefined,
    listenOnly: Boolean((mode[1] ?? 0) & LISTEN_ONLY),
    timing: quantum ? { quantum, propagation, phase1, phase2, sjw } : undefined,
  };
}

/** What {@link restoreController} needs to make it as it is now. */
export function readSettings(name: string): Tuning | undefined {
  const controller = readController(name);
  return controller && settingsOf(controller);
}

function settingsOf({ state, ...settings }: Controller): Tuning {
  return { ...settings, ...state === "down" && { down: true } };
}

/** The kernel reports the rate that its divider reaches, such as 799999. */
function nominal(rate: number): number {
  const rounded = Math.round(rate / 5000) * 5000;
  return Math.abs(rounded - rate) <= rate / 1000 ? rounded : rate;
}

/** Why this process cannot change the interface's settings, if it cannot. */
export function tuningObstacle(name: string): BusError | undefined {
  if (!load()) {
    return new BusError('libsocketcan is missing; run "sudo apt install libsocketcan2"', "library");
  }
  if (!readController(name)) return new BusError("it is virtual and has no bit rate");
  if (mayAdminister()) return undefined;
  return new BusError(
    "there is no permission (CAP_NET_ADMIN); run cantrip with sudo",
    "permission",
  );
}

/** The kernel's slcan reads no answers, so it cannot tell a CANable from an adapter that obeys. */
export function limitsOf(name: string): Pick<Link, "canListenOnly" | "doubtfulRates"> {
  const controller = readController(name);
  const serial = controller && !controller.timing && echoesItself(name) === false;
  return serial ? { canListenOnly: false, doubtfulRates: [DOUBTFUL_RATE] } : {};
}

/** Takes the interface down, changes it, brings it up and reads the settings back. */
export function tuneController(name: string, tuning: Tuning, model?: Controller): void {
  const { bitrate, timing, listenOnly = false } = tuning;
  const before = readController(name);
  const matches = (now: Controller | undefined): boolean =>
    now?.listenOnly === listenOnly && now.bitrate === (bitrate ?? before?.bitrate) &&
    now.state !== "down" && now.state !== "bus-off";
  const changesTiming = timing && !sameTiming(timing, before?.timing);
  if (matches(before) && !changesTiming) return;
  const wanted = [bitrate && formatBitrate(bitrate), listenOnly && "listen-only mode"];
  const attempt = `Cannot set ${name} to ${wanted.filter(Boolean).join(" in ") || "normal mode"}`;
  const obstacle = tuningObstacle(name);
  if (obstacle) throw new BusError(`${attempt}: ${obstacle.message}`, obstacle.fault);
  const { canListenOnly, doubtfulRates } = limitsOf(name);
  const changesRate = bitrate && bitrate !== before?.bitrate;
  if (changesRate && doubtfulRates?.includes(bitrate)) throw doubtfulRate(name, bitrate);
  if (listenOnly && !before?.listenOnly && canListenOnly === false) throw noListenOnly(name);
  const settings = bitrate && (changesRate || changesTiming)
    ? timingsFor({ bitrate, timing }, model ?? before)
    : [];
  apply(name, { settings, listenOnly, up: true });
  if (matches(readController(name))) return;
  if (before) restoreController(name, settingsOf(before));
  throw new BusError(`${attempt}: the adapter does not support it`);
}

/** Gives the interface exactly these settings, and leaves it stopped if it was. */
export function restoreController(name: string, wanted: Tuning): boolean {
  const { bitrate, timing, listenOnly = false, down } = wanted;
  const up = !down;
  const restored = (): boolean => {
    const now = readController(name);
    return now?.listenOnly === listenOnly && (now.state !== "down") === up &&
      (!bitrate ||
        now.bitrate === bitrate && sameTiming(now.timing, timing));
  };
  if (restored()) return true;
  apply(name, { settings: bitrate ? timingsFor({ bitrate, timing }) : [], listenOnly, up });
  return restored();
}

function sameTiming(a: BitTiming | undefined, b: BitTiming | undefined): boolean {
  return JSON.stringify(a) === JSON.stringify(b);
}

/** The first of `settings` that the kernel takes counts. */
function apply(
  name: string,
  { settings, listenOnly, up }: { settings: number[][]; listenOnly: boolean; up: boolean },
): void {
  const device = cString(name);
  call((can) => can.can_do_stop(device));
  settings.some((fields) => {
    const timing = new Uint32Array(8);
    timing.set(fields);
    return call((can) => can.can_set_bittiming(device, timing));
  });
  if (listenOnly !== readController(name)?.listenOnly) {
    const mode = new Uint32Array([LISTEN_ONLY, listenOnly ? LISTEN_ONLY : 0]);
    call((can) => can.can_set_ctrlmode(device, mode));
  }
  // It must not come up acknowledging where it was meant only to listen.
  if (up && (!listenOnly || readController(name)?.listenOnly)) {
    call((can) => can.can_do_start(device));
  }
}

/**
 * Values of struct can_bittiming {rate; sample point; quantum; propagation; phase 1; phase 2; SJW},
 * the best first. A rate without a known timing gets the sample point and SJW of `model`.
 */
function timingsFor(
  { bitrate, timing }: Tuning & { bitrate: number },
  model?: Controller,
): number[][] {
  const exact = timing ?? (model?.bitrate === bitrate ? model.timing : undefined);
  if (exact) {
    const { quantum, propagation, phase1, phase2, sjw } = exact;
    return [[0, 0, quantum, propagation, phase1, phase2, sjw], [bitrate]];
  }
  if (!model?.timing || !model.bitrate) return [[bitrate]];
  const { propagation, phase1, phase2, sjw } = model.timing;
  const before = 1 + propagation + phase1;
  const point = Math.floor(1000 * before / (before + phase2));
  // Zero leaves the choice to the kernel, which takes CiA's point for each rate.
  const chosen = Math.abs(point - usualSamplePoint(model.bitrate)) > 25 ? point : 0;
  return [[bitrate, chosen, 0, 0, 0, 0, sjw], [bitrate, chosen], [bitrate]];
}

function usualSamplePoint(bitrate: number): number {
  if (bitrate > 800_000) return 750;
  return bitrate > 500_000 ? 800 : 875;
}
