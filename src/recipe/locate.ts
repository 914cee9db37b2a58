/** Finds a recipe by name or path. */
import { basename, join } from "node:path";
import { UsageError } from "../base/errors.ts";
import { stat, withFile } from "../base/files/files.ts";
import { shipped } from "../base/files/paths.ts";
import { didYouMean } from "../base/suggest.ts";
import { list } from "../base/text.ts";

const SCRIPT = /\.m?[tj]s$/;

function scriptsIn(folder: string): string[] {
  return [...Deno.readDirSync(folder)].map(({ name }) => name).filter((name) =>
    SCRIPT.test(name) && !/[._]test\./.test(name)
  ).sort();
}

export function shippedRecipes(): string[] {
  return scriptsIn(shipped("scripts")).map((name) => name.replace(SCRIPT, ""));
}

export function isRecipeName(word: string): boolean {
  return SCRIPT.test(word) || shippedRecipes().includes(word);
}

/** The shipped recipes by name, and the scripts in the present folder by file. */
export function recipeNames(): string[] {
  return [...shippedRecipes(), ...scriptsIn(".")];
}

/** A bare name is a shipped recipe first, so that a file lying around cannot stand in for one. */
export function locateRecipe(name: string): string {
  if (shippedRecipes().includes(name)) return join(shipped("scripts"), `${name}.ts`);
  const file = [name, `${name}.ts`].find((path) => stat(path)?.isFile);
  if (file) return withFile("read", file, () => Deno.realPathSync(file));
  const advice = didYouMean(basename(name), recipeNames()) ||
    `; give a file, or one of ${list(shippedRecipes(), "or")}`;
  throw new UsageError(`There is no recipe "${name}"${advice}`);
}
