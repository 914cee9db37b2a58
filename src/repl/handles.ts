/** The network and its devices as the prompt has them: cancellable, and with changes noted down. */
import type { Permission } from "../device/context.ts";
import { Device } from "../device/device.ts";
import type { ObjectValue, Written } from "../device/objects/access.ts";
import type { Network } from "../network/network.ts";
import type { Session } from "../network/session.ts";
import { Dictionary } from "../profile/dictionary.ts";
import { own } from "../profile/model.ts";
import type { Evaluator } from "./evaluation/evaluator.ts";
import type { Transcript, TypedCall } from "./transcript.ts";

type Needs = Record<string, Permission[]>;
type NodeMethod = (...args: unknown[]) => unknown;

const STORING: Permission[] = ["write", "store"];
const MOVING: Permission[] = [...STORING, "nmt", "lss"];
const LSS_STEPS = [
  "switchGlobal",
  "switchSelective",
  "configureNodeId",
  "configureBitrate",
  "activate",
  "fastscan",
];

/** What each method that changes something needs, by its path from `net`. */
const NEEDS: Record<string, Needs> = {
  "": {
    rebaud: [...MOVING, "bitrate"],
    renumber: MOVING,
    commission: MOVING,
    apply: STORING,
    sendTime: ["raw"],
  },
  ".nmt": Object.fromEntries(
    ["start", "stop", "preop", "reset", "resetComm", "send"].map((name) => [name, ["nmt"]]),
  ),
  ".lss": {
    ...Object.fromEntries(LSS_STEPS.map((name) => [name, ["lss"]])),
    store: ["lss", "store"],
  },
  ".master": {
    download: STORING,
    nmt: ["nmt"],
    lss: ["lss", "store"],
    send: [...MOVING, "raw"],
    tune: ["bitrate"],
  },
  "device": {
    write: ["write"],
    save: ["store"],
    restoreDefaults: [...STORING, "nmt"],
    configurePdo: ["write"],
    sendPdo: ["write", "raw"],
    calibrate: STORING,
    tare: STORING,
    offsetTo: STORING,
    zeroAngle: [...STORING, "nmt"],
  },
};

/** The public methods of an object, for completion and for "did you mean". */
export function methodsOf(prototype: object): string[] {
  return Object.getOwnPropertyNames(prototype).filter((name) => name !== "constructor");
}

export class NodeHandles {
  readonly #session: Session;
  readonly #evaluator: Evaluator;
  readonly #transcript: Transcript;
  readonly net: Network;
  /** So that a value that was just read can be shown with its unit. */
  lastRead: ObjectValue | undefined;

  constructor(session: Session, evaluator: Evaluator, transcript: Transcript) {
    this.#session = session;
    this.#evaluator = evaluator;
    this.#transcript = transcript;
    const { net } = session;
    this.net = this.#wrap(net, "", {
      nmt: this.#wrap(net.nmt, ".nmt"),
      lss: this.#wrap(net.lss, ".lss"),
      master: this.#wrap(net.master, ".master"),
      device: (...args: Parameters<Network["device"]>) =>
        chainable(net.device(...args).then((device) => this.#device(device, args))),
    });
  }

  #device(device: Device, args: unknown[]): Device {
    const read: Device["read"] = async (...what) =>
      (this.lastRead = await this.#evaluator.track(device.inspect(...what))).value;
    return this.#wrap(device, args, { read });
  }

  #wrap<T extends object>(
    target: T,
    on: TypedCall["on"],
    replaced: Record<string, unknown> = {},
  ): T {
    return new Proxy(target, {
      get: (_, key) => {
        const value: unknown = own(replaced, String(key)) ?? Reflect.get(target, key);
        if (typeof value !== "function" || key === "constructor" || own(replaced, String(key))) {
          return value;
        }
        const call = (...args: unknown[]): unknown => {
          const result: unknown = (value as NodeMethod).apply(target, args);
          if (!(result instanceof Promise)) return result;
          return this.#evaluator.track(result.then((outcome: unknown) => {
            const step = { on, method: String(key), args };
            const needs = this.#needs(step, target, outcome);
            if (needs) this.#transcript.add({ ...step, needs });
            return outcome;
          }));
        };
        return Object.defineProperty(call, "name", { value: String(key) });
      },
    });
  }

  #needs(
    { on, method, args }: Omit<TypedCall, "needs">,
    target: object,
    outcome: unknown,
  ): Permission[] | undefined {
    const usual = own(NEEDS[typeof on === "string" ? on : "device"], method);
    if (method === "tare" && (args[0] as { via?: string })?.via === "pdo") {
      return [...STORING, "nmt", "raw"];
    }
    if (method !== "write" || !(target instanceof Device)) return usual;
    const written = outcome as Written;
    const { catalog } = this.#session.context;
    const entry = Dictionary.of(catalog.find(target.profile) ?? catalog.standard).at(written);
    if (written.index === 0x1011) return NEEDS.device?.restoreDefaults;
    return entry?.stores || (!entry && !written.verified) ? STORING : usual;
  }
}

/** A promise of a device that has the device's methods, for where nothing is awaited for you. */
function chainable(promise: Promise<Device>): Promise<Device> {
  const methods = methodsOf(Device.prototype).map((name) => [
    name,
    async (...args: unknown[]): Promise<unknown> =>
      (Reflect.get(await promise, name) as NodeMethod)(...args),
  ]);
  return Object.assign(promise, Object.fromEntries(methods));
}
