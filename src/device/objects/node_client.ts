/** One node's objects as raw values: checked writes, and a cache of the settings that scale them. */
import { sameBytes } from "../../base/bytes.ts";
import {
  CantripError,
  isAbort,
  isTimeout,
  messageOf,
  SdoError,
  unless,
  VerifyError,
} from "../../base/errors.ts";
import { decodeValue, encodeValue, TYPES, type Value } from "../../canopen/data_types.ts";
import { formatIdentity, type Identity, sameIdentity } from "../../canopen/identity.ts";
import {
  type Address,
  addressKey,
  formatAddress,
  type SdoIds,
  type TransferOptions,
} from "../../canopen/master.ts";
import { gaveUp } from "../../canopen/patience.ts";
import { describeAbort, hasNoValue, isAbsent } from "../../canopen/sdo/abort_codes.ts";
import { Dictionary } from "../../profile/dictionary.ts";
import {
  type Entry,
  isReadable,
  isWritable,
  type Profile,
  withForcedBits,
} from "../../profile/model.ts";
import { channelSettings, scaleOf, scaleSource, type Settings } from "../../profile/scaling.ts";
import {
  describeLimits,
  formatValue,
  refusalOf,
  type Scale,
  showRaw,
} from "../../profile/values.ts";
import { atomically, type Context } from "../context.ts";
import { type IdentifiedNode, readIdentity } from "../identify.ts";
import { patienceOf } from "./waiting.ts";

/** A reboot can go unseen, through a gateway for one, so a cached setting is trusted only so long. */
const CACHE_MS = 2000;
/** Nobody changes a sensor in less time, so a write asks who is there only after this long. */
const IDENTITY_MS = 500;

export function nameOf(entry: Entry): string {
  return entry.name ? `${entry.name} (${formatAddress(entry)})` : formatAddress(entry);
}

export interface PutOptions extends TransferOptions {
  /** For showing values in messages; they are raw without it. */
  scale?: Scale;
}

