/** Bringing saved settings into force on a node that misreads until then. */
import { CancelledError, unless } from "../../base/errors.ts";
import { parseBitrate } from "../../base/numbers.ts";
import { list } from "../../base/text.ts";
import { describeMasters, LISTEN } from "../../canopen/guest/traffic.ts";
import type { Entry } from "../../profile/model.ts";
import { present } from "../../profile/values.ts";
import { lastingState, returnToState } from "../nmt_state.ts";
import type { NodeClient } from "./node_client.ts";
import { awaitsRestart, restart } from "./storage.ts";

/**
 * Offers a restart if the node's readings show that it needs one, and nobody else can depend on it.
 * Otherwise it says which of the changed settings are not in force.
 */
export async function takeUp(client: NodeClient, changed: Entry[]): Promise<void> {
  const { node, title, context } = client;
  const names = list(changed.filter(({ deferred }) => deferred).map(({ name }) => name));
  if (!names) return;
  const advise = (finding: string): void =>
    context.operator.warn(
      `${title} ${finding}. It takes up the changes with its next reset ("nmt reset ${node}"); ` +
        "where that is not enough, it needs a power cycle: switch it off and on",
    );
  if (context.dryRun) return advise(`would be reset if it misreads until it takes up ${names}`);
  if (!await awaitsRestart(client)) return advise(`does not go by the new ${names} yet`);
  const obstacle = await whyNotReset(client, changed);
  const misreads = `does not go by the new ${names} yet, so its readings are wrong`;
  if (obstacle) return advise(`${misreads}; it was not reset, as ${obstacle}`);
  // The settings are right and saved, so they stay if nobody is there to answer.
  const unattended = (error: unknown): boolean =>
    error instanceof CancelledError && !context.signal()?.aborted;
  const question = `${title} misreads until it takes up ${names}. Reset it now?`;
  if (!await unless(unattended, context.operator.confirm(question).then(() => true))) {
    return advise(`${misreads}; it was not reset`);
  }
  const state = await lastingState(client);
  const done = await unless(unattended, restart(client).then(() => true))
    .finally(() => returnToState(client, state, "reset"));
  if (done) return context.operator.say(`${title} has restarted, and its readings have followed`);
  context.operator.warn(
    `${title} ${misreads}. A reset was not enough; it needs a power cycle: switch it off and on`,
  );
}

async function whyNotReset(client: NodeClient, changed: Entry[]): Promise<string | undefined> {
  const { context } = client;
  if (!context.granted.includes("nmt")) return 'that needs the permission "nmt"';
  if (changed.some(({ role }) => role === "address") || await holdsOtherAddress(client)) {
    return "that would also change its node ID or bit rate";
  }
  const masters = describeMasters(await context.traffic(LISTEN.full));
  return masters ? "another master may depend on it" : undefined;
}

async function holdsOtherAddress(client: NodeClient): Promise<boolean> {
  const { profile: { sdoRoute }, dictionary, context: { master } } = client;
  if (!sdoRoute) return false;
  if (await client.number(sdoRoute.node) !== client.node) return true;
  const [entry, { bitrate }] = [dictionary.get(sdoRoute.bitrate), master.link()];
  const held = present(entry, await client.get(entry), await client.scale(entry));
  return bitrate !== undefined && (typeof held !== "string" || parseBitrate(held) !== bitrate);
}
