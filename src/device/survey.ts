/** Asks every node ID who is there. Each node is asked at its own pace, and all side by side. */
import { sleep } from "../base/clock.ts";
import { allFinished, CantripError, isTimeout, SdoError, unless } from "../base/errors.ts";
import { range } from "../base/numbers.ts";
import { list } from "../base/text.ts";
import { LISTEN, signOf } from "../canopen/guest/traffic.ts";
import type { Address } from "../canopen/master.ts";
import type { Context } from "./context.ts";
import {
  answers,
  type IdentifiedNode,
  identify,
  type IdentifyOptions,
  inTwoHalves,
  probeOptions,
} from "./identify.ts";

interface SurveyOptions {
  /** How often each silent ID is asked and waited for. By default, twice within one wait. */
  attempts?: number;
  /** Goes on with a node while the rest wait. */
  onFound?(found: IdentifiedNode): Promise<void>;
  /** Without it, a node that breaks the protocol fails the whole survey. */
  onTrouble?(error: SdoError): void;
}

/** A node that has given a part of its identity is there, however it fails afterwards. */
function neverAnswered(error: unknown): boolean {
  return isTimeout(error) && error.index === 0x1018 && error.sub === 1;
}

export async function survey(
  context: Context,
  { attempts, onFound, onTrouble }: SurveyOptions = {},
): Promise<IdentifiedNode[]> {
  const { master, monitor } = context;
  const since = master.clock.now();
  const ask = async (
    node: number,
    options: IdentifyOptions,
    missing: (error: unknown) => boolean,
  ): Promise<IdentifiedNode[]> => {
    const found = await unless(missing, identify(context, node, options)).catch((error) => {
      if (!onTrouble || !(error instanceof SdoError)) throw error;
      return void onTrouble(error);
    });
    if (found) await onFound?.(found);
    return found ? [found] : [];
  };
  const probe = attempts
    ? { ...probeOptions(context), attempts }
    : inTwoHalves(probeOptions(context));
  const found = (await allFinished(
    range(1, 127).map((node) => ask(node, probe, isTimeout)),
  )).flat();
  monitor.surveyed(since);
  // A node that was heard but did not answer in time gets a second, patient request.
  const heard = monitor.seen(since).filter(({ node, state }) =>
    state !== "stopped" && !found.some((it) => it.node === node)
  );
  found.push(
    ...(await allFinished(
      heard.map(({ node }) =>
        ask(node, { probe: true, attempts: 1, timeout: context.timeout ?? 1000 }, neverAnswered)
      ),
    ))
      .flat(),
  );
  return found.sort((a, b) => a.node - b.node);
}

/** When a survey began, and the nodes that it has accounted for. */
interface Surveyed {
  since: number;
  known: number[];
}

/** A sentence for each node that was heard during a survey and is not in its result. Masters are none. */
export async function describeMute(
  { monitor, traffic }: Context,
  { since, known }: Surveyed,
): Promise<string[]> {
  const masters = signOf(await traffic(LISTEN.none), "heartbeat")?.nodes;
  return monitor.seen(since).flatMap(({ node, state }) => {
    if (known.includes(node) || masters?.includes(node)) return [];
    const cause = state === "stopped"
      ? `stopped; "nmt preop ${node}" wakes it`
      : "does not answer SDO";
    return [`Node ${node} is there but ${cause}`];
  });
}

/** A survey is over sooner than a slow heartbeat comes. Only where one is likely is it waited for. */
async function awaitMute(context: Context, { since, known }: Surveyed): Promise<void> {
  const { monitor, master: { clock } } = context;
  const traffic = await context.traffic(known.length ? LISTEN.none : LISTEN.full);
  const accounted = new Set([
    ...known,
    ...monitor.seen(since).map(({ node }) => node),
    ...signOf(traffic, "heartbeat")?.nodes ?? [],
  ]);
  if (traffic.heartbeats.every(({ node }) => accounted.has(node))) return;
  await sleep(clock, Math.max(since + LISTEN.full - clock.now(), 0));
}

export async function warnOfMute(context: Context, surveyed: Surveyed): Promise<void> {
  await awaitMute(context, surveyed);
  for (const text of await describeMute(context, surveyed)) context.operator.warn(text);
}

/** Runs `visit` on every node that answers a read of the address in any way, without identifying it. */
export async function askEveryone<T>(
  context: Context,
  address: Address,
  visit: (node: number) => Promise<T>,
): Promise<Map<number, T>> {
  const { master, monitor } = context;
  const [since, known] = [master.clock.now(), monitor.candidates()];
  const results = await allFinished((known ?? range(1, 127)).map(async (node) => {
    const there = known || await answers(context, node, { address });
    return there ? [[node, await visit(node)] as const] : [];
  }));
  if (!known) monitor.surveyed(since);
  return new Map(results.flat());
}

/** How many nodes there are on the ID, at least. */
export function sharers({ shared }: IdentifiedNode): number {
  return shared ? Math.max(2, ...shared.map((values) => values.length)) : 1;
}

export function conflictText(found: IdentifiedNode): string {
  const serials = list(found.shared?.[3] ?? []);
  const cure = 'give them IDs of their own with "run commission"';
  return `${sharers(found)} nodes share ID ${found.node} (serial ${serials}); ${cure}`;
}

export function refuseShared(found: IdentifiedNode): void {
  if (found.shared) throw new CantripError(conflictText(found));
}
