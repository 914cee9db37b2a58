/** Reads a list of serial numbers and node IDs: YAML, or CSV as a spreadsheet saves it. */
import { parse } from "npm:csv-parse@^7.0.3/sync";
import { FileError, messageOf } from "../../base/errors.ts";
import { readText } from "../../base/files/files.ts";
import {
  nodeId,
  problem,
  text,
  u32,
  validate,
  validateVersioned,
} from "../../base/files/schema.ts";
import * as v from "../../base/files/valibot.ts";
import { parseYaml } from "../../base/files/yaml.ts";
import { parseInteger, parseNode } from "../../base/numbers.ts";
import { slug } from "../../base/text.ts";
import type { Assignment } from "./commission.ts";

const MAX_ROWS = 1000;
const TOO_LONG = `a list has at most ${MAX_ROWS} rows`;

const ROW = v.object({
  serial: u32,
  node: nodeId,
  profile: v.optional(text),
  vendor: v.optional(u32),
  product: v.optional(u32),
});

const HEADINGS: Record<keyof Assignment, RegExp> = {
  serial: /^(serial|serien|ser)(number|nummer|num|nr|no)?$|^sn$/,
  node: /^(new|neue)?(node|nodeid|id|canid|knoten|knotenid|address|adresse)$/,
  profile: /^profile?$/,
  vendor: /^(vendorid|venid)$/,
  product: /^(productcode|prodc)$/,
};

type AssignmentAtLine = [line: number, assignment: Assignment];

export function readAssignments(file: string): Assignment[] {
  const content = readText(file);
  const rows = /\.ya?ml$/i.test(file) ? fromYaml(content, file) : fromCsv(content, file);
  if (!rows.length) throw new FileError(`${file} lists no sensor`);
  const lines = new Map<string, number>();
  for (const [line, { node, ...sensor }] of rows) {
    const claims = { [node]: `ID ${node}`, [JSON.stringify(sensor)]: `serial ${sensor.serial}` };
    for (const [key, what] of Object.entries(claims)) {
      if (lines.has(key)) {
        throw new FileError(`${file}:${line}: ${what} is already in line ${lines.get(key)}`);
      }
      lines.set(key, line);
    }
  }
  return rows.map(([, assignment]) => assignment);
}

function fromYaml(content: string, file: string): AssignmentAtLine[] {
  const source = parseYaml(content, file);
  if (Array.isArray(source.data)) {
    return validate(v.array(ROW), source).map((row, i) => [source.line([i]), row]);
  }
  if (!Object.hasOwn(Object(source.data), "sensors")) {
    throw problem(source, [], 'write a list of lines such as "- { serial: 4711, node: 16 }"');
  }
  const { sensors } = validateVersioned(
    v.strictObject({ format: v.literal(1), sensors: v.array(ROW) }),
    source,
  );
  return sensors.map((row, i) => [source.line(["sensors", i]), row]);
}

interface ListRow {
  cells: string[];
  line: number;
}

function columnsOf({ cells }: ListRow): Partial<Record<keyof Assignment, number[]>> {
  const names = cells.map((cell) => slug(cell).replaceAll("-", ""));
  return Object.fromEntries(
    Object.entries(HEADINGS).map((
      [key, pattern],
    ) => [key, names.flatMap((name, i) => pattern.test(name) ? [i] : [])]),
  );
}

/** The separator is the one that yields a heading row. Titles above it and empty rows are skipped. */
function fromCsv(content: string, file: string): AssignmentAtLine[] {
  const isHeading = (line: ListRow): boolean =>
    Boolean(columnsOf(line).serial?.length && columnsOf(line).node?.length);
  for (const delimiter of [",", ";", "\t", "|"]) {
    if (!split(content.slice(0, 20_000).replace(/"[^"\n]*$/, ""), { delimiter }).some(isHeading)) {
      continue;
    }
    const lines = split(content, { delimiter, file });
    const heading = lines.findIndex(isHeading);
    const first = lines[heading];
    if (first) {
      const rows = lines.slice(heading + 1).filter((line) => !isHeading(line));
      if (rows.length > MAX_ROWS) throw new FileError(`${file}: ${TOO_LONG}`);
      return rows.map((line) => readRow(line, first, file));
    }
  }
  throw new FileError(
    `${file}: no row has the headings "serial" and "node"; add one above the list`,
  );
}

/** Without a file name, a text that cannot be parsed has no lines. */
function split(
  content: string,
  { delimiter, file }: { delimiter: string; file?: string },
): ListRow[] {
  const lines: ListRow[] = [];
  try {
    parse(content, {
      delimiter,
      relax_column_count: true,
      relax_quotes: true,
      on_record: (record: string[], { lines: line }): null => {
        const cells = record.map((cell) => cell.trim().replace(/^(?:="|"|')(.*?)"?$/, "$1"));
        // A bare "#" marks no comment: it also starts a spreadsheet's errors, such as #N/A.
        // Titles and headings count here too, so this only keeps a huge file from being read.
        const isRow = cells.some(Boolean) && !/^#\s/.test(cells[0] ?? "");
        if (isRow && lines.push({ cells, line }) > 2 * MAX_ROWS) throw new Error(TOO_LONG);
        return null;
      },
    });
  } catch (error) {
    if (file) throw new FileError(`${file}: ${messageOf(error)}`);
  }
  return lines;
}

function readRow({ cells, line }: ListRow, heading: ListRow, file: string): AssignmentAtLine {
  const columns = columnsOf(heading);
  const cell = (key: keyof Assignment): string => {
    const found = columns[key] ?? [];
    // Beside "node", a column "id" is something else; beside "new node", "node" is the old one.
    const named = (pattern: RegExp): number[] =>
      found.filter((i) => pattern.test(heading.cells[i] ?? ""));
    const [column = -1, another] =
      [named(/^\s*ne[wu]/i), named(/node|knoten/i), found].find((it) => it.length) ?? [];
    if (another !== undefined) throw new FileError(`two columns could be the ${key}; rename one`);
    return cells[column] ?? "";
  };
  const number = (key: keyof Assignment): number => {
    // Spreadsheets group digits, and may add decimals that are zero.
    const plain = cell(key).replace(/[.,]0{1,2}$/, "").replace(
      /^\d{1,3}([,.'’\s])\d{3}(\1\d{3})*$/,
      (all) => all.replace(/\D/g, ""),
    );
    const value = Number(parseInteger(plain) ?? NaN);
    if (value >= 0 && value <= 0xffffffff) return value;
    const advice = /\de\+?\d/i.test(plain)
      ? "; the spreadsheet has rounded it, so format the column as text"
      : "";
    const flaw = cell(key) ? `"${cell(key)}" is not a whole number of up to 32 bits` : "is missing";
    throw new FileError(`the ${key} ${flaw}${advice}`);
  };
  try {
    const assignment: Assignment = { serial: number("serial"), node: parseNode(number("node")) };
    if (cell("profile")) assignment.profile = cell("profile");
    for (const key of ["vendor", "product"] as const) if (cell(key)) assignment[key] = number(key);
    return [line, assignment];
  } catch (error) {
    throw new FileError(`${file}:${line}: ${messageOf(error)}`);
  }
}
