/** The only module that knows the YAML library. Import it lazily: it is slow to load. */
import process from "node:process";
import {
  type Alias,
  Composer,
  type CST,
  type Document,
  isAlias,
  isMap,
  isNode,
  isScalar,
  isSeq,
  Lexer,
  LineCounter,
  type Pair,
  Parser,
  stringify,
  type YAMLMap,
} from "npm:yaml@^2.9.1";
import { hex } from "../bytes.ts";
import { FileError, messageOf } from "../errors.ts";
import type { ParsedFile, Path } from "./source.ts";

const MAX_CHARACTERS = 4 * 2 ** 20;
/** The library needs memory for each word, sign and line end, and far more for each value. */
const MAX_TOKENS = 1_000_000;
const MAX_VALUES = 300_000;
const MAX_DEPTH = 32;
const MAX_ALIASES = 1000;

/** Parses one YAML document, within the limits above. */
export function parseYaml(saved: string, file: string): ParsedFile {
  // Text that is pasted from a web page or a PDF has no-break spaces, which YAML takes for letters.
  const text = saved.replaceAll("\u00a0", " ");
  if (text.length > MAX_CHARACTERS) {
    throw new FileError(`${file} is larger than the limit of 4 MiB for YAML`);
  }
  const lines = new LineCounter();
  const fail = (offset: number, cause: string): FileError =>
    new FileError(`${file}:${lines.linePos(offset).line}: ${cause}`);
  // The library's own check for repeated keys takes quadratic time.
  const composer = new Composer({ merge: true, uniqueKeys: false, logLevel: "silent" });
  // It would also collect every error, each with its stack.
  let first: FileError | undefined;
  Object.assign(composer, {
    onError(
      at: number | number[] | { offset: number },
      _: string,
      cause: string,
      warning = false,
    ): void {
      if (warning) return;
      const offset = typeof at === "object" && "offset" in at ? at.offset : Number([at].flat()[0]);
      throw first ??= fail(offset, `this is not valid YAML: ${cause}`);
    },
  });
  const [document, second] = withoutEnvironment(() => {
    const [document, second] = composer.compose(tokens(text, lines, fail), true, text.length);
    return [document, second];
  });
  if (!document) throw fail(0, "the file is empty");
  const [error] = document.errors;
  if (error) throw fail(error.pos[0], `this is not valid YAML: ${error.message}`);
  if (second?.contents && !(isScalar(second.contents) && second.contents.value === null)) {
    throw fail(second.range[0], "only one YAML document is allowed");
  }
  checkKeys(document.contents, fail);
  try {
    const data: unknown = document.toJS({ maxAliasCount: MAX_ALIASES });
    const locator = new Locator(document);
    return {
      file,
      data,
      line: (path) => lines.linePos(locator.find(path).offset).line,
      written(path): string | undefined {
        const { node } = locator.find(path);
        return isScalar(node) && node.type === "PLAIN" ? node.source : undefined;
      },
    };
  } catch (error) {
    const excessive = messageOf(error).includes("Excessive");
    throw fail(0, excessive ? `aliases expand past the limit of ${MAX_ALIASES}` : messageOf(error));
  }
}

/**
 * The library prints every token if LOG_TOKENS or LOG_STREAM is set, and in a recipe's sandbox it may
 * not even ask for them.
 */
function withoutEnvironment<T>(parse: () => T): T {
  const { env } = process;
  process.env = {};
  try {
    return parse();
  } finally {
    process.env = env;
  }
}

type Fail = (offset: number, cause: string) => FileError;

