/** Reads the journals of release 0.1, and says the same in today's entries. */
import * as v from "../../base/files/valibot.ts";
import { bitrate, FLEET_PLAN, IDENTITY, node, PROGRESS, state, whole } from "./fleet_schema.ts";
import type { JournalEntry, Unit } from "./format.ts";

const { boolean, literal, object, optional, string } = v;

const subject = { node, identity: IDENTITY };
const download = {
  ...subject,
  index: whole(0, 0xffff),
  sub: whole(0, 0xff),
  data: string(),
  unsized: boolean(),
  text: string(),
};

export const START_1 = object({
  kind: literal("start"),
  format: literal(1),
  bus: string(),
  what: string(),
  time: string(),
});

export const ENTRY_1 = v.variant("kind", [
  object({ kind: literal("plan"), plan: FLEET_PLAN }),
  object({ kind: literal("progress"), ...PROGRESS.entries }),
  object({ kind: literal("settled") }),
  /** `data` is the value that the object had, and `wrote` the one that it was to get. */
  object({ kind: literal("write"), ...download, wrote: string(), deferred: optional(boolean()) }),
  /** A save, or else a calibration from stored points. */
  object({ kind: literal("commit"), ...download, stores: boolean() }),
  object({ kind: literal("state"), ...subject, old: optional(state) }),
  object({ kind: literal("tune"), old: bitrate }),
  /** `reset` is the node that it resets, or 0 for all. */
  object({
    kind: literal("final"),
    node: optional(node),
    reset: optional(whole(0, 127)),
    text: string(),
  }),
  /** The node refused the entry at this position, where the start is 0. */
  object({ kind: literal("refused"), entry: whole(0, 1e9) }),
]);

type Entry1 = v.InferOutput<typeof ENTRY_1>;

export function upgrade(entries: readonly Entry1[]): JournalEntry[] {
  const unitOn = (id: number | undefined, from: number): Unit | undefined =>
    [...entries.slice(from), ...entries].flatMap((it) =>
      "identity" in it && it.node === id ? [{ node: it.node, identity: it.identity }] : []
    )[0];
  return entries.flatMap((entry, i): JournalEntry[] => {
    const n = i + 1;
    switch (entry.kind) {
      case "write":
        return [upgradeWrite(entry, n)];
      case "commit": {
        const { node, identity, stores, ...command } = entry;
        const effect = stores ? "store" : "calibrate";
        return [{ ...command, kind: "command", n, unit: { node, identity }, effect }];
      }
      case "state": {
        // The commands were not kept, so the node may be in any state, even stopped.
        const { node, identity, old } = entry;
        return [{ kind: "state", unit: { node, identity }, old }, {
          kind: "nmt",
          n,
          node,
          command: "stop",
        }];
      }
      case "tune":
        return [{ kind: "tune", n, old: { bitrate: entry.old } }];
      case "final":
        if (entry.text === "all nodes: NMT stop") return stoppedAll(entries, n);
        return upgradeFinal(entry, n, unitOn(entry.node, i));
      case "refused":
        return [{ kind: "outcome", of: entry.entry, refused: true }];
      default:
        return [entry];
    }
  });
}

/** This format has an object's name and real values only within a sentence. */
function upgradeWrite(entry: Extract<Entry1, { kind: "write" }>, n: number): JournalEntry {
  const { node, identity, index, sub, data, wrote, unsized, deferred, text } = entry;
  const [, label = text, was = data, words = wrote] =
    /^node \d+ (.*?): back to (.*), from (.*)$/s.exec(text) ?? [];
  const size = data.length === wrote.length && data.length <= 8 ? data.length / 2 : undefined;
  const old = { index, sub, data, label, words: was, size, unsized, deferred };
  return { kind: "write", n, unit: { node, identity }, old, data: wrote, words, unread: true };
}

/** The states from before were not kept, but the nodes that the run wrote to must be woken. */
function stoppedAll(entries: readonly Entry1[], n: number): JournalEntry[] {
  const states = entries.slice(0, n).flatMap((it): JournalEntry[] =>
    "identity" in it ? [{ kind: "state", unit: { node: it.node, identity: it.identity } }] : []
  );
  const text = 'all nodes: NMT stop; "nmt start all" starts them again';
  return [...states, { kind: "nmt", n, node: 0, command: "stop" }, { kind: "final", text }];
}

function upgradeFinal(
  { node, reset, text }: Extract<Entry1, { kind: "final" }>,
  n: number,
  unit: Unit | undefined,
): JournalEntry[] {
  if (reset !== undefined) return [{ kind: "nmt", n, node: reset, command: "reset" }];
  const final: JournalEntry = { kind: "final", n, node, text, lingers: true };
  const [, sub] = /\b1011:([1-4])\b/.exec(text) ?? [];
  if (!unit || !sub) return [final];
  const load = { index: 0x1011, sub: Number(sub), data: "6C6F6164", unsized: false };
  return [{ kind: "command", n, unit, effect: "restore", ...load, text }, final];
}
