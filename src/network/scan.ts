/** Who is on the bus. Each node is asked at its own pace, and all of them side by side. */
import { allFinished, CantripError, isTimeout, SdoError, unless } from "../base/errors.ts";
import { range } from "../base/numbers.ts";
import { list } from "../base/text.ts";
import type { Context } from "../device/context.ts";
import { type Found, identify, type IdentifyOptions, probeOptions } from "../device/identify.ts";
import { Objects } from "../device/objects.ts";
import { present, RAW } from "../profile/values.ts";
import { STANDARD_ID, standardNamed } from "../profile/standard.ts";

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

interface SurveyOptions {
  /** How often each silent ID is asked. */
  attempts?: number;
  /** Goes on with a node while the rest wait. */
  onFound?(found: Found): Promise<void>;
  /** Without it, a node that breaks the protocol fails the whole survey. */
  onTrouble?(error: SdoError): void;
}

export async function survey(
  context: Context,
  { attempts = 1, onFound, onTrouble }: SurveyOptions = {},
): Promise<Found[]> {
  const { master, monitor } = context;
  const since = master.clock.now();
  const ask = async (node: number, options: IdentifyOptions): Promise<Found[]> => {
    const found = await unless(isTimeout, identify(context, node, options)).catch((error) => {
      if (!onTrouble || !(error instanceof SdoError)) throw error;
      return void onTrouble(error);
    });
    if (found) await onFound?.(found);
    return found ? [found] : [];
  };
  const found = (await allFinished(
    range(1, 127).map((node) => ask(node, { ...probeOptions(context), attempts })),
  )).flat();
  // A node that was heard but did not answer in time gets a second, patient request.
  const heard = monitor.seen(since).filter(({ node, state }) =>
    state !== "stopped" && !found.some((it) => it.node === node)
  );
  found.push(
    ...(await allFinished(heard.map(({ node }) => ask(node, { timeout: context.timeout ?? 1000 }))))
      .flat(),
  );
  return found.sort((a, b) => a.node - b.node);
}

/** How many nodes there are on the ID, at least. */
export function sharers({ shared }: Found): number {
  return shared ? Math.max(2, ...shared.map((values) => values.length)) : 1;
}

export function conflictText(found: Found): string {
  const serials = list(found.shared?.[3] ?? []);
  const cure = 'give them IDs of their own with "run commission"';
  return `${sharers(found)} nodes share ID ${found.node} (serial ${serials}); ${cure}`;
}

export function refuseShared(found: Found): void {
  if (found.shared) throw new CantripError(conflictText(found));
}

export async function scan(context: Context): Promise<{ found: Found[]; entries: ScanEntry[] }> {
  const { master, monitor, operator } = context;
  const since = master.clock.now();
  const names = new Map<Found, string>();
  const troubles = new Map<number, string>();
  const found = await survey(context, {
    onTrouble: ({ node, message }) => troubles.set(node, message),
    async onFound(found): Promise<void> {
      if (!found.shared) names.set(found, await readName(context, found));
    },
  });
  for (const it of found.filter(({ shared }) => shared)) operator.warn(conflictText(it));
  const mute = monitor.seen(since).filter(({ node }) => !found.some((it) => it.node === node));
  for (const { node, state } of mute) {
    const cause = state === "stopped"
      ? `stopped; "nmt preop ${node}" wakes it`
      : "does not answer SDO";
    operator.warn(troubles.get(node) ?? `Node ${node} is there but ${cause}`);
  }
  return { found, entries: found.flatMap((it) => entriesOf(it, names.get(it) ?? "")) };
}

async function readName(context: Context, found: Found): Promise<string> {
  const objects = new Objects(context, found);
  const listed = objects.dictionary.named("device.name") ?? standardNamed("device.name");
  const raw = listed && await unless((error) => error instanceof SdoError, objects.get(listed));
  return listed && raw ? String(present(listed, raw, RAW)).trim() : "";
}

function entriesOf(found: Found, name: string): ScanEntry[] {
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
