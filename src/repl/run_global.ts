/** `run()` at the prompt. */
import { parseDuration, parseNode } from "../base/numbers.ts";
import { describeDryRun } from "../change/dry_run.ts";
import type { Operator } from "../device/operator.ts";
import type { Session } from "../network/session.ts";
import { recipeNames } from "../recipe/locate.ts";
import { formatHelp, resolveParams } from "../recipe/parameters.ts";
import { LoadedRecipe } from "../recipe/run.ts";
import { print } from "../terminal/screen.ts";
import type { Transcript } from "./transcript.ts";

export interface RunSurroundings {
  session: Session;
  /** It really asks, whereas a direct call in a script is its own consent. */
  operator: Operator;
  yes?: boolean;
  interactive: boolean;
  transcript: Transcript;
  /** Takes back the questions that are open. */
  withdraw(): void;
}

type Many<T> = T | T[];

interface Flags {
  help?: boolean;
  yes?: boolean;
  grant?: Many<string>;
  onlyNodes?: Many<number>;
  dryRun?: boolean;
  timeout?: number | string;
  recordDir?: string;
  allowRead?: Many<string> | true;
  allowWrite?: Many<string> | true;
  allowNet?: Many<string> | true;
}

function words(value: Many<string | number>): string[] {
  return [value].flat().flatMap((item) => String(item).split(","));
}

export async function runAtPrompt(
  { session, operator, interactive, transcript, withdraw, ...defaults }: RunSurroundings,
  name?: string,
  given: Flags & Record<string, unknown> = {},
): Promise<unknown> {
  if (name === undefined) return print(recipeNames().join("\n"));
  const {
    help,
    yes = defaults.yes,
    grant,
    onlyNodes,
    dryRun,
    timeout,
    recordDir,
    allowRead,
    allowWrite,
    allowNet,
    ...params
  } = given;
  const [read, write, net] = [allowRead, allowWrite, allowNet].map((it) =>
    it === undefined || it === true ? it : words(it)
  );
  await using recipe = new LoadedRecipe(name, {
    yes,
    grant: grant === undefined ? undefined : words(grant),
    onlyNodes: onlyNodes === undefined ? undefined : words(onlyNodes).map(parseNode),
    dryRun,
    timeout: timeout === undefined ? undefined : parseDuration(timeout),
    recordDir,
    access: { read, write, net },
    interactive,
    signal: session.context.signal(),
    onStop: withdraw,
    print,
  });
  const declaration = await recipe.declaration();
  if (help) return print(formatHelp(declaration));
  const context = {
    ...session.context,
    operator: { ...session.context.operator, confirm: operator.confirm },
  };
  const run = await recipe.run({ ...session, context }, await resolveParams(declaration, params));
  if (run.error !== undefined) throw run.error;
  if (dryRun) return print(describeDryRun(run));
  if (run.changes.some(({ borrowed }) => !borrowed)) {
    transcript.leaveOut(`run(${JSON.stringify(name)})`);
  }
  return run.result;
}
