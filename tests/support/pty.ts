import { cString, libc, O_CLOEXEC, O_NONBLOCK, watchDescriptor } from "../../src/can/libc.ts";

const { symbols: pts } = Deno.dlopen("libc.so.6", {
  unlockpt: { parameters: ["i32"], result: "i32" },
  ptsname: { parameters: ["i32"], result: "pointer" },
});
const [O_RDWR_NOCTTY, TIOCSWINSZ] = [0o402, 0x5414n];

/** The master's end of a pseudo-terminal of 80 by 40. */
export class Pty {
  readonly path: string;
  /** Takes what has been written, without waiting for the thread that watches for it. */
  readonly read: () => void;
  readonly #fd: number;
  /** Held open, so that the terminal outlasts the programs on it. */
  readonly #slave: number;
  readonly #release: () => Promise<void>;
  #open = true;

  constructor(onText: (text: string) => void, { raw = true } = {}) {
    const c = libc();
    const fd = this.#fd = c.open(cString("/dev/ptmx"), O_RDWR_NOCTTY | O_NONBLOCK | O_CLOEXEC);
    pts.unlockpt(fd);
    this.path = Deno.UnsafePointerView.getCString(pts.ptsname(fd) as Deno.PointerObject);
    this.#slave = c.open(cString(this.path), O_RDWR_NOCTTY | O_CLOEXEC);
    c.ioctl(fd, TIOCSWINSZ, Uint16Array.of(40, 80, 0, 0));
    const termios = new Uint32Array(32);
    c.tcgetattr(this.#slave, termios);
    if (raw) c.cfmakeraw(termios);
    c.tcsetattr(this.#slave, 0, termios);
    const [buffer, decoder] = [new Uint8Array(65536), new TextDecoder()];
    this.read = () => {
      const length = this.#open ? c.read(fd, buffer, BigInt(buffer.length)) : 0;
      if (length > 0) onText(decoder.decode(buffer.subarray(0, length), { stream: true }));
    };
    this.#release = watchDescriptor(fd, this.read);
  }

  write(text: string) {
    const bytes = new TextEncoder().encode(text);
    if (this.#open) libc().write(this.#fd, bytes, BigInt(bytes.length));
  }

  async close() {
    if (!this.#open) return;
    this.#open = false;
    await this.#release();
    libc().close(this.#slave);
  }
}
