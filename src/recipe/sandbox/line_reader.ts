import { CantripError } from "../../base/errors.ts";

export const PIECE_BYTES = 65536;

/** Gives the next piece of a pipe, or nothing at its end. */
export type NextPiece = () => Promise<Uint8Array | undefined>;

/**
 * Hands over the lines of each piece in one go, so that what answers them can be sent in one go too.
 * It throws at a line longer than `limit`.
 */
export async function readLines(
  next: NextPiece,
  listener: (line: string) => void,
  limit = Infinity,
): Promise<void> {
  const decoder = new TextDecoder("utf-8", { ignoreBOM: true });
  let rest = "";
  for (let piece; (piece = await next());) {
    // Decoding as a stream costs several times as much, and a piece mostly ends with its line.
    const lines = decoder.decode(piece, { stream: piece.at(-1) !== 10 }).split("\n");
    lines[0] = rest + lines[0];
    rest = lines.pop() ?? "";
    for (const line of lines) listener(line);
    if (rest.length > limit) {
      throw new CantripError("The recipe wrote a line without end, and was stopped");
    }
  }
  if (rest) listener(rest);
}

/** The pieces share one buffer, since making one for each costs more than reading it. */
export function piecesOf(stream: ReadableStream<Uint8Array>): NextPiece {
  const reader = stream.getReader({ mode: "byob" });
  let buffer = new ArrayBuffer(PIECE_BYTES);
  return async () => {
    const { value, done } = await reader.read(new Uint8Array(buffer));
    if (done) return undefined;
    buffer = value.buffer;
    return value;
  };
}
