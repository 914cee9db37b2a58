/** Reads a page of the journal, in any format that a release has written. */
import { FileError } from "../../base/errors.ts";
import * as v from "../../base/files/valibot.ts";
import { ENTRY, type JournalEntry, START, type Start } from "./format.ts";
import { ENTRY_1, START_1, upgrade } from "./format1.ts";

export interface PageContent {
  start: Start;
  entries: readonly JournalEntry[];
  /** It is in format 1, whose file is its own lock. */
  old?: boolean;
}

export function parsePage(text: string, path: string): PageContent | undefined {
  const lines = text.split("\n");
  const damage: JournalEntry[] = [];
  const [first, ...rest] = lines.flatMap((line, i) => {
    try {
      return [{ data: JSON.parse(line) as unknown, line: i + 1 }];
    } catch {
      // A line that a crash cut short announced a step that was never taken.
      const whole = i < lines.length - 1 && /\}\s*$|\0/.test(line);
      if (whole) {
        damage.push({
          kind: "final",
          text: `whatever line ${i + 1} of ${path} announced, as it is damaged`,
        });
      }
      return [];
    }
  });
  if (!first) return undefined;
  const read = <S extends v.GenericSchema>(
    schema: S,
    { data, line }: typeof first,
  ): v.InferOutput<S> => {
    const result = v.safeParse(schema, data);
    if (result.success) return result.output;
    throw new FileError(
      `${path}:${line}: this cantrip cannot read the journal; it is damaged, or from a newer one. ` +
        "Recover with the cantrip that wrote it, or remove the file to forget its changes",
    );
  };
  if (!v.is(START_1, first.data)) {
    return {
      start: read(START, first),
      entries: [...rest.map((line) => read(ENTRY, line)), ...damage],
    };
  }
  return {
    start: { ...first.data, format: 2, keys: [], scope: "run" },
    entries: [...upgrade(rest.map((line) => read(ENTRY_1, line))), ...damage],
    old: true,
  };
}
