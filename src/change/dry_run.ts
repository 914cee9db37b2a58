/** Lists changes instead of sending them. */
import { PermissionError } from "../base/errors.ts";
import { formatFrame } from "../can/frame.ts";
import { formatCobId } from "../canopen/cob_id.ts";
import { isSdoChannel } from "../canopen/guest/passive.ts";
import { describeLssRequest, encodeLss, LSS } from "../canopen/lss/codec.ts";
import type { Master, SdoIds } from "../canopen/master.ts";
import type { Note } from "../device/context.ts";
import { lifeTime } from "../device/nmt_state.ts";
import { NodeClient } from "../device/objects/node_client.ts";
import { type Change, describeWrite, keyOf, nmtText, readsAs, tuningText } from "./changes.ts";
import type { FleetTransaction } from "./fleet_services.ts";
import type { Oversight, Site } from "./site.ts";

/** The LSS requests that a node would answer with "done". */
const CONFIRMED = [LSS.selected, LSS.configureNode, LSS.configureBitrate, LSS.store];

/** Reads go to the bus, but show what would have been written. */
export function dryMaster({ lookout, directory }: Site, list: (change: Change) => void): Master {
  const inner = lookout.master;
  const written = new Map<string, Uint8Array>();
  const channels = new Map<string, Promise<void>>();
  const guarded = new Set<number>();
  const plan = (kind: Change["kind"], text: string): Promise<void> =>
    Promise.resolve(list({ kind, text, outcome: "planned" }));
  const vetChannel = (node: number, ids: SdoIds | undefined): Promise<void> | undefined =>
    ids &&
    channels.getOrInsertComputed(`${node}/${ids.request}`, () =>
      requireSdoChannel(inner, node, ids));
  const master: Master = {
    clock: inner.clock,
    link: () => inner.link(),
    subscribe: (listener, ids) => inner.subscribe(listener, ids),
    onLink: (listener) => inner.onLink(listener),
    async upload(target, options): Promise<Uint8Array> {
      await vetChannel(target.node, options?.ids);
      return written.get(keyOf(target))?.slice() ?? await inner.upload(target, options);
    },
    async download(target, data, { ids } = {}): Promise<void> {
      await vetChannel(target.node, ids);
      const client = new NodeClient(
        { ...lookout, master },
        await directory.find(target.node, { ids }),
        { ids },
      );
      const { change } = await describeWrite(client, target, { data });
      list(change);
      if (change.kind === "write") {
        written.set(keyOf(target), readsAs(client.dictionary.at(target), data));
      }
    },
    nmt: (command, node) => plan("nmt", nmtText(command, node)),
    async guard(node): Promise<number | undefined> {
      if (guarded.has(node)) return undefined;
      // What the node really holds counts, and a node that does not say may have a life time.
      const life = await directory.find(node).then((found) =>
        lifeTime(new NodeClient(lookout, found))
      ).catch(() => Infinity);
      if (!life) return await inner.guard(node);
      guarded.add(node);
      return void await plan("nmt", `node ${node}: life guarding starts`);
    },
    async lss(request, wait): Promise<Uint8Array[]> {
      await plan("lss", `LSS: ${describeLssRequest(request)}`);
      return wait && CONFIRMED.includes(wait.reply) ? [encodeLss(wait.reply, wait.flag)] : [];
    },
    send: (frame) => plan("frame", `frame ${formatFrame(frame)}`),
    tune: (tuning) => plan("adapter", tuningText(tuning, inner.link().bitrate)),
  };
  return master;
}

async function requireSdoChannel(master: Master, node: number, ids: SdoIds): Promise<void> {
  if (await isSdoChannel(master, node, ids)) return;
  const id = formatCobId(ids.request);
  throw new PermissionError(
    `Refused: a dry run sends nothing on ${id}, which node ${node} does not ` +
      "list as an SDO channel; there a read could change something",
  );
}

export function dryTransaction(
  site: Site,
  { oversight, master }: { oversight: Oversight; master: Master },
): FleetTransaction {
  const nothing = (): Promise<void> => Promise.resolve();
  const listBorrowed = (change: Change): void => oversight.list({ ...change, borrowed: true });
  const transaction: FleetTransaction = {
    master: oversight.guard(master),
    fleet: oversight.guardFleet({ begin: nothing, step: nothing, end: nothing }),
    begin: () => Promise.resolve(transaction),
    borrow: () =>
      Promise.resolve({
        master: oversight.guard(dryMaster(site, listBorrowed)),
        noteState: nothing,
        keepState: nothing,
        giveBack: nothing,
      }),
    requireSavable: nothing,
    originals: (node) => site.originals(node),
    commit: nothing,
    rollBack: nothing,
  };
  return transaction;
}

export function describeDryRun(
  { changes, changesNotListed, notes }: {
    changes: Change[];
    changesNotListed: number;
    notes: Note[];
  },
): string {
  const skipped = notes.flatMap((note) =>
    note.kind === "check" ? [`  skipped: check that ${note.name}`] : []
  );
  const repeats = Map.groupBy(changes.filter(({ kind }) => kind === "frame"), ({ text }) => text);
  const lines = changes.flatMap((change) => {
    const same = repeats.get(change.text) ?? [change];
    if (same[0] !== change) return [];
    const times = same.length > 1 ? ` (${same.length} times)` : "";
    return `  ${change.text}${times}${change.borrowed ? " (for a while)" : ""}`;
  });
  const heading = changes.length
    ? "Dry run; nothing was sent. It would change:"
    : "Dry run; it would change nothing.";
  const more = changesNotListed ? [`  and ${changesNotListed} more, which are not listed`] : [];
  return [heading, ...lines, ...more, ...skipped].join("\n");
}
