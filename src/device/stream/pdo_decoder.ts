/** From the frames of one TPDO to readings. */
import type { Frame } from "../../can/frame.ts";
import { addressKey } from "../../canopen/master.ts";
import { type Field, fieldReader, lengthOf } from "../../canopen/pdo.ts";
import { type Gauge, NEEDS_RESET, OK } from "../../profile/gauge.ts";
import type { Entry } from "../../profile/model.ts";
import { readingOf } from "../measure.ts";
import type { Reading } from "../reading.ts";
import type { Shaft } from "../redundancy.ts";

type Reader = (data: Uint8Array) => number;

export interface PdoChannel {
  gauge: Gauge;
  counts: Reader;
  /** Absent where the PDO does not carry it. */
  status?: Reader;
  raw?: Reader;
  deliver(reading: Reading): void;
}

/** Nothing unless the fields hold the channel's value. */
export function findPdoChannel(
  fields: Field[],
  gauge: Gauge,
  deliver: PdoChannel["deliver"],
): PdoChannel | undefined {
  const reader = (entry: Entry | undefined): Reader | undefined => {
    const field = entry && fields.find((field) => addressKey(field) === addressKey(entry));
    return field && fieldReader(field, entry.type);
  };
  const counts = reader(gauge.entry);
  return counts &&
    { gauge, counts, status: reader(gauge.statusEntry), raw: reader(gauge.rawEntry), deliver };
}

export class PdoDecoder {
  readonly #node: number;
  readonly #channels: PdoChannel[];
  readonly #length: number;
  readonly #shaft: Shaft | undefined;
  readonly #pair: (PdoChannel | undefined)[];
  /** The frames so far. */
  received = 0;

  constructor(
    node: number,
    { fields, channels, shaft }: { fields: Field[]; channels: PdoChannel[]; shaft?: Shaft },
  ) {
    this.#node = node;
    this.#channels = channels;
    this.#length = lengthOf(fields);
    this.#shaft = shaft;
    this.#pair =
      shaft?.gauges.map((gauge) => channels.find((channel) => channel.gauge === gauge)) ??
        [];
  }

  fits({ data }: Frame): boolean {
    return data.length >= this.#length;
  }

  /** The time is in seconds since 1970. */
  handle(data: Uint8Array, time: number): void {
    this.received++;
    const flaw = this.#flawOf(data);
    for (const channel of this.#channels) {
      const { gauge } = channel;
      const counts = channel.counts(data);
      const status = flaw === OK
        ? gauge.verdict(counts, channel.status?.(data), channel.raw?.(data))
        : flaw;
      channel.deliver(readingOf(this.#node, gauge, { counts, status, time }));
    }
  }

  #flawOf(data: Uint8Array): string {
    if (data.length < this.#length) return "short-frame";
    if (!this.#shaft) return OK;
    const [a, b] = this.#pair;
    const stale = a && b && this.#shaft.awaitsReset([a.counts(data), b.counts(data)], true);
    return stale ? NEEDS_RESET : OK;
  }
}
