import { CantripError } from "../../base/errors.ts";

export const PIECE_BYTES = 65536;

/** Gets what one read of a pipe has brought. The bytes are overwritten by the next. */
export type OnPiece = (piece: Uint8Array) => void;

/**
 * Hands over the lines of each piece in one go, so that what answers them can be sent in one go too.
 * It throws at a line longer than `limit`.
 */
export async function readLines(
  read: (onPiece: OnPiece) => Promise<void>,
  listener: (line: string) => void,
  limit = Infinity,
): Promise<void> {
  const decoder = new TextDecoder("utf-8", { ignoreBOM: true });
  let rest = "";
  await read((piece) => {
    // Decoding as a stream costs several times as much, and a piece mostly ends with its line.
    const text = decoder.decode(piece, { stream: piece[piece.length - 1] !== 10 });
    let start = 0;
    for (let end; (end = text.indexOf("\n", start)) >= 0; start = end + 1) {
      const line = rest + text.slice(start, end);
      rest = "";
      listener(line);
    }
    rest += text.slice(start);
    if (rest.length > limit) {
      throw new CantripError("The recipe wrote a line without end, and was stopped");
    }
  });
  if (rest) listener(rest);
}

/** The pieces share one buffer, since making one for each costs more than reading it. */
export async function readStream(
  stream: ReadableStream<Uint8Array>,
  onPiece: OnPiece,
): Promise<void> {
  const reader = stream.getReader({ mode: "byob" });
  for (let buffer = new ArrayBuffer(PIECE_BYTES);;) {
    const { value, done } = await reader.read(new Uint8Array(buffer));
    if (done) return;
    onPiece(value);
    buffer = value.buffer;
  }
}
