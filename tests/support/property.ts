import * as fc from "fast-check";

/** The same cases on every run. */
export const SEEDED = { seed: 20260101, numRuns: 200 };

/** A text with some of its pieces cut out, doubled or replaced by awkward ones. */
export function damaged(text: string) {
  const piece = fc.oneof(
    fc.constantFrom(
      "",
      "\n",
      "-1",
      "0x",
      "1e99",
      "$NODEID",
      "__proto__",
      "[",
      "]",
      "=",
      ":",
      '"',
      "{",
    ),
    fc.string({ maxLength: 6 }),
  );
  const edit = fc.tuple(fc.nat(text.length), fc.nat(12), piece);
  return fc.array(edit, { minLength: 1, maxLength: 6 }).map((edits) =>
    edits.reduce((all, [at, length, put]) => all.slice(0, at) + put + all.slice(at + length), text)
  );
}

/** Cuts a text at the given places. */
export function pieces(text: string, cuts: number[]) {
  const ends = [...cuts.map((cut) => cut % (text.length + 1)).sort((a, b) => a - b), text.length];
  return ends.map((end, i) => text.slice(ends[i - 1] ?? 0, end));
}
