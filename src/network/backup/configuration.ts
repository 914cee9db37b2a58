/** Brings one node to the values that are wanted of it. */
import { CantripError, SdoError, unless, VerifyError } from "../../base/errors.ts";
import { list } from "../../base/text.ts";
import { decodeValue, type Value } from "../../canopen/data_types.ts";
import { addressKey } from "../../canopen/master.ts";
import { hasNoValue, isAbsent } from "../../canopen/sdo/abort_codes.ts";
import { check, stopIfCancelled } from "../../device/context.ts";
import { guardAddress } from "../../device/objects/address_guard.ts";
import { nameOf, type NodeClient, sameValue } from "../../device/objects/node_client.ts";
import { type Shifted, shiftedBy } from "../../device/objects/rescaling.ts";
import { save } from "../../device/objects/storage.ts";
import { takeUp } from "../../device/objects/take_up.ts";
import { adjustingAt } from "../../profile/classes/adjustments.ts";
import { type Entry, withForcedBits } from "../../profile/model.ts";
import { channelSettings } from "../../profile/scaling.ts";
import { type Scale, showRaw } from "../../profile/values.ts";
import { isOrdered, writeCommunication } from "./communication.ts";
import { activatePoints } from "./points.ts";
import { rawOf, type StatedValue } from "./stated.ts";

/** An object that is not as a backup has it. */
export interface Difference {
  /** The node ID. */
  node: number;
  /** The object's name. */
  name: string;
  /** Its value on the node. */
  found: string;
  /** Its value in the backup. */
  wanted: string;
  /** It is a command, so it can be sent, but neither compared nor verified. */
  command?: true;
}

function isCommand({ entry }: StatedValue): boolean {
  return entry.role === "command" || entry.access === "wo";
}

function isOutput(value: StatedValue): boolean {
  return value.entry.role === "data" && !isCommand(value);
}

/** What a node's configuration is to be. */
export class WantedConfiguration {
  readonly #client: NodeClient;
  readonly #items: StatedValue[];
  /** The names of the objects that say how the others are scaled. */
  readonly #scaling: Set<string>;

  constructor(client: NodeClient, values: StatedValue[]) {
    const { dictionary, profile } = client;
    this.#client = client;
    this.#scaling = new Set(profile.channels.flatMap((it) => channelSettings(dictionary, it)));
    // Scaling first, as the rest is in real units; an object goes off before its rival goes on.
    const rank = ({ entry, input }: StatedValue): number => {
      if (this.#scaling.has(entry.name)) return 0;
      // A point's process value may overwrite its field value.
      if (/^field/.test(adjustingAt(profile, entry)?.part ?? "")) return 2;
      return entry.excludes && parseFloat(String(input)) ? 2 : 1;
    };
    this.#items = values.toSorted((a, b) =>
      rank(a) - rank(b) || addressKey(a.entry) - addressKey(b.entry)
    );
  }

