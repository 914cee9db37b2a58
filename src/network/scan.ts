/** Who is on the bus, as `scan` shows it. */
import { SdoError, unless } from "../base/errors.ts";
import { range } from "../base/numbers.ts";
import { describeMasters, LISTEN, type Traffic } from "../canopen/guest/traffic.ts";
import { hasNoValue } from "../canopen/sdo/abort_codes.ts";
import type { Context } from "../device/context.ts";
import type { IdentifiedNode } from "../device/identify.ts";
import { NodeClient } from "../device/objects/node_client.ts";
import { conflictText, sharers, survey, warnOfMute } from "../device/survey.ts";
import { STANDARD_ID, standardNamed } from "../profile/standard.ts";
import { present, RAW } from "../profile/values.ts";

/** One node on the bus. */
export interface ScanEntry {
  /** The node ID. */
  node: number;
  /** The vendor ID; `null` where the answers of nodes on one ID cannot be told apart. */
  vendor: number | null;
  /** The product code; `null` likewise. */
  product: number | null;
  /** The revision number; `null` likewise. */
  revision: number | null;
  /** The serial number. */
  serial: number;
  /** What it calls itself, in 1008h. */
  name: string;
  /** The ID of the profile that fits, if one does. */
  profile: string | null;
  /** The model's name in that profile. */
  model: string | null;
  /** Another node has the same ID. */
  conflict: boolean;
  /** The bit rate at which it answered, after {@link Network.detect}. */
  bitrate?: number;
}

export async function scan(
  context: Context,
): Promise<{ found: IdentifiedNode[]; entries: ScanEntry[] }> {
  const { master, operator } = context;
  const since = master.clock.now();
  const names = new Map<IdentifiedNode, string>();
  const troubles = new Map<number, string>();
  const found = await survey(context, {
    onTrouble: ({ node, message }) => troubles.set(node, message),
    async onFound(found): Promise<void> {
      if (!found.shared) names.set(found, await readName(context, found));
    },
  });
  for (const it of found.filter(({ shared }) => shared)) operator.warn(conflictText(it));
  // On a quiet bus the scan itself is all the listening there is.
  let traffic = await context.traffic(LISTEN.none);
  if (!found.length || mayHaveMaster(traffic)) traffic = await context.traffic(LISTEN.full);
  const masters = describeMasters(traffic);
  if (masters) operator.warn(masters);
  for (const [node, message] of troubles) {
    if (!found.some((it) => it.node === node)) operator.warn(message);
  }
  await warnOfMute(context, {
    since,
    known: [...found.map(({ node }) => node), ...troubles.keys()],
  });
  return { found, entries: found.flatMap((it) => entriesOf(it, names.get(it) ?? "")) };
}

/** A node that is operational by its heartbeat was probably started, and is watched, by someone. */
function mayHaveMaster({ masters, heartbeats }: Traffic): boolean {
  return masters.length > 0 || heartbeats.some(({ state }) => state === "operational");
}

async function readName(context: Context, found: IdentifiedNode): Promise<string> {
  const client = new NodeClient(context, found);
  const listed = client.dictionary.named("device.name") ?? standardNamed("device.name");
  const raw = listed && await unless(hasNoValue, client.get(listed)).catch((error) => {
    if (!(error instanceof SdoError)) throw error;
    context.operator.warn(`${error.message}; it is listed without its name`);
  });
  return listed && raw ? String(present(listed, raw, RAW)).trim() : "";
}

function entriesOf(found: IdentifiedNode, name: string): ScanEntry[] {
  const { node, identity, shared, profile } = found;
  const [vendors, products, revisions, serials = [identity.serial]] = shared ?? [];
  const certain = (values: number[] | undefined, first: number): number | null =>
    values && values.length > 1 ? null : first;
  const [vendor, product] = [
    certain(vendors, identity.vendor),
    certain(products, identity.product),
  ];
  const known = vendor !== null && product !== null && profile.id !== STANDARD_ID;
  return range(0, sharers(found) - 1).map((i) => ({
    node,
    vendor,
    product,
    revision: certain(revisions, identity.revision),
    serial: serials[i] ?? identity.serial,
    name,
    profile: known ? profile.id : null,
    model: known ? profile.name : null,
    conflict: Boolean(shared),
  }));
}
