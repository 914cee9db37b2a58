/** Waiting on another thread until a library has something to read. */
import { libc, O_CLOEXEC } from "../libc.ts";
import { lazyLibrary } from "./library.ts";

export interface ReceiveEvent {
  /** Resolves to false if the time ran out. */
  wait(ms: number): Promise<boolean>;
  /** Ends this wait and all later ones. */
  interrupt(): void;
  /** Only while nobody waits. */
  close(): void;
}

const kernel32 = lazyLibrary(
  { windows: { file: "kernel32.dll", cure: "repair Windows" } },
  {
    CreateEventW: { parameters: ["pointer", "i32", "i32", "pointer"], result: "u64" },
    SetEvent: { parameters: ["u64"], result: "i32" },
    CloseHandle: { parameters: ["u64"], result: "i32" },
    WaitForMultipleObjects: {
      parameters: ["u32", "buffer", "i32", "u32"],
      result: "u32",
      nonblocking: true,
    },
  } as const,
);

const WAIT_TIMEOUT = 258;
const POLLIN = 1;

/** For a descriptor of the library's, which stays open. */
export function descriptorSignal(fd: number): ReceiveEvent {
  const c = libc();
  const wake = c.eventfd(0, O_CLOEXEC);
  // Two struct pollfd {int fd; short events; short revents}
  const fds = new Int32Array(new ArrayBuffer(16));
  fds.set([fd, POLLIN, wake, POLLIN]);
  return {
    wait: async (ms) => await c.poll(fds, 2n, ms) !== 0,
    interrupt: () => void c.write(wake, new BigUint64Array([1n]), 8n),
    close: () => void c.close(wake),
  };
}

/** For a Windows event of the library's, or else a new one to give to it. */
export function eventSignal(theirs?: bigint): ReceiveEvent & { event: bigint } {
  const win = kernel32("an event");
  const event = theirs ?? win.CreateEventW(null, 0, 0, null);
  const wake = win.CreateEventW(null, 1, 0, null);
  const handles = new BigUint64Array(new ArrayBuffer(16));
  handles.set([event, wake]);
  return {
    event,
    wait: async (ms) => await win.WaitForMultipleObjects(2, handles, 0, ms) !== WAIT_TIMEOUT,
    interrupt: () => void win.SetEvent(wake),
    close(): void {
      win.CloseHandle(wake);
      if (theirs === undefined) win.CloseHandle(event);
    },
  };
}
