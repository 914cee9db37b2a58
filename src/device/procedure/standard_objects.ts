/** The objects of a device class that adjust one channel, as far as this unit has them. */
import { CantripError, isAbort, unless } from "../../base/errors.ts";
import { isInteger, isNumeric } from "../../canopen/data_types.ts";
import { ABORT, hasNoValue, isAbsent } from "../../canopen/sdo/abort_codes.ts";
import { type AdjustingPart, placesOf, SCALING_ON } from "../../profile/classes/adjustments.ts";
import type { Gauge } from "../../profile/gauge.ts";
import { type Entry, isWritable } from "../../profile/model.ts";
import { makeEntry } from "../../profile/standard.ts";
import { keywordValue } from "../../profile/values.ts";
import type { NodeClient } from "../objects/node_client.ts";

const KEYWORDS = { autozero: "zero", autotare: "tara", calibrate: "cali" };

export function isStandard(
  { profile }: NodeClient,
  { entry }: Gauge,
  part: AdjustingPart,
): boolean {
  return placesOf(profile, entry).some((place) => place.part === part);
}

export class StandardObjects {
  readonly #client: NodeClient;
  readonly #gauge: Gauge;

  constructor(client: NodeClient, gauge: Gauge) {
    this.#client = client;
    this.#gauge = gauge;
  }

  /** A file says which there are. Without one, any may be. */
  #candidates(part: AdjustingPart): Entry[] {
    const { profile, dictionary } = this.#client;
    return placesOf(profile, this.#gauge.entry).filter((it) => it.part === part).flatMap(
      (place) => {
        const listed = dictionary.at(place);
        if (listed) return listed.assumed ? [] : [listed];
        const described = profile.file && !profile.builtIn;
        return described ? [] : [makeEntry("", [place.index, place.sub, place.type, "rw"])];
      },
    );
  }

  /** The first that answers a read. */
  async find(part: AdjustingPart): Promise<Entry | undefined> {
    for (const entry of this.#candidates(part).filter(({ type }) => isNumeric(type))) {
      if (await unless(hasNoValue, this.#client.get(entry)) !== undefined) return entry;
    }
    return undefined;
  }

  async findWritable(part: AdjustingPart): Promise<Entry | undefined> {
    if (!this.#candidates(part).some(isWritable)) return undefined;
    const entry = await this.find(part);
    // A point's process value may be write-only.
    return entry
      ? [entry].find(isWritable)
      : this.#candidates(part).find((it) => it.access === "wo");
  }

  /** A float is in real units, and an integer in the steps of the channel's value. */
  async factorOf({ type }: Entry): Promise<number> {
    if (!isInteger(type)) return 1;
    if (isInteger(this.#gauge.entry.type)) return this.#gauge.factor;
    return 10 ** -await this.#client.number(`${this.#gauge.channel.name}.decimals`);
  }

  async rawOf(entry: Entry, real: number): Promise<number> {
    const raw = real / await this.factorOf(entry);
    return isInteger(entry.type) ? Math.round(raw) + 0 : raw;
  }

  async read(entry: Entry): Promise<number> {
    return Number(await this.#client.get(entry)) * await this.factorOf(entry);
  }

  async write(entry: Entry, real: number): Promise<void> {
    await this.#client.put(entry, await this.rawOf(entry, real));
  }

  /** False if the unit has no such command. */
  async #send(
    entries: Entry[],
    rawOf: (entry: Entry) => Promise<number> | number,
  ): Promise<boolean> {
    for (const entry of entries.filter(isWritable)) {
      const sent = this.#client.put({ ...entry, role: "command" }, await rawOf(entry));
      if (await unless(isAbsent, sent.then(() => true))) return true;
    }
    return false;
  }

  /** Some files declare these four letters as text, or give limits for what is read. */
  sendKeyword(part: keyof typeof KEYWORDS): Promise<boolean> {
    const keyword = KEYWORDS[part];
    const entries = this.#candidates(part).map(({ name, index, sub, access }) =>
      makeEntry(name, [index, sub, "u32", access], { keyword })
    );
    return this.#send(entries, () => keywordValue(keyword));
  }

  /** Makes the channel read this value now. False if the unit has no preset. */
  async preset(real: number): Promise<boolean> {
    for (const entry of this.#candidates("preset").filter(isWritable)) {
      if (await isMissing(this.#client, entry)) continue;
      await this.#enablePreset(entry);
      if (await this.#send([entry], () => this.rawOf(entry, real))) return true;
    }
    return false;
  }

  /** Its own operating parameter counts, or else that of the other width. */
  async #enablePreset(preset: Entry): Promise<void> {
    const distance = ({ index }: Entry): number => Math.abs(index - preset.index);
    for (const mode of this.#candidates("mode").toSorted((a, b) => distance(a) - distance(b))) {
      const bits = await unless(isAbsent, this.#client.get(mode));
      if (bits === undefined) continue;
      if (Number(bits) & SCALING_ON) return;
      await this.#client.put({ ...mode, flags: undefined }, Number(bits) | SCALING_ON);
      return;
    }
  }

  /** The error for a unit that has none of the objects. */
  lacking(task: string, parts: AdjustingPart[]): CantripError {
    const { profile, title } = this.#client;
    const places = placesOf(profile, this.#gauge.entry);
    const indices = parts.flatMap((part) => places.find((it) => it.part === part) ?? [])
      .map(({ index }) => `${index.toString(16).toUpperCase()}h`);
    return new CantripError(
      `${title} has no ${this.#gauge.name} that can be ${task}: it lacks the standard objects for that (${
        indices.join(", ")
      })`,
    );
  }
}

/** A write-only object also refuses a read, but for another reason. */
async function isMissing(client: NodeClient, entry: Entry): Promise<boolean> {
  try {
    await client.get(entry);
    return false;
  } catch (error) {
    if (!isAbort(error)) throw error;
    return isAbsent(error) && error.code !== ABORT.access;
  }
}

export async function canSave(client: NodeClient): Promise<boolean> {
  const entry = client.dictionary.named("save");
  return entry !== undefined && !(entry.optional && await isMissing(client, entry));
}

/** A calibration that could not be saved is not begun. */
export async function requireSave(client: NodeClient): Promise<void> {
  if (await canSave(client)) return;
  throw new CantripError(
    `${client.title} has no object to save its settings with, so nothing was changed`,
  );
}
