/** One raw CAN socket: opening it, and moving `struct can_frame` in and out. */
import { BusError } from "../../base/errors.ts";
import { ERROR_FLAG, EXTENDED_MASK, type Frame } from "../frame.ts";
import { cString, ERRNO, errno, errorText, libc, O_CLOEXEC, O_NONBLOCK } from "../libc.ts";
import { attribute, INTERFACES, namesIn } from "../sysfs.ts";

const [PF_CAN, SOCK_RAW, CAN_RAW] = [29, 3, 1];
const [SOL_SOCKET, SO_RCVBUF, SO_TIMESTAMP, SO_RCVBUFFORCE, SO_RXQ_OVFL] = [1, 8, 29, 33, 40];
const [SOL_CAN_RAW, CAN_RAW_ERR_FILTER, CAN_RAW_RECV_OWN_MSGS, CAN_RAW_FD_FRAMES] = [101, 2, 4, 5];
const [MSG_DONTWAIT, MSG_CONFIRM] = [0x40, 0x800];
const [SIOCGIFFLAGS, IFF_UP] = [0x8913n, 1];
const [EXTENDED_FLAG, REMOTE_FLAG] = [0x80000000, 0x40000000];

const BATCH = 256;
/** Sizes of struct mmsghdr, iovec, can_frame and canfd_frame, and room for two control messages. */
const [HEADER, IOVEC, FRAME, FD_FRAME, CONTROL] = [64, 16, 16, 72, 64];
const [IOVECS, FRAMES] = [BATCH * HEADER, BATCH * (HEADER + IOVEC)];
const CONTROLS = FRAMES + BATCH * FD_FRAME;

function upCommand(name: string): string {
  const settings = name.startsWith("vcan") ? "" : " type can bitrate 125000";
  return `run "sudo ip link set ${name} up${settings}"`;
}

/** An interface may have further names; this is the one that the kernel lists it under. */
export function primaryName(name: string): string {
  const index = String(libc().if_nametoindex(cString(name)));
  return namesIn(INTERFACES).find((it) => attribute(`${INTERFACES}/${it}`, "ifindex") === index) ??
    name;
}

/** Opens a socket that is bound to an interface that is up, and returns its descriptor. */
export function openCanSocket(name: string): number {
  const c = libc();
  const fd = c.socket(PF_CAN, SOCK_RAW | O_NONBLOCK | O_CLOEXEC, CAN_RAW);
  if (fd < 0) throw socketFailure(name, errno());
  try {
    const index = c.if_nametoindex(cString(name));
    if (!index) {
      throw new BusError(
        `Cannot open ${name}: there is no such interface; plug in the adapter, ` +
          `and list the CAN interfaces with "ip link show type can"`,
        "missing",
      );
    }
    const set = (level: number, option: number, value: number): boolean =>
      c.setsockopt(fd, level, option, new Int32Array([value]), 4) === 0;
    set(SOL_SOCKET, SO_TIMESTAMP, 1);
    set(SOL_SOCKET, SO_RXQ_OVFL, 1);
    if (!set(SOL_SOCKET, SO_RCVBUFFORCE, 8 << 20)) set(SOL_SOCKET, SO_RCVBUF, 8 << 20);
    set(SOL_CAN_RAW, CAN_RAW_ERR_FILTER, EXTENDED_MASK);
    set(SOL_CAN_RAW, CAN_RAW_RECV_OWN_MSGS, 1);
    set(SOL_CAN_RAW, CAN_RAW_FD_FRAMES, 1);
    // struct sockaddr_can {u16 family; int ifindex; 16 bytes for other protocols}
    if (c.bind(fd, new Int32Array([PF_CAN, index, 0, 0, 0, 0]), 24) < 0) {
      const cause = errno() === ERRNO.ENODEV ? "it is not a CAN interface" : errorText(errno());
      throw new BusError(`Cannot open ${name}: ${cause}`, "missing");
    }
    // struct ifreq {char name[16]; short flags; …}
    const request = new Uint8Array(40);
    request.set(cString(name));
    if (c.ioctl(fd, SIOCGIFFLAGS, request) === 0 && !((request[16] ?? 0) & IFF_UP)) {
      throw new BusError(`Cannot open ${name}: the interface is down; ${upCommand(name)}`, "down");
    }
    return fd;
  } catch (error) {
    c.close(fd);
    throw error;
  }
}