  async #wanted(
    { entry, input = "", raw, blame }: StatedValue,
  ): Promise<{ raw: Value; scale: Scale }> {
    const { node } = this.#client;
    const scale = await this.#client.scale(entry);
    try {
      return { raw: rawOf(entry, input, { node, scale: raw ? undefined : scale }), scale };
    } catch (error) {
      throw blame(error);
    }
  }

  async #vetted(item: StatedValue): Promise<{ raw: Value; scale: Scale }> {
    const { raw, scale } = await this.#wanted(item);
    await this.#client.vet(item.entry, raw, scale).catch((error) =>
      Promise.reject(item.blame(error))
    );
    return { raw, scale };
  }

  async #compare(item: StatedValue): Promise<Difference | undefined> {
    stopIfCancelled(this.#client.context);
    const { entry } = item;
    const { raw: stated, scale } = await this.#wanted(item);
    const raw = stated instanceof Uint8Array ? decodeValue(entry.type, stated) : stated;
    const about = { node: this.#client.node, name: entry.name };
    const wanted = showRaw(entry, raw, scale);
    if (isCommand(item)) return { ...about, found: "(a command)", wanted, command: true };
    const found = await unless(hasNoValue, this.#client.get(entry));
    if (found !== undefined && sameValue(found, withForcedBits(entry, raw))) return undefined;
    const shown = found === undefined ? "(not readable)" : showRaw(entry, found, scale);
    return { ...about, found: shown, wanted };
  }

  /** Whether the node is seen to hold a value that is not among those wanted. */
  async holds(value: StatedValue): Promise<boolean> {
    if (value.input === undefined || value.entry.type === "domain") return false;
    const unusable = (error: unknown): boolean =>
      error instanceof SdoError ? error.reason === "protocol" : error?.constructor === CantripError;
    return await unless(unusable, this.#compare(value).then((difference) => !difference)) ?? false;
  }

  async differences(items = this.#items): Promise<Difference[]> {
    const differences: Difference[] = [];
    for (const item of items) {
      const difference = await this.#compare(item);
      if (difference) differences.push(difference);
    }
    return differences;
  }

  #behind(differences: Difference[]): StatedValue[] {
    const names = new Set(differences.map(({ name }) => name));
    return this.#items.filter(({ entry }) => names.has(entry.name));
  }

  /** Checks the limits of what differs. Scaled values can only be judged once the scaling is set. */
  async vet(differences: Difference[]): Promise<void> {
    const rescales = differences.some(({ name }) => this.#scaling.has(name));
    for (const item of this.#behind(differences)) {
      if (!rescales || !item.entry.channel) await this.#vetted(item);
    }
  }

  /** Says what rests on a guess, and asks about each address. */
  async confirm(differences: Difference[]): Promise<void> {
    const client = this.#client;
    const items = this.#behind(differences);
    const guessed = items.map(({ entry }) => entry).filter((it) =>
      it.role === "setting" && it.doubt
    );
    if (guessed.length) {
      client.context.operator.warn(
        `${client.title}: taken for settings by a guess: ${list(guessed.map(nameOf))}`,
      );
    }
    for (const item of items.filter(({ entry }) => entry.role === "address")) {
      await guardAddress(client, item.entry, Number((await this.#wanted(item)).raw));
    }
  }

  /**
   * Each value is compared again just before its turn, because one write can change another object.
   * Returns the differences that were known, corrected by what that has shown.
   */
  async write(known: Difference[]): Promise<Difference[]> {
    const report = new Map(known.map((it) => [it.name, it]));
    const client = this.#client;
    const items = this.#items.filter((item) => !isCommand(item) && !isOutput(item));
    const changed: Entry[] = [];
    const writeEach = async (chosen: StatedValue[]): Promise<void> => {
      for (const item of chosen) {
        const difference = await this.#compare(item);
        if (!difference) continue;
        const { name, wanted } = difference;
        report.set(name, { ...report.get(name) ?? difference, wanted });
        const { raw, scale } = await this.#vetted(item);
        const put = (): Promise<unknown> => client.put(item.entry, raw, { scale });
        await this.#keepMeaning(await shiftedBy(client, item.entry, put));
        changed.push(item.entry);
      }
    };
    await writeEach(items.filter(({ entry }) => !isOrdered(entry) && entry.role !== "address"));
    await activatePoints(client, changed);
    const ordered: [Entry, Value][] = [];
    for (const item of items.filter(({ entry }) => isOrdered(entry))) {
      ordered.push([item.entry, (await this.#wanted(item)).raw]);
    }
    await writeCommunication(client, ordered);
    await writeEach(items.filter(({ entry }) => entry.role === "address"));
    await check(client.context, `node ${client.node} matches the backup`, async () => {
      const [left] = await this.differences(items);
      if (left) {
        throw new VerifyError(
          `${client.title} has ${left.name} at ${left.found}, not ${left.wanted}`,
        );
      }
    });
    return [...report.values()];
  }

  /** What the backup leaves alone must mean the same under a new scale. */
  async #keepMeaning(shifted: Shifted[]): Promise<void> {
    const client = this.#client;
    for (const { entry, scale, mended, was } of shifted) {
      if (this.#items.some((item) => item.entry.name === entry.name)) continue;
      await client.put(entry, mended, { scale });
      const now = showRaw(entry, mended, scale);
      client.context.operator.warn(
        `${client.title}: ${entry.name} was ${was}, and is ${now} on the new scale`,
      );
    }
  }

  /** Call it after the save. */
  async takeUp(differences: Difference[]): Promise<void> {
    await takeUp(this.#client, this.#behind(differences).map(({ entry }) => entry));
  }

  async sendCommands(): Promise<void> {
    for (const item of this.#items.filter(isCommand)) await this.#put(item);
  }

  /** From the highest address down, so that a drive has its targets before its control word. */
  async writeOutputs(): Promise<void> {
    for (const item of this.#items.filter(isOutput).reverse()) {
      if (await this.#compare(item)) await this.#put(item);
    }
  }

  async #put(item: StatedValue): Promise<void> {
    const { raw, scale } = await this.#vetted(item);
    await this.#client.put(item.entry, raw, { scale });
  }

  async save(differences: Difference[]): Promise<void> {
    const { dictionary, title, context } = this.#client;
    if (this.#behind(differences).every(isOutput)) return;
    const entry = dictionary.named("save");
    const lacking = (error: unknown): boolean => Boolean(entry?.optional) && isAbsent(error);
    if (entry && await unless(lacking, save(this.#client).then(() => true))) return;
    context.operator.warn(
      `${title} has no save command; the changes may not outlast a power cycle`,
    );
  }
}
