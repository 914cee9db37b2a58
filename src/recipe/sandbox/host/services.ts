/** What a sandbox may call. Its arguments are checked here, because a recipe can send anything. */
import type { Cancel } from "../../../base/clock.ts";
import { UsageError } from "../../../base/errors.ts";
import * as v from "../../../base/files/valibot.ts";
import { MAX_COB_ID } from "../../../canopen/cob_id.ts";
import { NMT_COMMANDS } from "../../../canopen/nmt.ts";
import {
  FLEET_PLAN,
  IDENTITY,
  PROGRESS,
  state,
  whole,
} from "../../../change/journal/fleet_schema.ts";
import { COMPARISON } from "../../../device/check/comparison_schema.ts";
import type { Manifold } from "../../../device/check/controller.ts";
import type { NetworkBackend } from "../../../network/network.ts";
import type { ToSandbox } from "../protocol.ts";
import { OpenCalls } from "./open_calls.ts";
import { ProgressRelay } from "./progress_relay.ts";

const { array, boolean, literal, number, object, optional } = v;
const MAX_SUBSCRIPTIONS = 10_000;

/** JSON turns a missing argument into null. */
function maybe<S extends v.GenericSchema>(
  schema: S,
): v.GenericSchema<unknown, v.InferOutput<S> | undefined> {
  return v.pipe(v.nullish(schema), v.transform((value) => value ?? undefined));
}

const text = v.pipe(v.string(), v.maxLength(100_000));
const word = v.pipe(v.string(), v.maxLength(500));
const bytes = v.instance(Uint8Array);
const node = whole(1, 127);
const id = whole(0, MAX_COB_ID);
const time = v.pipe(number(), v.minValue(0), v.maxValue(600_000));
const flag = optional(boolean());

const handle = number();
const LSS_REQUEST = v.pipe(bytes, v.check((request) => request.length === 8, "it has 8 bytes"));
const FRAME = object({ id: whole(0, 0x1fffffff), data: bytes, extended: flag, remote: flag });
const TUNING = object({ bitrate: optional(whole(5000, 1e6)), listenOnly: flag });
const TARGET = object({ node, index: whole(0, 0xffff), sub: whole(0, 0xff) });
const TRANSFER = maybe(object({
  timeout: optional(time),
  block: flag,
  blockSize: optional(whole(1, 127)),
  unsized: flag,
  whole: flag,
  probe: flag,
  ids: optional(object({ request: id, response: id })),
  unit: optional(object({ identity: IDENTITY, profile: word })),
  progress: optional(handle),
}));
const LSS_WAIT = maybe(
  object({
    reply: whole(0, 255),
    timeout: time,
    linger: optional(time),
    flag: optional(whole(0, 255)),
  }),
);
const pressure = v.pipe(number(), v.finite());
const CLAIM = v.pipe(
  object({
    controller: word,
    low: pressure,
    high: pressure,
    patience: v.pipe(number(), v.minValue(0)),
  }),
  v.check(({ low, high }) => low < high, "its low end must be below its high end"),
);
const signal = { node, channel: word, value: number() };
const TASK = maybe(v.variant("kind", [
  object({ kind: literal("apply"), ...signal, others: optional(array(object(signal))) }),
  object({ kind: literal("power-cycle"), nodes: optional(array(whole(1, 255))) }),
]));
const NOTE = v.variant("kind", [
  object({ kind: literal("planned"), text: word }),
  object({ kind: literal("comparison"), comparison: COMPARISON }),
  object({ kind: literal("result"), result: v.nullish(v.unknown(), null) }),
  object({
    kind: literal("check"),
    name: word,
    outcome: v.picklist(["passed", "failed", "skipped"]),
  }),
  object({
    kind: literal("reading"),
    reading: object({
      node,
      channel: word,
      value: v.nullable(number()),
      unit: word,
      status: word,
      time: number(),
    }),
  }),
  object({
    kind: literal("calibration"),
    report: object({
      node,
      device: word,
      identity: IDENTITY,
      channel: word,
      unit: word,
      tolerance: number(),
      rows: v.pipe(
        array(object({ reference: number(), asFound: number(), asLeft: optional(number()) })),
        v.maxLength(200),
      ),
      passed: boolean(),
      adjusted: boolean(),
      operator: optional(text),
      instrument: optional(text),
    }),
  }),
]);

type Handler = (args: unknown[]) => unknown;