function socketFailure(name: string, code: number): BusError {
  if (code === ERRNO.EACCES || code === ERRNO.EPERM) {
    return new BusError(
      `Cannot open ${name}: no permission to make a CAN socket; ` +
        "allow AF_CAN in this container or service, or run outside it",
      "permission",
    );
  }
  return new BusError(
    `Cannot open ${name}: this kernel has no CAN support (${errorText(code)}); ` +
      'run "sudo modprobe can_raw", or use slcan: or socketcand://',
    "unsupported",
  );
}

export class RawSocket {
  readonly #fd: number;
  readonly #memory = new Uint8Array(CONTROLS + BATCH * CONTROL);
  readonly #view = new DataView(this.#memory.buffer);
  readonly #outgoing = new Uint8Array(new ArrayBuffer(FRAME));
  readonly #outgoingView = new DataView(this.#outgoing.buffer);
  /** Frames that the kernel discarded because we read too slowly. */
  overflows = 0;

  constructor(fd: number) {
    this.#fd = fd;
    const base = BigInt(Deno.UnsafePointer.value(Deno.UnsafePointer.of(this.#memory)));
    const put = (offset: number, value: bigint): void =>
      this.#view.setBigUint64(offset, value, true);
    // struct msghdr: iov at 16, iovlen at 24, control at 32, controllen at 40, flags at 48
    for (let i = 0; i < BATCH; i++) {
      put(i * HEADER + 16, base + BigInt(IOVECS + i * IOVEC));
      put(i * HEADER + 24, 1n);
      put(i * HEADER + 32, base + BigInt(CONTROLS + i * CONTROL));
      put(i * HEADER + 40, BigInt(CONTROL));
      put(IOVECS + i * IOVEC, base + BigInt(FRAMES + i * FD_FRAME));
      put(IOVECS + i * IOVEC + 8, BigInt(FD_FRAME));
    }
  }

  /** Hands a frame to the kernel; returns 0 or an error number. */
  write(frame: Frame): number {
    const flags = (frame.extended ? EXTENDED_FLAG : 0) | (frame.remote ? REMOTE_FLAG : 0);
    this.#outgoing.fill(0);
    this.#outgoingView.setUint32(0, frame.id | flags, true);
    this.#outgoing[4] = frame.data.length;
    this.#outgoing.set(frame.data, 8);
    return libc().write(this.#fd, this.#outgoing, BigInt(FRAME)) < 0 ? errno() : 0;
  }

  /** Reads one batch; our own frames come back marked as sent. Returns 0 or an error number. */
  read(listener: (frame: Frame) => void): number {
    const count = libc().recvmmsg(this.#fd, this.#memory, BATCH, MSG_DONTWAIT, null);
    if (count < 0) return errno() === ERRNO.EAGAIN || errno() === ERRNO.EINTR ? 0 : errno();
    for (let i = 0; i < count; i++) {
      const frame = this.#frame(i);
      this.#view.setUint32(i * HEADER + 40, CONTROL, true);
      listener(frame);
    }
    return 0;
  }

  #frame(i: number): Frame {
    const view = this.#view;
    const at = FRAMES + i * FD_FRAME;
    const fd = view.getUint32(i * HEADER + 56, true) === FD_FRAME;
    const id = view.getUint32(at, true);
    const data = new Uint8Array(Math.min(view.getUint8(at + 4), fd ? 64 : 8));
    for (let k = 0; k < data.length; k++) data[k] = view.getUint8(at + 8 + k);
    const frame: Frame = { id: id & EXTENDED_MASK, data, time: this.#readControl(i) };
    if (id & ERROR_FLAG) frame.error = true;
    else if (id & EXTENDED_FLAG) frame.extended = true;
    if (fd) frame.fd = true;
    if (id & REMOTE_FLAG) frame.remote = true;
    if (view.getUint32(i * HEADER + 48, true) & MSG_CONFIRM) frame.sent = true;
    return frame;
  }

  /** Walks the struct cmsghdr {size_t length; int level; int type; data}; returns the time. */
  #readControl(i: number): number {
    const view = this.#view;
    let at = CONTROLS + i * CONTROL;
    const end = at + view.getUint32(i * HEADER + 40, true);
    let time: number | undefined;
    while (at + 16 < end) {
      const type = view.getInt32(at + 12, true);
      const first = view.getUint32(at + 16, true);
      if (type === SO_TIMESTAMP) time = first + view.getUint32(at + 24, true) / 1e6;
      if (type === SO_RXQ_OVFL) this.overflows = first;
      at += Math.max(16, view.getUint32(at, true) + 7 & ~7);
    }
    return time ?? Date.now() / 1000;
  }
}
