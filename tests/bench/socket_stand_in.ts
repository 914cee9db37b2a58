/**
 * Lets the SocketCAN driver open the interface "lo" where the kernel has no CAN: its socket is then
 * one for UDP on loopback. The kernel treats the two alike. It stamps each frame, queues it within
 * the socket's memory, and drops and counts what does not fit. The driver's `poll` and `recvmmsg`
 * are the real ones.
 */
const [AF_INET, SOCK_DGRAM, SOCK_TYPE_MASK, SO_RCVBUF, SO_RCVBUFFORCE] = [2, 2, 0xf, 8, 33];
/** The usual net.core.rmem_max, which bounds the queue of everyone but root. */
const RMEM_MAX = 212_992;

/** Call it before the bus is opened. The result has the port from then on. */
export function standInForCanSockets() {
  const { dlopen } = Deno;
  const { getsockname } = dlopen("libc.so.6", {
    getsockname: { parameters: ["i32", "buffer", "buffer"], result: "i32" },
  }).symbols;
  const bound = { port: 0 };
  Deno.dlopen = (name, symbols) => {
    const library = dlopen(name, symbols);
    if (name !== "libc.so.6") return library;
    const c = library.symbols;
    return {
      symbols: {
        ...c,
        socket: (_, type) => c.socket(AF_INET, type & ~SOCK_TYPE_MASK | SOCK_DGRAM, 0),
        bind(fd) {
          const address = new Uint8Array(16);
          address.set([AF_INET, 0, 0, 0, 127, 0, 0, 1]);
          const result = c.bind(fd, address, address.length);
          getsockname(fd, address, Int32Array.of(address.length));
          bound.port = address[2] << 8 | address[3];
          return result;
        },
        setsockopt(fd, level, option, [value], size) {
          if (option === SO_RCVBUFFORCE) return -1;
          const allowed = option === SO_RCVBUF ? Math.min(value, RMEM_MAX) : value;
          return c.setsockopt(fd, level, option, Int32Array.of(allowed), size);
        },
      },
    };
  };
  return bound;
}
