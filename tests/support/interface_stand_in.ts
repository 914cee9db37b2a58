/**
 * Preloaded, it gives a process a CAN interface on a silent bus, whatever the kernel. The settings
 * are in the file that `$INTERFACE` names, so they outlast the process as a real interface's do.
 */
const path = String(Deno.env.get("INTERFACE"));
const [EAGAIN, ENODEV, ENETDOWN, CAP_NET_ADMIN, STOPPED] = [11, 19, 100, 12, 4];

const read = () => JSON.parse(Deno.readTextFileSync(path));

function change(settings: object) {
  Deno.writeTextFileSync(`${path}.new`, JSON.stringify({ ...read(), ...settings }));
  Deno.renameSync(`${path}.new`, path);
  return 0;
}

const LIBSOCKETCAN = {
  can_do_start: () => read().rate ? change({ up: true }) : -1,
  can_do_stop: () => change({ up: false }),
  can_set_bittiming: (_, [rate]) => rate === read().refuses ? -1 : change({ rate }),
  can_set_ctrlmode: (_, [, flags]) => change({ listenOnly: Boolean(flags) }),
  can_get_ctrlmode: (_, mode) => (mode[1] = read().listenOnly ? 2 : 0, 0),
  can_get_bittiming: (_, timing) => (timing[0] = read().rate ?? 0, 0),
  can_get_state: (_, state) => (state[0] = read().up ? 0 : STOPPED, 0),
};

const { dlopen } = Deno;
Deno.dlopen = (name, symbols) => {
  if (name === "libsocketcan.so.2") return { symbols: LIBSOCKETCAN };
  const library = dlopen(name, symbols);
  if (!symbols.recvmmsg) return library;
  const c = library.symbols;
  const errno = new Int32Array(Deno.UnsafePointerView.getArrayBuffer(c.__errno_location(), 4));
  let boundTo: number;
  return {
    symbols: {
      ...c,
      socket: () => c.eventfd(0, 0),
      bind: () => (boundTo = read().index, 0),
      setsockopt: () => 0,
      if_nametoindex: () => read().index,
      capget: (_, capabilities) => (capabilities[0] = 1 << CAP_NET_ADMIN, 0),
      ioctl: (_fd, _request, result) => (result[16] = Number(read().up), 0),
      poll: (fds, count) => c.poll(fds, count, 50),
      recvmmsg() {
        const { index, up } = read();
        errno[0] = up ? EAGAIN : ENETDOWN;
        if (index !== boundTo) errno[0] = ENODEV;
        return -1;
      },
    },
  };
};
