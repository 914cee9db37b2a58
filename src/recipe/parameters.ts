/** From flags, or an object in the REPL, to the values of a recipe's parameters. */
import { messageOf, UsageError } from "../base/errors.ts";
import {
  parseBitrate,
  parseDuration,
  parseInteger,
  parseNode,
  parseQuantity,
} from "../base/numbers.ts";
import { didYouMean } from "../base/suggest.ts";
import { list, printable, table } from "../base/text.ts";
import { type Permission, PERMISSIONS } from "../device/context.ts";
import { inUnit } from "../profile/values.ts";
import { type Declaration, flagOf } from "./declaration.ts";
import type { Param } from "./define.ts";

type GivenParams = Record<string, unknown>;

export function isRequired({ type, optional, default: fallback }: Param): boolean {
  return type !== "boolean" && !optional && fallback === undefined;
}

/** Takes `--name value` and `--name=value`. A bare word is the file of a list, if there is one. */
export function readFlags(
  { name: recipe, params }: Declaration,
  args: readonly string[],
): GivenParams {
  const given: GivenParams = {};
  const names = new Map(
    Object.keys(params).flatMap((name) => [[`--${name}`, name], [`--${flagOf(name)}`, name]]),
  );
  const rest = [...args];
  for (let word = rest.shift(); word !== undefined; word = rest.shift()) {
    const equals = word.indexOf("=");
    const flag = equals < 0 ? word : word.slice(0, equals);
    const inline = equals < 0 ? undefined : word.slice(equals + 1);
    const negated = names.get(flag.replace(/^--no-/, "--"));
    const name = names.get(flag);
    const file = Object.keys(params).find((name) =>
      params[name]?.type === "assignments" && !(name in given)
    );
    if (name && params[name]?.type === "boolean") given[name] = inline ?? true;
    else if (name) {
      const [next] = rest;
      if (inline === undefined && (next === undefined || names.has(next))) {
        throw new UsageError(`${flag} needs a value`);
      }
      given[name] = inline ?? rest.shift();
    } else if (negated && params[negated]?.type === "boolean") given[negated] = false;
    else if (file && !word.startsWith("-")) given[file] = word;
    else {
      const flags = Object.keys(params).map((name) => `--${flagOf(name)}`);
      const [owner = "", value] = args.slice(0, -rest.length - 1).slice(-2);
      const quotes = !word.startsWith("-") && names.has(owner) && !value?.startsWith("--") &&
        `; a value with a space needs quotes, as in ${owner} "${value} ${word}"`;
      const advice = quotes || didYouMean(flag, flags) ||
        `; it takes ${list(flags) || "no parameters"}`;
      throw new UsageError(`${recipe} does not take "${flag}"${advice}`);
    }
  }
  return given;
}

export async function resolveParams(
  { name: recipe, params }: Declaration,
  given: GivenParams,
): Promise<GivenParams> {
  const unknown = Object.keys(given).find((name) => !Object.hasOwn(params, name));
  if (unknown) {
    throw new UsageError(
      `${recipe} has no parameter "${unknown}"${didYouMean(unknown, Object.keys(params))}`,
    );
  }
  const missing = Object.entries(params).filter(([name, param]) =>
    given[name] === undefined && isRequired(param)
  );
  if (missing.length) {
    const flags = list(missing.map(([name]) => `--${flagOf(name)}`));
    throw new UsageError(`${recipe} needs ${flags}; see "run ${recipe} --help"`);
  }
  const values: GivenParams = {};
  for (const [name, param] of Object.entries(params)) {
    const input = given[name] ?? param.default ?? (param.type === "boolean" ? false : undefined);
    if (input === undefined) continue;
    if (param.type === "assignments") {
      values[name] = Array.isArray(input)
        ? input
        : (await import("../network/fleet/commission_list.ts")).readAssignments(String(input));
      continue;
    }
    if (param.type === "lab") {
      const { loadLab } = await import("../device/check/lab_file.ts");
      values[name] = await loadLab(typeof input === "object" ? input : String(input));
      continue;
    }
    try {
      values[name] = param.type === "controller"
        ? (await import("../network/controller/address.ts")).controllerName(String(input))
        : withinLimits(param, convert(param, String(input)));
    } catch (error) {
      throw new UsageError(`--${flagOf(name)}: ${messageOf(error)}`);
    }
  }
  return values;
}

/** The controllers that the user has named, which are the only ones that the recipe may take. */
export function controllersIn({ params }: Declaration, values: GivenParams): string[] {
  return Object.keys(params)
    .filter((name) => params[name]?.type === "controller" && values[name] !== undefined)
    .map((name) => String(values[name]));
}

/** What it declares, and the use of a controller if one is named. */
export function permissionsFor(declaration: Declaration, values: GivenParams): Permission[] {
  const implied = controllersIn(declaration, values).map((): Permission => "controller");
  return [...new Set([...declaration.permissions, ...implied])];
}

function convert({ type, unit = "" }: Param, text: string): unknown {
  const refuse = (what: string): never => {
    throw new UsageError(`"${text}" is not ${what}`);
  };
  switch (type) {
    case "node":
      return parseNode(text);
    case "nodes":
      return [...new Set(text.trim().split(/\s*[,;\s]\s*/).map(parseNode))];
    case "bitrate":
      return parseBitrate(text);
    case "duration":
      return parseDuration(text);
    case "integer":
      return Number(parseInteger(text) ?? refuse("a whole number"));
    case "number":
      return inUnit("it", text, unit);
    case "numbers":
      return text.split(/[,;]/).filter((part) => part.trim()).map((part) =>
        inUnit("it", part, unit)
      );
    case "quantity": {
      const typed = parseQuantity(text) ?? refuse("a number, with or without a unit");
      return typed.unit ? text : Number(typed.value);
    }
    case "boolean":
      return /^(true|yes|on|1)$/i.test(text) ||
        (/^(false|no|off|0)$/i.test(text) ? false : refuse("true or false"));
    default:
      return text;
  }
}

function withinLimits(
  { choices, min = -Infinity, max = Infinity }: Param,
  value: unknown,
): unknown {
  if (choices && !choices.includes(String(value))) {
    throw new UsageError(`use ${list(choices, "or")}, not "${value}"`);
  }
  if (typeof value === "number" && value < min) throw new UsageError(`it must be at least ${min}`);
  if (typeof value === "number" && value > max) throw new UsageError(`it must be at most ${max}`);
  return value;
}

export function formatTitle({ name, description }: Declaration): string {
  return printable(description ? `${name}: ${description}` : name);
}

export function formatPermissions(permissions: readonly Permission[]): string {
  return table(permissions.map((permission) => ["", permission, PERMISSIONS[permission]]));
}

function defaultNote(param: Param): string | undefined {
  if (isRequired(param)) return "(required)";
  return param.default === undefined ? undefined : `(default ${param.default})`;
}

export function formatHelp(declaration: Declaration): string {
  const { params, permissions } = declaration;
  const rows = Object.entries(params).map(([key, param]) => {
    const placeholder = param.type === "assignments"
      ? "file"
      : param.choices?.join("|") ?? param.unit ?? param.type;
    return [
      "",
      `--${flagOf(key)}${param.type === "boolean" ? "" : ` <${placeholder}>`}`,
      [param.description, defaultNote(param)].join(" ").trim(),
    ];
  });
  return [
    formatTitle(declaration),
    rows.length ? `Parameters:\n${table(rows)}` : "It has no parameters.",
    permissions.length ? `It asks to:\n${formatPermissions(permissions)}` : "It only reads.",
  ].join("\n\n");
}
