/** The names that a checkout offers its users, each as one line of text. */
import assert from "node:assert/strict";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { execute } from "../support/process.ts";

interface Member {
  name: string;
  accessibility?: string;
  isStatic?: boolean;
}
interface Type {
  kind: string;
  value: Type[] & Shape & { typeName?: string; string?: string };
}
interface Shape {
  properties?: Member[];
  methods?: Member[];
  extends?: string | Type[];
  tsType?: Type;
}
interface DocSymbol {
  name: string;
  declarations: { def?: Shape }[];
}

async function deno(args: string[]) {
  const { code, stdout, stderr } = await execute([Deno.execPath(), ...args]);
  assert.equal(code, 0, stderr);
  return stdout;
}

/** Inherited members count as a type's own, so that one may move to a base. */
export async function libraryNames(root: string) {
  const [config, mod] = [join(root, "deno.json"), join(root, "mod.ts")];
  const { nodes } = JSON.parse(await deno(["doc", "--json", "--config", config, mod]));
  const symbols = Object.values<{ symbols: DocSymbol[] }>(nodes).flatMap((it) => it.symbols);
  const ofName = (name?: string): string[] =>
    symbols.find((it) => it.name === name)?.declarations.flatMap(({ def }) => ofShape(def)) ?? [];
  const ofType = ({ kind, value }: Type): string[] => {
    if (kind === "union" || kind === "intersection") return value.flatMap(ofType);
    if (kind === "literal" && value.string !== undefined) return [` = "${value.string}"`];
    if (kind === "typeLiteral") return ofShape(value);
    return kind === "typeRef" ? ofName(value.typeName) : [];
  };
  const ofShape = ({ properties = [], methods = [], extends: bases = [], tsType }: Shape = {}) => [
    ...[...properties, ...methods].filter(({ name, accessibility = "public" }) =>
      accessibility === "public" && !name.startsWith("#")
    ).map(({ name, isStatic }) => `${isStatic ? " static " : "."}${name}`),
    ...typeof bases === "string" ? ofName(bases) : bases.flatMap(ofType),
    ...tsType ? ofType(tsType) : [],
  ];
  const values = JSON.parse(
    await deno([
      "eval",
      "--config",
      config,
      `console.log(JSON.stringify(Object.keys(await import("${pathToFileURL(mod)}"))))`,
    ]),
  ) as string[];
  return sorted([
    ...values.map((name) => `value ${name}`),
    ...symbols.flatMap(({ name }) => [name, ...ofName(name).map((member) => name + member)]),
  ]);
}

/** What each command line prints with `--help`. One process serves them all, to save time. */
async function helpOf(root: string, lines: string[]) {
  const program = pathToFileURL(join(root, "src", "cli", "program.ts"));
  const script = `const { main } = await import("${program}");
    for (const line of ${JSON.stringify(lines)}) {
      await main([...line.split(" ").filter(Boolean), "--help"]);
      console.log("\\f");
    }`;
  const texts = (await deno(["eval", "--config", join(root, "deno.json"), script])).split("\f\n");
  return lines.map((line, i) => [line, texts[i]]);
}

/** The left column below the headings that match. */
function terms(help: string, heading: RegExp) {
  return help.split("\n\n").filter((section) => heading.test(section))
    .flatMap((section) => section.match(/(?<=^ {2})\S+( \S+)*/gm) ?? []);
}

function flags(help: string) {
  return terms(help, /^(Options|Global Options|Parameters):/)
    .flatMap((term) => term.match(/(?<=^|, )--?[\w-]+/g) ?? []);
}

/** Commands, their flags and their arguments' choices. Help does not list the `hidden` ones. */
export async function commandNames(root: string, hidden = ["complete"]) {
  const names: string[] = [];
  for (let level = ["", ...hidden]; level.length;) {
    const helps = await helpOf(root, level);
    level = [];
    for (const [line, help] of helps) {
      const command = `cantrip ${line}`.trim();
      // An unknown command gets the help of its parent.
      if (!new RegExp(`^Usage: ${command}[ |\n]`).test(help)) continue;
      const choices = help.match(/\(choices:[^)]*\)/g)?.join().match(/(?<=")[\w-]+(?=")/g) ?? [];
      names.push(command, ...[...flags(help), ...choices].map((word) => `${command} ${word}`));
      for (const name of terms(help, /^Commands:/).flatMap((it) => it.split(" ")[0].split("|"))) {
        if (name === "help") names.push(`${command} help`);
        else level.push(`${line} ${name}`.trim());
      }
    }
  }
  return sorted(names);
}

export async function recipeNames(root: string) {
  const recipes = [...Deno.readDirSync(join(root, "scripts"))].map(({ name }) =>
    `run ${name.replace(/\.ts$/, "")}`
  );
  return sorted(
    (await helpOf(root, recipes)).flatMap(([line, help]) =>
      help.trim() ? [line, ...flags(help).map((flag) => `${line} ${flag}`)] : []
    ),
  );
}

function sorted(names: string[]) {
  return [...new Set(names)].sort();
}
