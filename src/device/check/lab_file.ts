/** The lab file, format 1: the laboratory and its reference. */
import { UsageError } from "../../base/errors.ts";
import { readNames } from "../../base/files/code_page.ts";
import { parsed, validateData, validateVersioned } from "../../base/files/schema.ts";
import type { ParsedFile } from "../../base/files/source.ts";
import * as v from "../../base/files/valibot.ts";
import { firstUse } from "../../base/first_use.ts";
import type { Lab } from "./comparison.ts";
import { parseUncertainty } from "./quantities.ts";

const MAX_TEXT = 500;

/** A key without a value says nothing, like one that is left out. */
function stated<T>(
  schema: v.GenericSchema<unknown, T>,
): v.OptionalSchema<v.GenericSchema<unknown, T | undefined>, undefined> {
  return v.optional(v.pipe(v.nullable(schema), v.transform((value) => value || undefined)));
}

function field(check: (text: string) => unknown = () => {}): ReturnType<typeof stated<string>> {
  return stated(parsed((input) => {
    const text = String(input).trim();
    if (text.length > MAX_TEXT) throw new UsageError(`it has over ${MAX_TEXT} characters`);
    if (text) check(text);
    return text;
  }));
}

function checkDate(text: string): void {
  if (/^\d{4}-\d\d-\d\d$/.test(text) && new Date(text).toJSON()?.startsWith(text)) return;
  throw new UsageError(`"${text}" is no date: write year, month and day, as 2027-03-01`);
}

const PARTS = {
  laboratory: stated(v.strictObject({ name: field(), address: field() })),
  reference: stated(v.strictObject({
    name: field(),
    serial: field(),
    certificate: field(),
    due: field(checkDate),
    uncertainty: field(parseUncertainty),
  })),
};

/** YAML takes the serial number 0012 for 12, so what it read as a number is taken as written. */
function keepSpelling({ data, line }: ParsedFile, text: string): void {
  const lines = text.split(/\r?\n/);
  for (const part of Object.keys(PARTS)) {
    const fields: Record<string, unknown> = Object(Object(data)[part]);
    for (const [key, value] of Object.entries(fields)) {
      if (typeof value !== "number" || !/^\w+$/.test(key)) continue;
      const from = lines.slice(line([part, key]) - 1).join("\n");
      fields[key] = new RegExp(`\\b${key}["']?\\s*:\\s*([\\w.+-]+)`).exec(from)?.[1] ?? value;
    }
  }
}

/** From a file's name, or from the same content as an object. */
export async function loadLab(lab: string | Lab): Promise<Lab> {
  if (typeof lab !== "string") {
    const schema = v.strictObject({ ...PARTS, format: v.optional(v.literal(1)), origin: field() });
    const { format: _, ...content } = validateData(
      schema,
      lab,
      (_path, cause) => new UsageError(`In the lab, ${cause}`),
    );
    return content;
  }
  const text = readNames(lab);
  const source = (await firstUse(import("../../base/files/yaml.ts"))).parseYaml(text, lab);
  keepSpelling(source, text);
  const { laboratory, reference } = validateVersioned(
    v.strictObject({ format: v.literal(1), ...PARTS }),
    source,
  );
  return { laboratory, reference, origin: `${lab}:${source.line(["reference", "uncertainty"])}` };
}
