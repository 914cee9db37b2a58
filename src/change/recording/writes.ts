/** What the journal must know of a write before it goes out, and what came of it. */
import { toHex } from "../../base/bytes.ts";
import { unless, VerifyError } from "../../base/errors.ts";
import { TYPES } from "../../canopen/data_types.ts";
import { type Address, addressKey, type Target } from "../../canopen/master.ts";
import { pdoOf } from "../../canopen/pdo.ts";
import { hasNoValue } from "../../canopen/sdo/abort_codes.ts";
import type { NodeClient } from "../../device/objects/node_client.ts";
import { confirmStored } from "../../device/objects/save_evidence.ts";
import { pointsAreCurrent } from "../../device/procedure/calibration_points.ts";
import type { Original } from "../../device/transactions.ts";
import { type Adjusting, adjustingAt, fieldOfPoint } from "../../profile/classes/adjustments.ts";
import type { Entry } from "../../profile/model.ts";
import { isSelector } from "../../profile/scaling.ts";
import {
  type Change,
  describeWrite,
  heldValue,
  keyOf,
  keywordCommand,
  type PlannedWrite,
  readHeld,
  readsAs,
} from "../changes.ts";
import { evidentNeed } from "../grants/needs.ts";
import type { Announcement, Held, Unit } from "../journal/format.ts";
import type { Intent } from "../site.ts";

type Effect = "store" | "restore" | "calibrate" | "tare" | "value";

export interface Verdict {
  outcome: Change["outcome"];
  /** What the object was seen to hold. */
  holds?: string;
}

export function unitOf({ node, identity, profile, ids }: NodeClient): Unit {
  return { node, identity, profile: profile.file && profile.id, ids };
}

export class RecordedWrite {
  readonly #client: NodeClient;
  readonly #target: Target;
  readonly #data: Uint8Array;
  readonly #entry: Entry | undefined;
  readonly #unsized: boolean;
  /** What it does to a channel, where the device class says so. */
  readonly #adjusting: Adjusting | undefined;
  #planned: PlannedWrite | undefined;
  readonly effect: Effect;

