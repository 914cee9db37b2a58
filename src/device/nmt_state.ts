/** Finds out a node's NMT state, by the least intrusive way that it offers. */
import { paddedByte } from "../base/bytes.ts";
import { BusyError, isAbort, SdoError, unless } from "../base/errors.ts";
import { range } from "../base/numbers.ts";
import type { Frame } from "../can/frame.ts";
import { LISTEN, signOf } from "../canopen/guest/traffic.ts";
import type { Master } from "../canopen/master.ts";
import { COMMAND_FOR, decodeState, type NmtState } from "../canopen/nmt.ts";
import type { Context } from "./context.ts";
import { readWord } from "./identify.ts";
import type { NodeClient } from "./objects/node_client.ts";
import { LAST_SYNC_TYPE, pdoNames, readTiming, timedPeriod } from "./pdo/setup.ts";
import { enabledId } from "./pdo/traffic.ts";
import { askEveryone } from "./survey.ts";

/** The longest period of a heartbeat or PDO that is waited for before other ways are tried. */
const WORTH_WAITING_MS = 1500;
const LAST_RESORT_MS = 5000;
const CONSUMERS = { index: 0x1016, sub: 0 };
const BORROWED_HEARTBEAT_MS = 50;
/** Time for a node to act on a command. */
export const SETTLE_MS = 20;

/** The next data frame with this identifier that passes the test, if one comes in time. */
export function nextFrame(
  master: Master,
  { id, within, test }: { id: number; within: number; test?: (frame: Frame) => unknown },
): Promise<Frame | undefined> {
  return new Promise((resolve) => {
    const end = (frame?: Frame): void => {
      stopTimer();
      unsubscribe();
      resolve(frame);
    };
    const stopTimer = master.clock.after(within, end);
    const unsubscribe = master.subscribe((frame) => {
      if (!frame.sent && !frame.remote && (!test || test(frame))) end(frame);
    }, [id]);
  });
}

export async function nextHeartbeat(
  master: Master,
  node: number,
  period: number,
): Promise<NmtState | undefined> {
  const test = ({ data }: Frame): unknown => decodeState(paddedByte(data, 0));
  const frame = await nextFrame(master, { id: 0x700 + node, within: 1.1 * period + 250, test });
  return frame && decodeState(paddedByte(frame.data, 0));
}

/** Milliseconds without a guarding request that the node tolerates; 0 if it does not care. */
export async function lifeTime(client: NodeClient): Promise<number> {
  const time = await client.maybe("guard.time");
  return time ? time * (await client.maybe("guard.factor") ?? 0) : 0;
}

/** For a node that answers SDO, and so is not stopped. Nothing where it has no way to tell. */
export async function readState(client: NodeClient): Promise<NmtState | undefined> {
  const { node, context } = client;
  const heartbeat = await client.maybe("heartbeat.time");
  if (heartbeat && heartbeat <= WORTH_WAITING_MS) {
    return await nextHeartbeat(context.master, node, heartbeat);
  }
  // Some nodes refuse to show their PDOs while operational, which leaves the other ways.
  const state = (heartbeat ? undefined : await stateByGuarding(client)) ??
    await unless(isAbort, stateByPdo(client));
  if (state || heartbeat === undefined) return state;
  const unavailable = (error: unknown): boolean => error instanceof BusyError || isAbort(error);
  const borrowed = await mayBorrowHeartbeat(client)
    ? await unless(unavailable, borrowHeartbeat(client, heartbeat))
    : undefined;
  if (borrowed || !heartbeat || heartbeat > LAST_RESORT_MS) return borrowed;
  return await nextHeartbeat(context.master, node, heartbeat);
}

async function stateByGuarding(client: NodeClient): Promise<NmtState | undefined> {
  const { node, profile, context } = client;
  const { master } = context;
  if (!profile.supervision.guarding || !master.link().remoteFrames) return undefined;
  // One guarding request would start the life time of a node that has one, with nobody to renew it.
  const mayAsk = !context.restraint && !await lifeTime(client);
  const traffic = await context.traffic(mayAsk ? LISTEN.brief : LISTEN.none);
  if (signOf(traffic, "guarding")?.nodes.includes(node)) {
    return await nextHeartbeat(master, node, WORTH_WAITING_MS);
  }
  // A request would flip the toggle bit under a master whose guarding has not been heard yet.
  if (!mayAsk || (traffic.masters.length && await mayBeGuarded(client))) return undefined;
  const answer = await master.guard(node);
  return answer === undefined ? undefined : decodeState(answer);
}

