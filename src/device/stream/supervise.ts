/** Sets up the watch over one node, so that its loss and its emergencies become events. */
import type { Cancel } from "../../base/clock.ts";
import { CantripError, isAbort } from "../../base/errors.ts";
import { usedCobId } from "../../canopen/cob_id.ts";
import { keepGuarding } from "../../canopen/guarding.ts";
import { requireGrants } from "../context.ts";
import { lifeTime } from "../nmt_state.ts";
import type { NodeClient } from "../objects/node_client.ts";

const GUARD_PERIOD_MS = 1000;

/** The monitor already follows the default COB-ID, which is the only one unless 1014h can be written. */
export async function followEmergencies(
  client: NodeClient,
  warn: (text: string) => void,
): Promise<void> {
  if (client.dictionary.named("emergency.id")?.access !== "rw") return;
  try {
    const cobId = await client.maybe("emergency.id");
    const id = cobId && usedCobId(cobId);
    if (id) client.context.monitor.followEmergencies(client.node, id);
  } catch (error) {
    if (!isAbort(error)) throw error;
    warn(`${error.message}. Its emergencies are noticed only on the default identifier`);
  }
}

export async function supervise(client: NodeClient): Promise<Cancel> {
  const { node, title, profile, context } = client;
  await followEmergencies(client, (text) => context.operator.warn(text));
  const heartbeat = await client.maybe("heartbeat.time");
  if (heartbeat) {
    context.monitor.expectHeartbeat(node, 2 * heartbeat + 50);
    return () => context.monitor.expectHeartbeat(node, undefined);
  }
  requireGrants(context, `guarding node ${node}`, context.restraint ? ["nmt"] : []);
  if (!profile.supervision.guarding || !context.master.link().remoteFrames) {
    const cure = heartbeat === undefined
      ? "this bus carries no guarding requests"
      : "set heartbeat.time first";
    throw new CantripError(`${title} cannot be supervised: ${cure}`);
  }
  const time = await client.maybe("guard.time") || GUARD_PERIOD_MS;
  const factor = await client.maybe("guard.factor") || 2;
  // The first request is sent here, so that a refusal reaches the caller.
  if (await lifeTime(client)) {
    await context.master.guard(node);
    if (context.dryRun) return () => {};
  }
  const stop = new AbortController();
  void keepGuarding(context, {
    node,
    period: factor > 1 ? time : time / 2,
    factor,
    signal: AbortSignal.any([stop.signal, context.closed]),
  });
  return () => stop.abort();
}