function service<const T extends v.TupleItems>(
  schemas: T,
  call: (...args: v.InferOutput<v.TupleSchema<T, undefined>>) => unknown,
): Handler {
  const schema = v.tuple(schemas);
  return (args) => {
    const result = v.safeParse(schema, args);
    if (result.success) return call(...result.output);
    const [issue] = result.issues;
    const name = issue.path?.findLast(({ key }) => typeof key === "string")?.key ?? "argument";
    throw new UsageError(`Bad ${name}: ${issue.message}`);
  };
}

export function services(
  backend: NetworkBackend,
  post: (message: ToSandbox) => void,
): { methods: Map<string, Handler>; close: Cancel } {
  const { master, operator, note, traffic, transactions } = backend.context;
  const open = new OpenCalls(backend);
  const relay = new ProgressRelay(master.clock, post);
  const subscriptions = new Map<number, Cancel>();
  const stopLink = master.onLink((event) => post({ type: "link", event, link: master.link() }));
  const unsubscribe = (subscription: number): void => {
    subscriptions.get(subscription)?.();
    subscriptions.delete(subscription);
  };
  const manifolds = new Map<number, Manifold>();
  const manifold = (id: number): Manifold => {
    const taken = manifolds.get(id);
    if (taken) return taken;
    throw new UsageError("That controller was not taken");
  };
  const methods: Record<string, Handler> = {
    upload: service(
      [handle, TARGET, TRANSFER],
      (it, target, options) =>
        relay.follow(options, (options) => open.master(it).upload(target, options)),
    ),
    download: service(
      [handle, TARGET, bytes, TRANSFER],
      (it, target, data, options) =>
        relay.follow(options, (options) => open.master(it).download(target, data, options)),
    ),
    abandon: service([handle], (id) => relay.abandon(id)),
    nmt: service(
      [handle, v.picklist(NMT_COMMANDS), whole(0, 127)],
      (it, ...args) => open.master(it).nmt(...args),
    ),
    guard: service([node], master.guard),
    lss: service([handle, LSS_REQUEST, LSS_WAIT], (it, ...args) => open.master(it).lss(...args)),
    send: service([handle, FRAME], (it, frame) => open.master(it).send(frame)),
    tune: service([handle, TUNING], (it, tuning) => open.master(it).tune(tuning)),
    subscribe: service([number(), maybe(array(id))], (subscription, ids) => {
      unsubscribe(subscription);
      if (subscriptions.size >= MAX_SUBSCRIPTIONS) {
        throw new UsageError("The recipe has too many subscriptions");
      }
      subscriptions.set(
        subscription,
        master.subscribe((frame) => post({ type: "frame", subscription, frame }), ids),
      );
    }),
    unsubscribe: service([number()], unsubscribe),
    traffic: service([time], traffic),
    say: service([text], operator.say),
    warn: service([text], operator.warn),
    progress: service([word, number(), number()], operator.progress),
    confirm: service([text], operator.confirm),
    ask: service([text], operator.ask),
    act: service([text, TASK], operator.act),
    note: service([NOTE], note),
    startController: service([handle, CLAIM], (id, claim) => {
      manifolds.set(id, backend.context.takeController(claim, backend.context));
      return manifold(id).start();
    }),
    applyPressure: service([handle, pressure], (id, target) => manifold(id).goTo(target)),
    readPressure: service([handle], (id) => manifold(id).read()),
    releaseController: service([handle], (id) => manifolds.get(id)?.release()),
    begin: service([handle], (it) => open.begin(it)),
    commit: service([handle], (it) => open.end(it, "commit")),
    rollBack: service([handle], (it) => open.end(it, "rollBack")),
    beginPlan: service([handle, FLEET_PLAN], (it, plan) => open.transaction(it).fleet.begin(plan)),
    stepPlan: service(
      [handle, PROGRESS],
      (it, progress) => open.transaction(it).fleet.step(progress),
    ),
    endPlan: service([handle, boolean()], (it, settled) => open.transaction(it).fleet.end(settled)),
    borrow: service([handle, word, node], (it, ...args) => open.borrow(it, ...args)),
    noteState: service([handle, maybe(state)], (it, state) => open.loan(it).noteState(state)),
    keepState: service([handle], (it) => open.loan(it).keepState()),
    giveBack: service([handle], (it) => open.giveBack(it)),
    requireSavable: service([node], (node) => transactions.requireSavable(node)),
    originals: service([node], (node) => transactions.originals(node)),
  };
  const close = (): void => {
    stopLink();
    for (const subscription of subscriptions.keys()) unsubscribe(subscription);
  };
  return { methods: new Map(Object.entries(methods)), close };
}