function* tokens(text: string, lines: LineCounter, fail: Fail): Generator<CST.Token> {
  const parser = new Parser(lines.addNewLine);
  let [aliases, count, values] = [0, 0, 0];
  lines.addNewLine(0);
  for (const lexeme of new Lexer().lex(text)) {
    for (const token of parser.next(lexeme)) {
      if (token.type === "error") {
        throw fail(token.offset, `this is not valid YAML: ${token.message}`);
      }
      yield token;
    }
    // A plain value comes as a mark and then its text.
    if (lexeme !== "\x1f") count++;
    if (lexeme === "\x1f" || /^["'?]|^-$/.test(lexeme)) values++;
    else if (lexeme === "[" || lexeme === "{") values += 2;
    if (count > MAX_TOKENS || values > MAX_VALUES) {
      throw fail(
        parser.offset,
        `there is more than the limit of ${MAX_VALUES} keys and values, or ${MAX_TOKENS} words, signs and spaces`,
      );
    }
    if (parser.stack.length > MAX_DEPTH + 2) {
      throw fail(parser.offset, `nesting is deeper than the limit of ${MAX_DEPTH} levels`);
    }
    if (lexeme.startsWith("*") && ++aliases > MAX_ALIASES) {
      throw fail(parser.offset, `there are more aliases than the limit of ${MAX_ALIASES}`);
    }
  }
  yield* parser.end();
}

function checkKeys(node: unknown, fail: Fail): void {
  if (isSeq(node)) node.items.forEach((item) => checkKeys(item, fail));
  if (!isMap(node)) return;
  const seen = new Set<string>();
  for (const { key, value } of node.items) {
    if (isScalar(key)) {
      // 1 and "1" become one key.
      const name = String(key.value);
      if (seen.has(name)) throw fail(key.range?.[0] ?? 0, `"${key.source}" is given twice`);
      seen.add(name);
    }
    checkKeys(value, fail);
  }
}

/** Follows paths into a document. A mapping's keys are indexed when it is first entered. */
class Locator {
  readonly #pairs = new Map<YAMLMap, Map<string, Pair>>();
  readonly #aliases = new Map<Alias, unknown>();

  constructor(readonly document: Document) {}

  /** The offset is that of the nearest parent where the path leaves the text. */
  find(path: Path): { node: unknown; offset: number } {
    let node: unknown = this.document.contents;
    let offset = isNode(node) ? node.range?.[0] ?? 0 : 0;
    for (const step of path) {
      const pair = isMap(node) ? this.#pairsOf(node).get(String(step)) : undefined;
      node = isSeq(node) ? node.items[Number(step)] : pair?.value;
      const marker = pair?.key ?? node;
      if (isNode(marker)) offset = marker.range?.[0] ?? offset;
      if (isAlias(node)) node = this.#resolved(node);
    }
    return { node, offset };
  }

  #resolved(alias: Alias): unknown {
    return this.#aliases.getOrInsertComputed(alias, () => alias.resolve(this.document));
  }

  #pairsOf(map: YAMLMap): Map<string, Pair> {
    return this.#pairs.getOrInsertComputed(map, () => {
      const pairs = new Map<string, Pair>();
      for (const pair of map.items) {
        if (!isScalar(pair.key)) continue;
        if (pair.key.source !== "<<") pairs.set(String(pair.key.value), pair);
        const merged = pair.key.source === "<<" && isAlias(pair.value) &&
          this.#resolved(pair.value);
        if (!isMap(merged)) continue;
        for (const [key, other] of this.#pairsOf(merged)) pairs.getOrInsert(key, other);
      }
      return pairs;
    });
  }
}

/** Marks a number that is to be written in hex. */
export class Hex {
  constructor(readonly text: string) {}
}

export function formatYaml(data: unknown): string {
  const hexTag = {
    tag: "tag:yaml.org,2002:int",
    default: true,
    identify: (value: unknown): boolean => value instanceof Hex,
    resolve: Number,
    stringify: ({ value }: { value: unknown }): string => (value as Hex).text,
  };
  // Reading would change these characters, or an editor would.
  const fragile = /[^ -~\p{L}\p{N}\p{P}\p{S}]/gu;
  const escapedTag = {
    tag: "tag:yaml.org,2002:str",
    default: true,
    identify: (value: unknown): boolean => typeof value === "string" && value.search(fragile) >= 0,
    resolve: String,
    stringify: ({ value }: { value: unknown }): string =>
      JSON.stringify(value).replace(
        fragile,
        (it) => it.split("").map((unit) => `\\u${hex(unit.charCodeAt(0), 4)}`).join(""),
      ),
  };
  return stringify(data, {
    lineWidth: 0,
    aliasDuplicateObjects: false,
    customTags: (tags) => [escapedTag, ...tags, hexTag],
  });
}
