/** What a change would cost the machine that the nodes are part of. */
import { CantripError } from "../base/errors.ts";
import { list, nodeList } from "../base/text.ts";
import {
  describeMasters,
  LISTEN,
  listFlows,
  signOf,
  type Traffic,
} from "../canopen/guest/traffic.ts";
import type { Context } from "./context.ts";
import { probeOptions } from "./identify.ts";
import { readTpdoIds } from "./pdo/identifiers.ts";

export interface Disruption {
  /** The nodes that it reaches. */
  nodes: readonly number[] | "all";
  /** Ends the sentence "It will lose … ", such as "until the node is started again". */
  until: string;
  /** The nodes go on answering SDO and sending heartbeats. */
  onlyPdos?: boolean;
}

async function lossesOf(
  context: Context,
  traffic: Traffic,
  { nodes, onlyPdos }: Disruption,
): Promise<string[]> {
  const masters = signOf(traffic, "heartbeat")?.nodes;
  const reached = (node: number): boolean =>
    nodes === "all" ? !masters?.includes(node) : nodes.includes(node);
  const senders = nodes === "all" || !traffic.pdos.length
    ? undefined
    : await Promise.all(nodes.map((node) => readTpdoIds(context, node, probeOptions(context))));
  const pdos = traffic.pdos.filter(({ id }) =>
    senders?.some(({ ids }) => ids.includes(id)) ?? true
  );
  const doubtful = senders?.some(({ withheld }) => withheld)
    ? traffic.pdos.filter((flow) => !pdos.includes(flow))
    : [];
  const from = (what: string, all: number[] = []): string[] => {
    const some = onlyPdos ? [] : all.filter(reached);
    return some.length ? [`${what} of ${nodeList(some)}`] : [];
  };
  return [
    ...pdos.length ? [`the PDOs on ${listFlows(pdos)}`] : [],
    ...from("the heartbeat", traffic.heartbeats.map(({ node }) => node)),
    ...from("the guarding answers", signOf(traffic, "guarding")?.nodes),
    ...from("the SDO answers", signOf(traffic, "sdo")?.nodes),
    ...doubtful.length ? [`perhaps the PDOs on ${listFlows(doubtful)}`] : [],
  ];
}

/** Says what another master will lose, and returns whether there is one. Call it before asking. */
export async function warnOfLosses(context: Context, disruption: Disruption): Promise<boolean> {
  const { nodes, until } = disruption;
  const traffic = await context.traffic(LISTEN.full);
  const masters = describeMasters(traffic);
  if (!masters) return false;
  const losses = await lossesOf(context, traffic, disruption);
  const whose = nodes === "all" ? "every node" : nodeList(nodes);
  const lost = losses.length ? list(losses) : `whatever it expects of ${whose}`;
  context.operator.warn(`${masters}. The machine may stop, as it will lose ${lost} ${until}`);
  return true;
}

/** For a change that needs no consent on a bus of our own. */
export async function confirmLosses(
  context: Context,
  disruption: Disruption,
  question: string,
): Promise<void> {
  if (await warnOfLosses(context, disruption)) await context.operator.confirm(question);
}

/** The IDs on which something beats, though it may not answer a scan. */
export async function beatingIds(context: Context): Promise<number[]> {
  return (await context.traffic(LISTEN.full)).heartbeats.map(({ node }) => node);
}

export function heartbeatInTheWay(node: number): CantripError {
  return new CantripError(
    `Refused: ID ${node} is in use: a master or a stopped node sends its heartbeat there`,
  );
}
