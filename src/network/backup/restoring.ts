/** Compares nodes with a backup, and applies it. */
import { allFinished, CantripError } from "../../base/errors.ts";
import { formatIdentity, sameIdentity } from "../../canopen/identity.ts";
import { type Context, requireGrants } from "../../device/context.ts";
import type { Opener } from "../../device/directory.ts";
import { NodeClient } from "../../device/objects/node_client.ts";
import { withOriginals } from "../../device/objects/originals.ts";
import { STANDARD_ID } from "../../profile/standard.ts";
import type { Backup, NodeBackup } from "./backup.ts";
import { type Difference, WantedConfiguration } from "./configuration.ts";
import { type ApplyOptions, type ApplyTerms, holdingBack } from "./consent.ts";
import { byReason, type LeftOut, leftOut } from "./left_out.ts";
import { namedValues, rawValues, withStatedObjects } from "./stated.ts";

/** The node with a profile that has every object of a DCF. The DCF serves where there is none. */
function describedBy(client: NodeClient, { raw, profile: id }: NodeBackup): NodeClient {
  if (!raw) return client;
  const { node, identity, context, ids } = client;
  const own = client.profile.file ? undefined : context.catalog.find(id);
  const base = own?.file
    ? context.catalog.classify(own, client.profile.deviceClass)
    : client.profile;
  const profile = withStatedObjects(base, raw);
  return profile === client.profile
    ? client
    : new NodeClient(context, { node, identity, profile }, { ids });
}

function requireSameModel(client: NodeClient, saved: NodeBackup): void {
  const { identity, profile, title, context } = client;
  const { vendor = identity.vendor, product = identity.product } = saved;
  // A profile that covers several product codes covers their replacements too.
  const sameModel = vendor === identity.vendor &&
    (product === identity.product ||
      (profile.match.vendor !== undefined && profile.match.product === undefined));
  if (!sameModel) {
    throw new CantripError(
      `${title} is ${formatIdentity(identity)}, not the "${saved.profile}" in the backup`,
    );
  }
  if (
    !saved.raw && saved.profile !== profile.id && saved.profile !== STANDARD_ID &&
    (saved.vendor === undefined || !context.catalog.find(saved.profile))
  ) {
    throw new CantripError(
      `${title} has the profile "${profile.id}", but the backup needs "${saved.profile}"; is --profile missing?`,
    );
  }
}

/** Units that leave the factory with serial number 0 cannot be told from their replacements. */
function whyForeign(
  { identity }: NodeClient,
  saved: NodeBackup,
  writing: boolean,
): string | undefined {
  const { product = identity.product, serial } = saved;
  if (serial === undefined) return "the file does not say which unit it is from";
  if (!sameIdentity({ ...identity, product, serial }, identity)) {
    return `this is another unit (serial ${identity.serial})`;
  }
  return serial === 0 && writing ? "with serial 0 this may be another unit" : undefined;
}

interface NodeAgainstFile {
  client: NodeClient;
  configuration: WantedConfiguration;
  differences: Difference[];
  passedOver: LeftOut[];
  /** How many values are in the file, and how many of them were compared or are to be sent. */
  stated: number;
  handled: number;
}

async function compareNode(
  opened: NodeClient,
  { saved, origin }: { saved: NodeBackup } & Pick<Backup, "origin">,
  terms: ApplyTerms,
): Promise<NodeAgainstFile> {
  const client = await withOriginals(describedBy(opened, saved), ["own loan", "live loan"]);
  requireSameModel(client, saved);
  const { node, settings, calibration, raw = [] } = saved;
  const values = [
    ...namedValues(client.profile, { settings, calibration }, (...key) => origin?.(node, ...key)),
    ...rawValues(client.profile, raw, raw.length ? origin?.(node, "raw", "") : undefined),
  ];
  const foreign = whyForeign(client, saved, terms.writing);
  const reasons = values.map(holdingBack(client.profile, values, { ...terms, foreign }));
  const configuration = new WantedConfiguration(client, values.filter((_, i) => !reasons[i]));
  const differences = await configuration.differences();
  const passedOver: LeftOut[] = [];
  for (const [i, value] of values.entries()) {
    const reason = reasons[i];
    // What the node already holds needs no writing, whatever it is for.
    if (reason && !await configuration.holds(value)) {
      passedOver.push(leftOut(client, value.entry, reason));
    }
  }
  const [stated, handled] = [values.length, values.length - passedOver.length];
  return { client, configuration, differences, passedOver, stated, handled };
}

async function compare(
  open: Opener,
  backup: Backup,
  terms: ApplyTerms,
): Promise<NodeAgainstFile[]> {
  const { nodes, origin } = backup;
  const comparisons = await allFinished(
    nodes.map(async (saved) => compareNode(await open(saved.node), { saved, origin }, terms)),
  );
  for (const { client: { title, context: { operator } }, passedOver, stated } of comparisons) {
    const verb = terms.writing ? "not written" : "not compared";
    for (const line of byReason(passedOver)) operator.warn(`${title}: ${verb}: ${line}`);
    if (!stated && nodes.length > 1) operator.warn(`${title}: the file states no value for it`);
  }
  terms.onLeftOut?.(comparisons.flatMap(({ passedOver }) => passedOver));
  if (comparisons.some(({ handled }) => handled)) return comparisons;
  const task = terms.writing ? "applied" : "compared";
  throw new CantripError(
    comparisons.some(({ stated }) => stated)
      ? `Nothing was ${task}, as every value of the file was left out`
      : `Nothing was ${task}, as the file states no value`,
  );
}

export async function diffBackup(
  open: Opener,
  backup: Backup,
  options: ApplyOptions,
): Promise<Difference[]> {
  const comparisons = await compare(open, backup, { ...options, writing: false });
  return comparisons.flatMap(({ differences }) => differences);
}

/**
 * Nothing is written until every node has been checked, and nothing saved until every write holds.
 * Outputs come after the save, so that they are not what a node starts with.
 */
export async function applyBackup(
  { context, open }: { context: Context; open: Opener },
  backup: Backup,
  options: ApplyOptions,
): Promise<Difference[]> {
  const comparisons = await compare(open, backup, { ...options, writing: true });
  const drifted = comparisons.filter(({ differences }) => differences.length);
  const each = <T>(task: (it: NodeAgainstFile) => Promise<T>): Promise<T[]> =>
    allFinished(drifted.map(task));
  if (drifted.length) requireGrants(context, "applying a backup", ["write", "store"]);
  for (const { client } of drifted) await context.transactions.requireSavable(client.node);
  await each(({ configuration, differences }) => configuration.vet(differences));
  for (const { configuration, differences } of drifted) await configuration.confirm(differences);
  const changed = await each(({ configuration, differences }) => configuration.write(differences));
  await each(({ configuration }) => configuration.sendCommands());
  await each(({ configuration, differences }) => configuration.save(differences));
  // One at a time, as each may need the operator.
  for (const { configuration, differences } of drifted) await configuration.takeUp(differences);
  await each(({ configuration }) => configuration.writeOutputs());
  return changed.flat();
}
