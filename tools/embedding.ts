/** Looks for the bytes of each file that a binary needs in that binary. */
import { Buffer } from "node:buffer";
import { basename } from "node:path";
import { CantripError } from "../src/base/errors.ts";
import { filesUnder } from "../src/base/files/files.ts";

export interface Contents {
  files: string[];
  packages: { name: string; folder: string }[];
}

/** What can be imported from a package, or served to the page. */
const LOADABLE = /\.([cm]?js|json|css)$/;

export function checkEmbedding(bytes: Uint8Array, { files, packages }: Contents): void {
  const binary = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
  const lacks = (file: string): boolean => binary.lastIndexOf(Deno.readFileSync(file)) < 0;
  const missing = [
    ...files.filter(lacks).map((file) => basename(file)),
    ...packages
      .filter(({ folder }) => filesUnder(folder).some((file) => LOADABLE.test(file) && lacks(file)))
      .map(({ name }) => `the package ${name}`),
  ];
  if (missing.length) throw new CantripError(`Not embedded: ${missing.join(", ")}`);
}
