import { type OnPiece, PIECE_BYTES } from "./line_reader.ts";

/** A short run is over before the quicker way has paid for its loading. */
const PIECES_BEFORE_SOCKET = 300;

/**
 * Deno reads standard input on another thread, which costs every reply one more wake-up. A socket on
 * the same pipe is read by this thread. Windows has no such descriptors.
 */
export async function readStandardInput(onPiece: OnPiece): Promise<void> {
  const buffer = new Uint8Array(PIECE_BYTES);
  for (let pieces = 0;; pieces++) {
    if (pieces === PIECES_BEFORE_SOCKET && Deno.build.os !== "windows") {
      return await readBySocket(buffer, onPiece);
    }
    const length = await Deno.stdin.read(buffer);
    if (length === null) return;
    onPiece(buffer.subarray(0, length));
  }
}

async function readBySocket(buffer: Uint8Array, onPiece: OnPiece): Promise<void> {
  const { Socket } = await import("node:net");
  const callback = (length: number): boolean => (onPiece(buffer.subarray(0, length)), true);
  await new Promise((resolve, reject) => {
    new Socket({ fd: 0, readable: true, writable: false, onread: { buffer, callback } })
      .on("end", resolve).on("error", reject).resume();
  });
}
