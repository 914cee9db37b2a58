/** The pcap and pcapng files of tcpdump and Wireshark, in either byte order. */
import { Damage, type LogFormat, type LogSink } from "../log_sink.ts";
import { CanPackets, type CaptureInterface } from "./can_packets.ts";
import { bytesAt, checkLength, type RecordReader, Records } from "./records.ts";

const NANOSECOND_MAGIC = 0xa1b23c4d;
const BYTE_ORDER_MAGIC = 0x1a2b3c4d;
const BLOCK = { section: 0x0a0d0d0a, interface: 1, oldPacket: 2, simplePacket: 3, packet: 6 };
/** Host names, statistics and keys. They are about the capture, and record no traffic. */
const ANNOTATIONS = [BLOCK.section, 4, 5, 10];
const OPTION = { name: 2, resolution: 9, offset: 14 };
const MAX_NAME = 100;
const MAX_INTERFACES = 4096;

function capture(sink: LogSink, reader: (packets: CanPackets) => RecordReader): LogFormat {
  const packets = new CanPackets(sink);
  const records = new Records(reader(packets));
  return {
    push(bytes: Uint8Array): void {
      try {
        records.push(bytes);
      } finally {
        packets.release();
      }
    },
    end(): void {
      if (records.rest().length) throw new Damage("it ends in the middle of a record");
    },
  };
}

/** File: magic, version, 8 unused, snap length, link type. Packet: seconds, fraction, two lengths. */
export function pcapFormat(sink: LogSink): LogFormat {
  let source: CaptureInterface | undefined;
  let perSecond = 1e6;
  return capture(sink, (packets) => (view, at, size) => {
    const left = size - at;
    if (!source) {
      if (left < 24) return 24;
      const little = view.getUint8(at) !== 0xa1;
      if (view.getUint32(at, little) === NANOSECOND_MAGIC) perSecond = 1e9;
      source = { linkType: view.getUint32(at + 20, little) & 0xffff, name: "0", little };
      return 24;
    }
    if (left < 16) return 16;
    const { little } = source;
    const length = checkLength("a packet", view.getUint32(at + 8, little), 1);
    const fraction = view.getUint32(at + 4, little) / perSecond;
    if (fraction > 1 || length > view.getUint32(at + 12, little)) {
      throw new Damage("a packet's header makes no sense");
    }
    if (left < 16 + length) return 16 + length;
    const time = view.getUint32(at, little) + fraction;
    packets.read(source, { view, at: at + 16, length, time });
    return 16 + length;
  });
}

interface TimedInterface extends CaptureInterface {
  ticksPerSecond: number;
  /** Seconds to add to each time. */
  offset: number;
}

/** Each block is its type, its length, a body and its length again. */
class Blocks {
  readonly #sink: LogSink;
  readonly #packets: CanPackets;
  #interfaces: TimedInterface[] = [];
  #little = true;

  constructor(sink: LogSink, packets: CanPackets) {
    this.#sink = sink;
    this.#packets = packets;
  }

  readonly read: RecordReader = (view, at, size) => {
    if (size - at < 12) return 12;
    const type = view.getUint32(at, this.#little);
    if (type === BLOCK.section) this.#beginSection(view, at);
    const length = checkLength("a block", view.getUint32(at + 4, this.#little), 12);
    if (at + length > size) return length;
    const end = at + length - 4;
    if (view.getUint32(end, this.#little) !== length) {
      throw new Damage("the lengths at the two ends of a block differ");
    }
    if (type === BLOCK.packet || type === BLOCK.oldPacket) this.#packet(view, at, end);
    else if (type === BLOCK.simplePacket) this.#simplePacket(view, at, end);
    else if (type === BLOCK.interface) this.#addInterface(view, at, end);
    else if (!ANNOTATIONS.includes(type)) this.#sink.skip("blocks that are not packets");
    return length;
  };

  #beginSection(view: DataView, at: number): void {
    this.#little = view.getUint32(at + 8, true) === BYTE_ORDER_MAGIC;
    this.#interfaces = [];
    if (view.getUint32(at + 8, this.#little) !== BYTE_ORDER_MAGIC) {
      throw new Damage("a section does not state its byte order");
    }
  }

  /** Link type, 2 unused, snap length, and options of a code, a length and a padded value. */
  #addInterface(view: DataView, start: number, end: number): void {
    const little = this.#little;
    checkLength("an interface", end - start, 16);
    const linkType = view.getUint16(start + 8, little);
    const source = {
      linkType,
      name: String(this.#interfaces.length),
      little,
      ticksPerSecond: 1e6,
      offset: 0,
    };
    for (let at = start + 16; at + 4 <= end;) {
      const [code, length] = [view.getUint16(at, little), view.getUint16(at + 2, little)];
      if (!code) break;
      if (at + 4 + length > end) throw new Damage("an option is longer than its block");
      if (code === OPTION.name && length) {
        source.name = new TextDecoder().decode(bytesAt(view, at + 4, Math.min(length, MAX_NAME)))
          .replaceAll("\0", "");
      } else if (code === OPTION.resolution && length === 1) {
        const power = view.getUint8(at + 4);
        source.ticksPerSecond = power & 0x80 ? 2 ** (power & 0x7f) : 10 ** power;
      } else if (code === OPTION.offset && length === 8) {
        source.offset = Number(view.getBigInt64(at + 4, little));
      }
      at += 4 + (length + 3 & ~3);
    }
    if (this.#interfaces.push(source) > MAX_INTERFACES) {
      throw new Damage(`it has more interfaces than the limit of ${MAX_INTERFACES}`);
    }
  }

  #interface(number: number): TimedInterface {
    const source = this.#interfaces[number];
    if (source) return source;
    throw new Damage(`a packet is from interface ${number}, which the file does not describe`);
  }

  /** Interface, time in two halves, captured length, original length, data. */
  #packet(view: DataView, at: number, end: number): void {
    const little = this.#little;
    checkLength("a packet", end - at, 28);
    const old = view.getUint32(at, little) === BLOCK.oldPacket;
    const source = this.#interface(
      old ? view.getUint16(at + 8, little) : view.getUint32(at + 8, little),
    );
    const length = view.getUint32(at + 20, little);
    if (at + 28 + length > end) throw new Damage("a packet is longer than its block");
    const ticks = view.getUint32(at + 12, little) * 2 ** 32 + view.getUint32(at + 16, little);
    const time = ticks / source.ticksPerSecond + source.offset;
    this.#packets.read(source, { view, at: at + 28, length, time });
  }

  /** Original length and data; it has no time. */
  #simplePacket(view: DataView, at: number, end: number): void {
    checkLength("a packet", end - at, 12);
    const length = Math.min(view.getUint32(at + 8, this.#little), end - at - 12);
    this.#packets.read(this.#interface(0), { view, at: at + 12, length, time: undefined });
  }
}

export function pcapngFormat(sink: LogSink): LogFormat {
  return capture(sink, (packets) => new Blocks(sink, packets).read);
}
