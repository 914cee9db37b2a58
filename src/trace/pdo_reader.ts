/** How to read the frames of one PDO, worked out once for as long as the node's settings hold. */
import { isInteger } from "../canopen/data_types.ts";
import { type Address, addressKey } from "../canopen/master.ts";
import { extractField, type Field, fieldReader, lengthOf } from "../canopen/pdo.ts";
import { type Gauge, NEEDS_RESET, OK } from "../profile/gauge.ts";
import type { Entry } from "../profile/model.ts";
import { formatValue, type Scale, showRaw } from "../profile/values.ts";
import { FixedPoint, HexDump, type Phrase, remembering, Words } from "./phrases.ts";

/** So many faults of a channel keep their text. */
const MAX_FAULTS = 16;

type NumberReader = (data: Uint8Array) => number;
type Writer = (data: Uint8Array) => Phrase;

/** What is known of the objects that a PDO may hold. */
export interface ObjectSource {
  entry(address: Address): Entry | undefined;
  gaugeOf(entry: Entry): Gauge | undefined;
  scale(entry: Entry): Scale | undefined;
  awaitsReset(inPdo: boolean): boolean;
  nameOf(address: Address): string;
  show(address: Address, data: Uint8Array): string;
}

export interface MappedChannel {
  gauge: Gauge;
  field: Field;
  counts: NumberReader;
  /** Absent where the PDO does not carry it. */
  status?: NumberReader;
  raw?: NumberReader;
}

export class PdoReader {
  /** The bytes that a frame needs. */
  readonly length: number;
  /** One for each channel, even where it is mapped in two widths. */
  readonly channels: MappedChannel[];
  readonly #dump: [HexDump];
  readonly #phrases: Phrase[] = [];
  readonly #writers: Writer[];

  /** `title` begins the text of each frame. */
  constructor(title: string, fields: Field[], objects: ObjectSource) {
    const reader = (entry: Entry | undefined): NumberReader | undefined => {
      const field = entry && fields.find((field) => addressKey(field) === addressKey(entry));
      return field && fieldReader(field, entry.type);
    };
    const measured = fields.flatMap((field): MappedChannel[] => {
      const entry = objects.entry(field);
      const gauge = entry && objects.gaugeOf(entry);
      if (!gauge) return [];
      const [status, raw] = [reader(gauge.statusEntry), reader(gauge.rawEntry)];
      return [{ gauge, field, counts: fieldReader(field, entry.type), status, raw }];
    });
    this.#dump = [new HexDump(new Words(title))];
    this.length = lengthOf(fields);
    this.channels = [...Map.groupBy(measured, ({ gauge }) => gauge.channel).values()].map((same) =>
      same.reduce((best, next) => next.field.bits > best.field.bits ? next : best)
    );
    this.#writers = fields.map((field, i) => {
      const label = `${i ? ", " : title}${objects.nameOf(field)} = `;
      const write = valueWriter(field, label, objects);
      const channel = measured.find((it) => it.field === field);
      if (!channel) return write;
      const faults = new Map<string, Phrase>();
      const fault = (word: string): Phrase => {
        if (faults.size > MAX_FAULTS) faults.clear();
        return faults.get(word) ?? faults.getOrInsert(word, new Words(`${label}(${word})`));
      };
      if (objects.awaitsReset(true)) return () => fault(NEEDS_RESET);
      const { gauge, counts, status, raw } = channel;
      return (data) => {
        const verdict = gauge.verdict(counts(data), status?.(data), raw?.(data));
        return verdict === OK ? write(data) : fault(verdict);
      };
    });
  }

  /** A frame's content by name, or in bytes while its mapping is unknown. */
  show(data: Uint8Array): string {
    return this.phrases(data).map(({ text }) => text).join("");
  }

  /** The same in pieces, which hold until the next call. */
  phrases(data: Uint8Array): readonly Phrase[] {
    const writers = this.#writers;
    if (!writers.length || data.length < this.length) {
      this.#dump[0].data = data;
      return this.#dump;
    }
    for (let i = 0; i < writers.length; i++) this.#phrases[i] = (writers[i] as Writer)(data);
    return this.#phrases;
  }
}

function valueWriter(field: Field, label: string, objects: ObjectSource): Writer {
  const entry = objects.entry(field);
  const scale = entry && objects.scale(entry);
  const plain = scale && field.bits <= 32 && entry.type !== "bool" &&
    (entry.type === "f32" ? field.bits === 32 : isInteger(entry.type)) &&
    field.bits <= Number(entry.type.slice(1));
  if (!plain) {
    return (data) => new Words(label + objects.show(field, extractField(data, field, entry?.type)));
  }
  const read = fieldReader(field, entry.type);
  const show = remembering((value) => label + showRaw(entry, value, scale));
  const { values, flags, format, keyword, type } = entry;
  const unit = formatValue(0, { unit: scale.unit }).slice(1);
  const fixed = !(values || flags || format || keyword) && isInteger(type) &&
    FixedPoint.of(label, unit, scale.factor);
  if (!fixed) return (data) => show(read(data));
  return (data) => {
    const counts = read(data);
    if (Math.abs(counts) >= 2 ** 31) return show(counts);
    fixed.counts = counts;
    return fixed;
  };
}
