import { type NextPiece, PIECE_BYTES } from "./line_reader.ts";

/** A short run is over before the quicker way has paid for its loading. */
const PIECES_BEFORE_SOCKET = 300;

/**
 * Deno reads standard input on another thread, which costs every reply one more wake-up. A socket on
 * the same pipe is read by this thread. Windows has no such descriptors.
 */
export function standardInput(): NextPiece {
  const buffer = new Uint8Array(PIECE_BYTES);
  let pieces = 0;
  let direct: NextPiece | undefined;
  const plain = async (): Promise<Uint8Array | undefined> => {
    if (++pieces > PIECES_BEFORE_SOCKET && Deno.build.os !== "windows") {
      direct = await socketInput();
      return await direct();
    }
    const length = await Deno.stdin.read(buffer);
    return length === null ? undefined : buffer.subarray(0, length);
  };
  return () => (direct ?? plain)();
}

async function socketInput(): Promise<NextPiece> {
  const { Socket } = await import("node:net");
  const socket = new Socket({ fd: 0, readable: true, writable: false });
  const arrived: (Uint8Array | undefined)[] = [];
  let waiting: ((piece: Uint8Array | undefined) => void) | undefined;
  const take = (piece?: Uint8Array): void => {
    if (waiting) waiting(piece);
    else arrived.push(piece);
    waiting = undefined;
  };
  socket.on("data", take).on("end", take);
  return () =>
    arrived.length ? Promise.resolve(arrived.shift()) : new Promise((resolve) => waiting = resolve);
}