async function mayBeGuarded({ node, context }: NodeClient): Promise<boolean> {
  return Boolean(signOf(await context.traffic(LISTEN.full), "guarding")?.nodes.includes(node));
}

async function stateByPdo(client: NodeClient): Promise<NmtState | undefined> {
  const { dictionary, context } = client;
  const traffic = await context.traffic(LISTEN.none);
  const sync = signOf(traffic, "sync")?.period;
  const comes = (id: number, period: number): Promise<Frame | undefined> =>
    nextFrame(context.master, { id, within: 1.1 * period + 100 });
  for (const pdo of pdoNames(client, "tpdo").slice(0, 4)) {
    const id = await enabledId(client, pdo);
    if (!id) continue;
    const timing = await readTiming(client, pdo);
    const cyclic = sync && timing.type && timing.type <= LAST_SYNC_TYPE ? sync * timing.type : 0;
    const period = cyclic || timedPeriod(client, pdo, timing);
    if (period && period <= WORTH_WAITING_MS && await client.maybe(`${pdo}.count`) !== 0) {
      // A period that waits for a reset may not be the one in force.
      const longest = dictionary.named(`${pdo}.period`)?.deferred ? WORTH_WAITING_MS : period;
      return await comes(id, longest) ? "operational" : "pre-operational";
    }
    const flow = traffic.pdos.find((flow) => flow.id === id)?.period;
    if (flow && flow <= WORTH_WAITING_MS && await comes(id, 2 * flow)) return "operational";
  }
  return undefined;
}

/** A consumer starts at the first beat that it hears, and trips when the beats end. */
async function mayBorrowHeartbeat({ node, context }: NodeClient): Promise<boolean> {
  if (context.dryRun || context.restraint || !context.granted.includes("write")) return false;
  if ((await context.traffic(LISTEN.none)).masters.length) return false;
  const consumers = await askEveryone(
    context,
    CONSUMERS,
    async (other) => other !== node && await mayConsume(context, other, node),
  );
  if ([...consumers.values()].includes(true)) return false;
  const { masters, heartbeats } = await context.traffic(LISTEN.full);
  return !masters.length && heartbeats.every((it) => consumers.has(it.node));
}

/** An entry of 1016h is `00 nn tttt`: a node ID and a time. A node that will not say may have one. */
async function mayConsume(context: Context, node: number, producer: number): Promise<boolean> {
  const read = (sub: number): Promise<number> =>
    readWord(context, { node, ...CONSUMERS, sub }, { attempts: 1 });
  const search = async (): Promise<boolean> => {
    for (const sub of range(1, await read(0) & 0x7f)) {
      const entry = await read(sub);
      if ((entry >> 16 & 0xff) === producer && entry & 0xffff) return true;
    }
    return false;
  };
  return await unless((error) => error instanceof SdoError, search()) ?? true;
}

async function borrowHeartbeat(client: NodeClient, own: number): Promise<NmtState | undefined> {
  const { node, context } = client;
  const loan = await context.transactions.borrow("state", node);
  const borrower = client.within({ ...context, master: loan.master });
  try {
    await borrower.set("heartbeat.time", BORROWED_HEARTBEAT_MS);
    const state = await nextHeartbeat(context.master, node, BORROWED_HEARTBEAT_MS);
    // A stream may share the loan, and keep it open for long.
    await borrower.set("heartbeat.time", own);
    return state;
  } finally {
    await loan.giveBack();
  }
}

/** The state to return a node to after a reset: not one that a stream has put it in for a while. */
export async function lastingState(client: NodeClient): Promise<NmtState | undefined> {
  return (await client.context.transactions.originals(client.node)).state ??
    await readState(client);
}

/** After a start or a reset. A state that was not known is not guessed: the operator is told. */
export async function returnToState(
  { node, context }: NodeClient,
  state: NmtState | undefined,
  after: "start" | "reset",
): Promise<void> {
  if (state) await context.master.nmt(COMMAND_FOR[state], node);
  else if (!context.dryRun) context.operator.warn(unknownStateText(node, after));
}

export function unknownStateText(node: number, after: "start" | "reset"): string {
  const left = after === "start"
    ? `operational; "nmt preop ${node}" ends that`
    : `as it starts up; "nmt start ${node}" makes it operational`;
  return `The earlier NMT state of node ${node} was not known, so it is left ${left}`;
}
