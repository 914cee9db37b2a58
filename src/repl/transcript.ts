/** The changes that were made at the prompt, to be saved as a recipe. */
import { basename, extname } from "node:path";
import { FileError, UsageError } from "../base/errors.ts";
import { replaceFile, stat } from "../base/files/files.ts";
import { count, list } from "../base/text.ts";
import type { MethodOptions } from "../device/check/options.ts";
import { type Permission, PERMISSION_NAMES } from "../device/context.ts";

export interface TypedCall {
  /** The arguments of `net.device`, or else the path from `net`, such as `.nmt`. */
  on: unknown[] | string;
  method: string;
  args: unknown[];
  needs: readonly Permission[];
}

/** Stands for an argument that a recipe can only be given by whoever runs it. */
class ParamArgument {
  constructor(
    readonly name: string,
    readonly type: "controller" | "lab",
    readonly given: unknown,
  ) {}
}

/** TypeScript for a value that was an argument. */
function literal(value: unknown): string {
  if (value instanceof ParamArgument) return `params.${value.name}`;
  if (value instanceof Uint8Array) return `Uint8Array.of(${value.join(", ")})`;
  if (value instanceof Date) return `new Date(${JSON.stringify(value)})`;
  if (Array.isArray(value)) return `[${value.map(literal).join(", ")}]`;
  if (typeof value === "bigint") return `${value}n`;
  if (typeof value === "string") return JSON.stringify(value);
  if (typeof value !== "object" || value === null) {
    return typeof value === "function" ? "undefined" : String(value);
  }
  const key = (name: string): string => /^[a-z]\w*$/i.test(name) ? name : JSON.stringify(name);
  const fields = Object.entries(value).map(([name, item]) => `${key(name)}: ${literal(item)}`);
  return `{ ${fields.join(", ")} }`;
}

export class Transcript {
  readonly #lines: string[] = [];
  readonly #needs = new Set<Permission>();
  /** The variable that holds each device, until IDs may have changed. */
  readonly #devices = new Map<string, string>();
  readonly #variables = new Set<string>();
  readonly #leftOut = new Set<string>();
  readonly #parameters: ParamArgument[] = [];
  #steps = 0;

  add({ on, method, args, needs }: TypedCall): void {
    const subject = typeof on === "string" ? `net${on}` : this.#variable(on);
    const given = method === "calibrate" ? args.map((it) => this.#withParameters(it)) : args;
    this.#lines.push(`await ${subject}.${method}(${given.map(literal).join(", ")});`);
    for (const need of needs) this.#needs.add(need);
    if (needs.includes("lss")) this.#devices.clear();
    this.#steps++;
  }

  /** A call that has made changes, but that a recipe cannot make. */
  leaveOut(call: string): void {
    this.#leftOut.add(call);
  }

  /** From its sandbox, a recipe reaches neither a controller nor a lab file of its own choice. */
  #withParameters(options: unknown): unknown {
    const { controller, lab } = options as MethodOptions;
    return {
      ...options as MethodOptions,
      ...controller && { controller: this.#parameter("controller", controller) },
      ...typeof lab === "string" && { lab: this.#parameter("lab", lab) },
    };
  }

  #parameter(type: ParamArgument["type"], given: unknown): ParamArgument {
    const alike = this.#parameters.filter((it) => it.type === type);
    const known = alike.find((it) => it.given === given);
    if (known) return known;
    const parameter = new ParamArgument(
      alike.length ? type + (alike.length + 1) : type,
      type,
      given,
    );
    this.#parameters.push(parameter);
    return parameter;
  }

  #variable(args: unknown[]): string {
    return this.#devices.getOrInsertComputed(args.map(literal).join(", "), (opening) => {
      let name = `node${Number(args[0]) || ""}`;
      while (this.#variables.has(name)) name += "_";
      this.#variables.add(name);
      this.#lines.push(`const ${name} = await net.device(${opening});`);
      return name;
    });
  }

  /** Returns what to tell the user. */
  save(name: string): string {
    if (!name) throw new UsageError("Name the file, as in: .save set-up.ts");
    const file = extname(name) ? name : `${name}.ts`;
    const leftOut = this.#leftOut.size
      ? [`The changes of ${list([...this.#leftOut])} are left out`]
      : [];
    if (!this.#steps) {
      const [reason = "Nothing has been changed yet"] = leftOut;
      throw new UsageError(`${reason}, so there is nothing to save`);
    }
    if (stat(file)) throw new FileError(`${file} exists already; choose another name`);
    const permissions = PERMISSION_NAMES.filter((permission) => this.#needs.has(permission));
    const each = (value: (parameter: ParamArgument) => unknown): string =>
      literal(Object.fromEntries(this.#parameters.map((it) => [it.name, value(it)])));
    const hasParams = this.#parameters.length > 0;
    const params = hasParams ? `\n  params: ${each(({ type }) => ({ type }))},` : "";
    replaceFile(
      file,
      `import { defineRecipe } from "cantrip";

export default defineRecipe({
  name: ${literal(basename(file, extname(file)))},
  description: "Changes made at the prompt",${params}
  permissions: ${literal(permissions)},
  async run({ ${hasParams ? "net, params" : "net"} }): Promise<void> {
${this.#lines.map((line) => `    ${line}`).join("\n")}
  },
});
`,
    );
    // A driver of one's own cannot be passed to a recipe.
    const values = each(({ given }) => typeof given === "string" ? given : "pace://HOST");
    const args = hasParams ? `${literal(file)}, ${values}` : literal(file);
    const advice = `Run it with run(${args}), or with "cantrip run"`;
    return [`Saved ${count(this.#steps, "change")} in ${file}`, ...leftOut, advice].join("\n");
  }
}
