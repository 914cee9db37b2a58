/** Saving settings and restoring defaults. */
import { CantripError, isAbort, isSilence, unless, VerifyError } from "../../base/errors.ts";
import { list } from "../../base/text.ts";
import { sameIdentity } from "../../canopen/identity.ts";
import type { Entry } from "../../profile/model.ts";
import { keywordValue } from "../../profile/values.ts";
import { requireGrants } from "../context.ts";
import { warnOfLosses } from "../machine.ts";
import { openGauges } from "../measure.ts";
import { lastingState, returnToState } from "../nmt_state.ts";
import { Shaft } from "../redundancy.ts";
import { survey } from "../survey.ts";
import { deviations, reportDefaults } from "./defaults.ts";
import type { NodeClient } from "./node_client.ts";
import { RestartWatch, type Return } from "./restart.ts";
import { storing } from "./save_evidence.ts";
import { awaitReady, patienceOf } from "./waiting.ts";

export async function sendKeyword(client: NodeClient, name: string): Promise<void> {
  const entry = client.dictionary.get(name);
  await client.put(entry, keywordValue(entry.keyword ?? ""));
}

function storageObject(client: NodeClient, name: string, task: string): Entry {
  const entry = client.dictionary.named(name);
  if (entry) return entry;
  throw new CantripError(`${client.title} has no object to ${task}`);
}

export async function save(client: NodeClient, name = "save"): Promise<void> {
  storageObject(client, name, "save its settings with");
  await storing(client, () => sendKeyword(client, name));
}

/** Resets a node, and says how it came back. */
async function reset(client: NodeClient): Promise<Return> {
  const { node, identity, context } = client;
  using watch = new RestartWatch(context);
  await context.master.nmt("reset", node);
  return context.dryRun ? { outcome: "restarted" } : await watch.outcome(node, { identity });
}

function notBack({ title, context }: NodeClient, advice: string): VerifyError {
  const end = patienceOf(context).gaveUp("boot");
  return new VerifyError(`${title} did not come back after restarting ${end}. ${advice}`);
}

/** Makes the saved settings count: by a reset, or by a power cycle where that is not enough. */
export async function restart(client: NodeClient): Promise<void> {
  await takeUpSettings(client, await reset(client));
}

async function takeUpSettings(client: NodeClient, back: Return): Promise<void> {
  if (client.context.dryRun) return;
  if (back.outcome === "elsewhere") {
    throw new VerifyError(`${client.title} came back as node ${back.node} after restarting`);
  }
  if (back.outcome === "silent") throw notBack(client, 'Look for it with "scan --detect"');
  await client.checkIdentity();
  if (back.outcome === "restarted" && !await awaitsRestart(client)) return;
  await powerCycle(client);
  if (!await awaitsRestart(client)) return;
  throw new VerifyError(`${client.title} still goes by its old settings after the power cycle`);
}

/** Whether the readings show that the node goes by other settings than those that it holds. */
export async function awaitsRestart(client: NodeClient): Promise<boolean> {
  if (!client.profile.redundant) return false;
  return (await Shaft.of(client, await openGauges(client), { afresh: true }))?.pending ?? false;
}

/** Call it before a direction changes, so that it can be seen when the new one counts. */
export async function noteDirections(client: NodeClient): Promise<void> {
  const { dryRun, operator } = client.context;
  if (dryRun) return;
  try {
    await awaitsRestart(client);
  } catch (error) {
    // A sensor that gives no angle may need just this change, or a restore.
    if (!isAbort(error)) throw error;
    operator.warn(
      `${error.message}. So its readings cannot show when a new direction counts; ` +
        "switch it off and on after the save",
    );
  }
}

export async function powerCycle(client: NodeClient): Promise<void> {
  const { node, context } = client;
  const hasShaft = client.profile.channels.some(({ turn }) => turn);
  await context.operator.act(
    `${hasShaft ? "Keep the shaft still and switch" : "Switch"} node ${node} off and on`,
    {
      kind: "power-cycle",
      nodes: [node],
    },
  );
  context.directions.forget(node);
  if (!await awaitReady(context, { node, kind: "boot", what: `node ${node} to start` })) {
    throw notBack(client, 'Look for it with "scan --detect"');
  }
  await client.checkIdentity();
}

/** The ID that a restore has given the node, if it is on another now. */
async function movedTo(client: NodeClient, back: Return): Promise<number | undefined> {
  if (back.outcome === "elsewhere") return back.node;
  if (back.outcome !== "silent") return undefined;
  const found = await unless(isSilence, survey(client.context, { onTrouble: () => {} }));
  // Without a serial number, it may be any unit of its kind.
  const same = found?.find((it) =>
    it.identity.serial && sameIdentity(it.identity, client.identity)
  );
  if (same && same.node !== client.node) return same.node;
  throw notBack(
    client,
    'The restore may have changed its node ID or bit rate: look for it with "scan", then with ' +
      '"scan --detect". If it has no ID now, "run commission" gives it one',
  );
}

/**
 * Warns of what will be lost, asks, and restores. Where the defaults include node ID and bit rate,
 * the present ones are stored again before they could take effect.
 */
export async function restoreDefaults(client: NodeClient, name = "restore"): Promise<void> {
  const { node, title, context, profile: { storage, sdoRoute, entries } } = client;
  storageObject(client, name, "restore its defaults with");
  const route = storage.restoresAddress ? sdoRoute : undefined;
  const needsReset = storage.restore === "reset";
  requireGrants(context, `restoring node ${node}`, [
    "store",
    ...route ? ["write" as const] : [],
    ...needsReset ? ["nmt" as const] : [],
  ]);
  const losses = ["its settings"];
  if (entries.some(({ role }) => role === "calibration")) {
    losses.push("its calibration or zero point");
  }
  context.operator.warn(`${title} will lose ${list(losses)}; "backup" keeps a copy`);
  if (route) {
    context.operator.warn(
      "It would also lose its node ID and bit rate; cantrip stores these again",
    );
  } else if (needsReset || !client.profile.builtIn) {
    context.operator.warn("Some devices also lose their node ID and bit rate");
  }
  const until = `${
    needsReset ? "during the restart, and " : ""
  }for as long as it needs settings that are gone`;
  await warnOfLosses(context, { nodes: [node], until });
  await context.operator.confirm(
    `Restore the defaults of node ${node}${needsReset ? " and reset it" : ""}?`,
  );

  const state = needsReset ? await lastingState(client) : undefined;
  const address: [string, number][] = [];
  for (const name of route ? [route.node, route.bitrate] : []) {
    address.push([name, await client.number(name)]);
  }
  const before = await deviations(client);
  await noteDirections(client);
  await sendKeyword(client, name);
  // Some confirm first, and would miss what follows while they write.
  const what = `node ${node} to finish the restore`;
  if (!context.dryRun) await awaitReady(context, { node, ids: client.ids, kind: "command", what });
  for (const [name, value] of address) await client.set(name, value);
  if (route) await save(client, route.store);
  if (!needsReset) return await reportDefaults(client, before, { restarted: false });
  const back = await reset(client);
  const moved = await movedTo(client, back);
  if (moved) {
    context.operator.warn(
      `${title} has lost its node ID with the restore, and is node ${moved} now; ` +
        `"run renumber --node ${moved} --to ${node}" gives it back`,
    );
  } else await takeUpSettings(client, back);
  // On another ID, its PDOs may be taken for another node's.
  if (moved) return;
  await returnToState(client, state, "reset");
  await reportDefaults(client, before, { restarted: true });
}
