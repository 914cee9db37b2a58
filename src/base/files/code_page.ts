/** Reads a file whose words are printed for others, and so must not come out of a wrong code page. */
import { Buffer, isUtf8 } from "node:buffer";
import { FileError } from "../errors.ts";
import { decodeText, isUnicode, readBytes } from "./files.ts";

/** Western text has few signs beyond ASCII, and hardly ever three accented letters in a row. */
const NOT_WESTERN = /[^\t -~À-ÿŠŒŽšœžŸ€‚„…‘’“”–—™\u00a0§©ª«®°±²³µ·º»]|[À-ÿ]{3}|[^\t -~\u00a0]{4}/;

/** As `readText`, but it refuses a line that is neither Unicode nor likely to be Windows-1252. */
export function readNames(path: string): string {
  const bytes = readBytes(path);
  const text = decodeText(bytes, path);
  if (isUnicode(bytes)) return text;
  const stored = Buffer.from(bytes).toString("latin1").split(/\r\r\n|\r\n?|\n/);
  const garbled = text.split("\n").findIndex((line, i) =>
    !isUtf8(Buffer.from(String(stored[i]), "latin1")) && !/^\s*#/.test(line) &&
    NOT_WESTERN.test(line)
  );
  if (garbled < 0) return text;
  throw new FileError(
    `${path}:${garbled + 1}: the encoding of this line is not known, so its words would be ` +
      "garbled; save the file as UTF-8",
  );
}