/** @internal */
export class NodeClient {
  readonly node: number;
  readonly identity: Identity;
  readonly profile: Profile;
  readonly dictionary: Dictionary;
  readonly title: string;
  readonly #channel: TransferOptions;
  /** What it knows of the unit. Its copies for transactions share this. */
  #known: {
    generation: number;
    identifiedAt: number;
    settings: Map<string, number | undefined>;
    stamp: { changes: number; time: number };
  };

  constructor(readonly context: Context, found: IdentifiedNode, channel: TransferOptions = {}) {
    this.node = found.node;
    this.identity = found.identity;
    this.profile = found.profile;
    this.dictionary = Dictionary.of(found.profile);
    this.title = `Node ${found.node} (${found.profile.name})`;
    this.#channel = channel;
    this.#known = {
      generation: context.monitor.generation(found.node),
      identifiedAt: found.time ?? context.master.clock.now(),
      settings: new Map(),
      stamp: { changes: -1, time: 0 },
    };
  }

  get ids(): SdoIds | undefined {
    return this.#channel.ids;
  }

  /** The same node, reached through a transaction or a loan. */
  within(context: Context): NodeClient {
    const copy = new NodeClient(context, this, this.#channel);
    copy.#known = this.#known;
    return copy;
  }

  /** Runs a task whose changes happen whole or not at all. */
  atomically<T>(what: string, task: (client: NodeClient) => Promise<T>): Promise<T> {
    return atomically(this.context, what, (context) => task(this.within(context)));
  }

  /** The bytes of a request that count, where the object's type has a size. */
  trimmed(address: Address, data: Uint8Array): Uint8Array {
    const type = this.dictionary.at(address)?.type;
    return data.subarray(0, type && TYPES[type].size);
  }

  /** Writes bytes as they are, with no check but that they go to this unit. */
  send({ index, sub }: Address, data: Uint8Array, options?: TransferOptions): Promise<void> {
    const { node, identity, profile, context: { master } } = this;
    const unit = { identity, profile: profile.id };
    return master.download({ node, index, sub }, data, { ...this.#channel, ...options, unit });
  }

  /** Like {@link NodeClient.send}, for what a device may take seconds over, such as a save. */
  command(address: Address, data: Uint8Array, options: TransferOptions = {}): Promise<void> {
    const entry = this.dictionary.at(address);
    const name = entry?.keyword ? `the ${entry.name}` : `the write to ${formatAddress(address)}`;
    const what = `node ${this.node} to confirm ${name}`;
    const wait = {
      kind: "command",
      what,
      limit: options.timeout ?? this.#channel.timeout,
    } as const;
    return patienceOf(this.context).during(wait, async (timeout) => {
      try {
        await this.send(address, data, { ...options, timeout });
      } catch (error) {
        if (!isTimeout(error)) throw error;
        throw new SdoError(
          `${this.title} did not confirm ${name} ${gaveUp(timeout)}; ` +
            "the outcome is unknown, and it was not sent again",
          error,
        );
      }
    });
  }

  /** Throws if another unit may have taken this one's ID, and has. Call it before a change. */
  async confirmIdentity(): Promise<void> {
    const { monitor, master: { clock } } = this.context;
    const { generation, identifiedAt } = this.#known;
    const sure = monitor.generation(this.node) === generation &&
      clock.now() - identifiedAt < IDENTITY_MS;
    if (!sure) await this.checkIdentity();
  }

  async bytes(entry: Entry, options?: TransferOptions): Promise<Uint8Array> {
    const { master, monitor } = this.context;
    if (monitor.generation(this.node) !== this.#known.generation) await this.checkIdentity();
    const whole = this.profile.sdo.wrongSizes && TYPES[entry.type].kind !== "text";
    const target = { node: this.node, index: entry.index, sub: entry.sub };
    try {
      return await master.upload(target, { ...this.#channel, whole, ...options });
    } catch (error) {
      throw this.#explained(error, `read of ${nameOf(entry)}`);
    }
  }

  async get(entry: Entry, options?: TransferOptions): Promise<Value> {
    const bytes = await this.bytes(entry, options);
    try {
      return decodeValue(entry.type, bytes);
    } catch (error) {
      throw new CantripError(
        `${this.title} sent a bad value for ${nameOf(entry)}: ${messageOf(error)}`,
      );
    }
  }

  async number(name: string): Promise<number> {
    return Number(await this.get(this.dictionary.get(name)));
  }

  /** Nothing where the profile or the device lacks the object. */
  async maybe(name: string): Promise<number | undefined> {
    return this.dictionary.named(name) && await unless(isAbsent, this.number(name));
  }

  /** Reads the named objects, unless the node has neither booted nor been written to since. */
  async settings(names: readonly string[]): Promise<Settings> {
    const cache = this.#cache();
    for (const name of names.filter((name) => !cache.has(name))) {
      cache.set(
        name,
        await (this.dictionary.get(name).optional ? this.maybe(name) : this.number(name)),
      );
    }
    return (name) => cache.get(name);
  }

  /** A finding about the settings, kept for as long as they are. The key must be no object's name. */
  async finding(key: string, find: () => Promise<boolean>): Promise<boolean> {
    const cache = this.#cache();
    if (!cache.has(key)) cache.set(key, Number(await find()));
    return Boolean(cache.get(key));
  }

  #cache(): Map<string, number | undefined> {
    const { monitor, master: { clock } } = this.context;
    const stamp = { changes: monitor.changes(this.node), time: clock.now() };
    if (
      stamp.changes !== this.#known.stamp.changes || stamp.time > this.#known.stamp.time + CACHE_MS
    ) {
      this.#known.settings = new Map();
      this.#known.stamp = stamp;
    }
    return this.#known.settings;
  }

  async scale(entry: Entry): Promise<Scale> {
    const channel = scaleSource(this.dictionary, entry);
    const settings = await this.settings(channel ? channelSettings(this.dictionary, channel) : []);
    return scaleOf(this.dictionary, entry, settings);
  }

  /** Throws if the profile rules the write out. */
  async vet(entry: Entry, raw: Value, scale?: Scale): Promise<void> {
    if (!isWritable(entry)) throw new CantripError(`${this.title}: ${nameOf(entry)} is read-only`);
    const { turn } = this.profile.channels.find((it) => it.zeroPoint === entry.name) ?? {};
    if (turn && scale && !refusalOf(entry, raw, this.node) && Number(raw) * scale.factor > turn) {
      throw new CantripError(
        `${this.title} kept ${nameOf(entry)} as it is: a zero point lies within a turn of ` +
          `${formatValue(turn, { unit: scale.unit })}, and ${show(entry, raw, scale)} does not`,
      );
    }
    if (!refusalOf(entry, raw, this.node)) return;
    const kept = entry.role === "command" ? undefined : await unless(isAbort, this.get(entry));
    const stays = kept === undefined ? "as it is" : `at ${show(entry, kept, scale)}`;
    const offered = entry.values || entry.flags ? String(raw) : show(entry, raw, scale);
    throw new CantripError(
      `${this.title} kept ${nameOf(entry)} ${stays}: ` +
        `it accepts ${describeLimits(entry, this.node, scale)}, not ${offered}`,
    );
  }

  /** Writes once and reads back. Returns what was read; nothing where that cannot be done. */
  async put(
    entry: Entry,
    raw: Value,
    { scale, ...options }: PutOptions = {},
  ): Promise<Value | undefined> {
    await this.vet(entry, raw, scale);
    const data = encodeValue(entry.type, raw);
    await this.confirmIdentity();
    const unsized = this.profile.sdo.write === "unsized";
    try {
      const slow = entry.role === "command" || entry.stores === true;
      if (slow) await this.command(entry, data, { unsized, ...options });
      else await this.send(entry, data, { unsized, ...options });
    } catch (error) {
      throw this.#explainedWrite(error, entry);
    } finally {
      this.#known.settings = new Map();
    }
    if (!isReadable(entry) || entry.role === "command") return undefined;
    const back = await unless(hasNoValue, this.get(entry, options));
    const sent = withForcedBits(entry, decodeValue(entry.type, data));
    // An expedited reply that states no size has four bytes, however short the value is.
    const taken = back instanceof Uint8Array && back.length === 4 && data.length
      ? back.subarray(0, data.length)
      : back;
    if (taken === undefined || sameValue(taken, sent)) return taken;
    throw new VerifyError(
      `${this.title} kept ${nameOf(entry)} at ${show(entry, taken, scale)}: ` +
        `it confirmed ${show(entry, sent, scale)} but did not take it`,
    );
  }

  async set(name: string, raw: number): Promise<void> {
    const entry = this.dictionary.get(name);
    await this.put(entry, raw, { scale: await this.scale(entry) });
  }

  /** After a reboot, another device may be on this ID. */
  async checkIdentity(): Promise<void> {
    const { monitor } = this.context;
    const generation = monitor.generation(this.node);
    const now = await readIdentity(this.context, this.node, { ...this.#channel, attempts: 2 })
      .catch((error) => Promise.reject(this.#explained(error, "read of its identity")));
    if (!sameIdentity(now, this.identity)) {
      const text = `is now ${formatIdentity(now)}; it was ${formatIdentity(this.identity)}`;
      monitor.announce({ node: this.node, type: "changed", text });
      throw new CantripError(`Node ${this.node} ${text}. Open it again with device(${this.node})`);
    }
    Object.assign(this.#known, { generation, identifiedAt: this.context.master.clock.now() });
  }

  /** An abort for another object comes from the journal, which first reads what a write may alter. */
  #explainedWrite(error: unknown, entry: Entry): unknown {
    const task = `write to ${nameOf(entry)}`;
    if (!isAbort(error) || addressKey(error) === addressKey(entry)) {
      return this.#explained(error, task);
    }
    const other = this.dictionary.at(error);
    const read = this.#explained(error, `read of ${other ? nameOf(other) : formatAddress(error)}`);
    return new SdoError(
      `${messageOf(read)}. Undo needs that value, so the ${task} was not sent`,
      error,
    );
  }

  #explained(error: unknown, task: string): unknown {
    if (!(error instanceof SdoError)) return error;
    const message = error.reason === "aborted"
      ? `${this.title} refused the ${task}: ${describeAbort(error.code, this.profile.sdo.aborts)}`
      : error.message.replace(/^Node \d+(?= [^(])/, () => this.title).replace(
        /(read of|write to) \w+:\w+/,
        () => task,
      );
    return new SdoError(message, error);
  }
}

function show(entry: Entry, raw: Value, scale: Scale | undefined): string {
  return scale ? showRaw(entry, raw, scale) : formatValue(raw, { format: entry.format });
}

export function sameValue(a: Value, b: Value): boolean {
  return a instanceof Uint8Array && b instanceof Uint8Array
    ? sameBytes(a, b)
    : a === b || Object.is(a, b);
}
