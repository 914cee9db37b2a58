/** Checks the shape of a file's data, with errors that give file, line and cause. */
import { FileError, messageOf } from "../errors.ts";
import { parseBitrate, parseInteger, parseNode } from "../numbers.ts";
import { readText } from "./files.ts";
import type { ParsedFile, Path } from "./source.ts";
import * as v from "./valibot.ts";

export async function readYaml(file: string): Promise<ParsedFile> {
  const text = readText(file);
  const { parseYaml } = await import("./yaml.ts");
  return parseYaml(text, file);
}

export function problem(source: ParsedFile, path: Path, cause: string): FileError {
  return new FileError(`${source.file}:${source.line(path)}: ${cause}`);
}

export function validate<S extends v.GenericSchema>(
  schema: S,
  source: ParsedFile,
): v.InferOutput<S> {
  return validateData(schema, source.data, (path, cause) => problem(source, path, cause));
}

/** For data that has no lines to point at: `fail` makes the error. */
export function validateData<S extends v.GenericSchema>(
  schema: S,
  data: unknown,
  fail: (path: Path, cause: string) => Error,
): v.InferOutput<S> {
  const result = v.safeParse(schema, data, { abortEarly: true });
  if (result.success) return result.output;
  const [issue] = result.issues;
  const path = issue.path?.map(({ key }) => key as string | number) ?? [];
  throw fail(path, explain(issue, path));
}

/** Validates a file that starts with `format: 1`. */
export function validateVersioned<S extends v.GenericSchema>(
  schema: S,
  source: ParsedFile,
): v.InferOutput<S> {
  const { data } = source;
  if (typeof data !== "object" || data === null || !("format" in data)) {
    throw problem(source, [], 'the file must have the line "format: 1"');
  }
  if (data.format === "1") data.format = 1;
  if (data.format !== 1) {
    throw problem(
      source,
      ["format"],
      `format ${JSON.stringify(data.format)} is unknown; this cantrip reads 1`,
    );
  }
  return validate(schema, source);
}

function explain(issue: v.BaseIssue<unknown>, path: Path): string {
  const [key, parent] = [path.at(-1), path.at(-2)];
  const within = typeof parent === "string" ? ` in ${parent}` : "";
  if (issue.expected === "never") return `"${key}" is not a known key${within}`;
  if (issue.input === undefined) return `"${key}" is missing${within}`;
  const where = path.findLast((step) => typeof step === "string") ?? "the file";
  if (!issue.message.startsWith("Invalid")) return `${where}: ${issue.message}`;
  const expected = issue.expected?.replaceAll(" |", ",").replace(/^\((.*)\)$/, "one of $1") ??
    "a whole number";
  const words = (text: string): string =>
    text.replace("Object", "a mapping").replace("Array", "a list");
  return `${where} must be ${words(expected)}, not ${words(issue.received)}`;
}

/** A number or text that is read by one of the parsers for typed input. */
export function parsed<T>(
  parse: (input: string | number) => T,
): v.GenericSchema<string | number, T> {
  return v.pipe(
    v.union([v.string(), v.number()]),
    v.rawTransform(({ dataset, addIssue, NEVER }) => {
      try {
        return parse(dataset.value);
      } catch (error) {
        addIssue({ message: messageOf(error) });
        return NEVER;
      }
    }),
  );
}

export function integer(min: number, max: number): v.GenericSchema<string | number, number> {
  return parsed((input) => {
    const value = typeof input === "number" ? input : Number(parseInteger(input) ?? NaN);
    if (Number.isInteger(value) && value >= min && value <= max) return value;
    throw new FileError(`"${input}" is not a whole number from ${min} to ${max}`);
  });
}

export const u32 = integer(0, 0xffffffff);
export const nodeId = parsed(parseNode);
export const bitrate = parsed(parseBitrate);
/** Text, also where YAML took it for a number. */
export const text = parsed(String);