  constructor(
    client: NodeClient,
    { target, data, unsized }: { target: Target; data: Uint8Array; unsized?: boolean },
  ) {
    this.#client = client;
    this.#target = target;
    this.#data = data;
    this.#entry = client.dictionary.at(target);
    this.#unsized = client.profile.sdo.write === "unsized" ||
      Boolean(unsized && (!this.#entry || !client.profile.file));
    this.#adjusting = adjustingAt(client.profile, target);
    this.effect = this.#classify();
  }

  get intent(): Intent {
    const { node, ...address } = this.#target;
    const stores = this.effect === "store" || this.effect === "restore";
    return stores ? { kind: "store", node } : { kind: "write", node, address, data: this.#data };
  }

  /** The node and the object. */
  get key(): string {
    return keyOf(this.#target);
  }

  get isPointField(): boolean {
    return this.#adjusting?.part === "field1" || this.#adjusting?.part === "field2";
  }

  /** A fleet plan answers for these itself. */
  get concernsAddress(): boolean {
    const onlyStoresIt = this.effect === "store" && this.#target.index !== 0x1010;
    return onlyStoresIt || this.#entry?.role === "address";
  }

  /** Whether the stored points must be judged before it, as it may change what they describe. */
  get concernsCalibration(): boolean {
    const calibrated = this.#client.profile.channels.some(({ calibration }) => calibration);
    return calibrated &&
      (this.effect === "calibrate" || this.effect === "restore" ||
        this.#entry?.role === "calibration");
  }

  pointsAreCurrent(): Promise<boolean> {
    return pointsAreCurrent(this.#client);
  }

  /** It reads what the write will replace. */
  async announce(
    { borrowed, pointsCurrent, tookWrite }: {
      borrowed: Original[];
      pointsCurrent?: boolean;
      /** Whether the node has been seen to take a write to an object. */
      tookWrite(address: Address): boolean;
    },
  ): Promise<{ change: Change; entries: Announcement[] }> {
    const client = this.#client;
    const loan = borrowed.find((it) => addressKey(it) === addressKey(this.#target));
    const planned = this.#planned = await describeWrite(client, this.#target, {
      data: this.#data,
      loan,
    });
    const { change, old, words, found } = planned;
    const { node, index, sub } = this.#target;
    const [unit, unsized, { text }] = [unitOf(client), this.#unsized, change];
    const command = {
      kind: "command",
      unit,
      index,
      sub,
      data: toHex(this.#data),
      unsized,
      text,
    } as const;
    const final = (lingers: boolean): Announcement => ({ kind: "final", node, text, lingers });
    const held = async (chosen: (entry: Entry) => boolean): Promise<Announcement> => ({
      kind: "held",
      unit,
      values: await this.#snapshot(chosen),
    });
    const entries: Announcement[] = [];
    const { channels, file } = client.profile;
    if (this.effect === "store") entries.push({ ...command, effect: "store" });
    else if (this.effect === "calibrate") {
      entries.push(pointsCurrent ? { ...command, effect: "calibrate" } : final(true));
    } else if (this.effect === "tare") {
      entries.push(
        await held((entry) =>
          channels.some(({ offset }) => offset === entry.name) || this.#isOffset(entry)
        ),
        final(true),
      );
    } else if (this.effect === "restore") {
      entries.push(
        await held(({ role }) => role !== "command" && role !== "data"),
        ...pointsCurrent ? this.#calibrations() : [],
        { ...command, effect: "restore" },
      );
      const hidden = !file || pointsCurrent === false ||
        channels.some(({ tare, offset }) => tare && !offset);
      if (hidden) {
        entries.push({
          kind: "final",
          node,
          text: `${text}: what cannot be read, such as a tare, is lost`,
        });
      }
    } else if (this.#capturesSignal(tookWrite)) {
      entries.push({
        kind: "final",
        node,
        text: `${text}: it may have captured the signal as a calibration point`,
        lingers: true,
      });
    } else if (!old) {
      entries.push(final(this.#entry?.role !== "data" && this.#entry?.role !== "command"));
    } else {
      const fields = this.#adjusting ? fieldOfPoint(this.#adjusting).map(addressKey) : [];
      if (fields.length) entries.push(await held((entry) => fields.includes(addressKey(entry))));
      if (isSelector(client.dictionary, old)) {
        entries.push(await held(({ index }) => Boolean(pdoOf(index)?.mapping)));
      }
      const data = toHex(readsAs(this.#entry, this.#data));
      const borrowed = found === old.data ? undefined : found;
      entries.push({ kind: "write", unit, old: { ...old, unsized }, data, words, borrowed });
    }
    return { change, entries };
  }

  /** A confirmation alone proves little: some devices confirm what they do not take. */
  async verify(): Promise<Verdict> {
    const client = this.#client;
    const { old, found } = this.#planned ?? {};
    try {
      if (this.effect === "store") await confirmStored(client);
      if (!old || (this.#adjusting && this.effect !== "value")) return { outcome: "done" };
      const holds = await readHeld(client, old);
      if (this.#isWritten(holds)) return { outcome: "done", holds };
      // Other devices that show the old value may only be slow to take the new one.
      return {
        outcome: holds === found && this.#entry?.silentRefusal ? "refused" : "unknown",
        holds,
      };
    } catch (error) {
      return { outcome: error instanceof VerifyError ? "refused" : "unknown" };
    }
  }

  /** An expedited reply that states no size has four bytes, however short the value is. */
  #isWritten(holds: string): boolean {
    const wrote = toHex(readsAs(this.#entry, this.#data));
    const isText = this.#entry && !TYPES[this.#entry.type].size;
    const rest = holds.slice(wrote.length);
    return holds.startsWith(wrote) && (/^0*$/.test(rest) || (!isText && holds.length === 8));
  }

  #isOffset(entry: Entry): boolean {
    return Boolean(
      this.#adjusting?.places.some((it) =>
        ["offset", "tare"].includes(it.part) && addressKey(it) === addressKey(entry)
      ),
    );
  }

  /**
   * A point of CiA 404 may take its field value from the signal as it is written. Writing the old
   * value back would then do so again, unless the field value can be written too.
   */
  #capturesSignal(tookWrite: (address: Address) => boolean): boolean {
    const fields = this.#adjusting ? fieldOfPoint(this.#adjusting) : [];
    return fields.length > 0 &&
      !fields.some((field) =>
        this.#client.dictionary.at(field)?.access === "rw" || tookWrite(field)
      );
  }

  #classify(): Effect {
    const { profile: { channels, sdoRoute }, dictionary } = this.#client;
    const [entry, { index }] = [this.#entry, this.#target];
    if (index === 0x1011) return "restore";
    if (index === 0x1010 || (entry && entry.name === sdoRoute?.store)) return "store";
    const part = this.#adjusting?.part;
    if (part === "preset" || part === "autozero" || part === "autotare") return "tare";
    if (part === "calibrate") return "calibrate";
    if (entry?.keyword) {
      if (channels.some(({ calibration }) => calibration?.command === entry.name)) {
        return "calibrate";
      }
      if (
        channels.some(({ tare }) => tare && dictionary.get(tare.command).keyword === entry.keyword)
      ) return "tare";
    }
    if (evidentNeed(this.#target, this.#data) === "write" || (entry && entry.role !== "command")) {
      return "value";
    }
    return new TextDecoder().decode(this.#data) === "save" ? "store" : "restore";
  }

  async #snapshot(chosen: (entry: Entry) => boolean): Promise<Held[]> {
    const client = this.#client;
    const values: Held[] = [];
    for (const entry of client.profile.entries) {
      if (entry.access !== "rw" || entry.assumed || entry.type === "domain" || !chosen(entry)) {
        continue;
      }
      const held = await unless(hasNoValue, heldValue(client, entry));
      if (held) values.push(held);
    }
    return values;
  }

  /** After a restore, the old points count only once the sensor has calibrated from them. */
  #calibrations(): Announcement[] {
    const client = this.#client;
    return client.profile.channels.flatMap(({ calibration }): Announcement[] => {
      if (!calibration) return [];
      const command = keywordCommand(client, client.dictionary.get(calibration.command));
      return [{ kind: "command", unit: unitOf(client), effect: "calibrate", ...command }];
    });
  }
}
