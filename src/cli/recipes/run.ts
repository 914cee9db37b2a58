import { dirname } from "node:path";
import type { CommandUnknownOpts } from "@commander-js/extra-typings";
import { UsageError } from "../../base/errors.ts";
import { stat } from "../../base/files/files.ts";
import { parseDuration } from "../../base/numbers.ts";
import { list } from "../../base/text.ts";
import { shippedRecipes } from "../../recipe/locate.ts";
import { LoadedRecipe } from "../../recipe/run.ts";
import { parseGrants } from "../../recipe/run_options.ts";
import { ClosedPipe, notify, print, wrap } from "../../terminal/screen.ts";
import { interruption } from "../interruption.ts";
import {
  busOf,
  collect,
  DRY_RUN,
  output,
  parseNodes,
  type Program,
  splitList,
} from "../options.ts";

function allow(value: string, earlier: string[] | true = []): string[] | true {
  return earlier === true || [...earlier, ...splitList([value])];
}

/** The parts of "C:\Smith, Ann" would open other paths than the one that is meant. */
function allowPaths(value: string, earlier: string[] | true = []): string[] | true {
  const isOnePath = [value, dirname(value)].some((path) => path.includes(",") && stat(path));
  return isOnePath && earlier !== true ? [...earlier, value] : allow(value, earlier);
}

export function addRun(program: Program): void {
  const command = program.command("run")
    .description("run a recipe in the sandbox")
    .argument("[recipe]", "a shipped recipe's name, or a file")
    .argument("[parameters...]", 'the recipe\'s own flags; "run NAME --help" lists them')
    .option(
      "--grant <list>",
      "grant exactly these: write, store, nmt, lss, bitrate, raw, controller",
      collect,
    )
    .option("--only-nodes <list>", "confine changes to these nodes", collect)
    .option(...DRY_RUN)
    .option("--record-dir <dir>", "where to put the record")
    .option("--allow-read [paths]", "let it read these files and folders", allowPaths)
    .option("--allow-write [paths]", "let it write these files and folders", allowPaths)
    .option("--allow-net [hosts]", "let it connect to these hosts", allow)
    .option("--sdo-timeout <time>", "wait this long for an SDO reply")
    .helpOption(false)
    .option("-h, --help", "display help for the command, or for a recipe")
    .allowUnknownOption();
  command.action(async (name, args, options) => {
    if (name === undefined || name.startsWith("-")) return explain(command, options.help);
    const globals = program.opts();
    const { help, grant, onlyNodes, dryRun, recordDir, sdoTimeout } = options;
    if (!help) busOf(globals);
    await using recipe = new LoadedRecipe(name, {
      yes: globals.yes,
      grant: grant && parseGrants(splitList(grant)),
      onlyNodes: onlyNodes && parseNodes(onlyNodes),
      dryRun,
      timeout: globals.timeout === undefined ? undefined : parseDuration(globals.timeout, "s"),
      recordDir,
      access: { read: options.allowRead, write: options.allowWrite, net: options.allowNet },
      interactive: Deno.stdin.isTerminal(),
      signal: interruption(),
      print: globals.json ? notify : printOrDrop,
    });
    // The rest of cantrip loads while the sandbox does.
    const [
      { formatHelp, readFlags, resolveParams },
      { describeDryRun },
      { mentionUnfinished, open },
    ] = await Promise.all([
      import("../../recipe/parameters.ts"),
      import("../../change/dry_run.ts"),
      import("../connection.ts"),
      recipe.prepare(),
      import("../../network/session.ts").then(({ preload }) => preload(help ? "" : busOf(globals))),
    ]);
    const declaration = await recipe.declaration();
    if (help) return print(formatHelp(declaration));
    const params = await resolveParams(declaration, readFlags(declaration, args));
    await using session = await open({ ...globals, timeout: sdoTimeout }, { dryRun });
    // A run that an unfinished one is in the way of is refused in these same words.
    if (
      dryRun || !declaration.permissions.length ||
      session.journal.others().every(({ start }) => start.scope === "loan")
    ) {
      mentionUnfinished(session);
    }
    const run = await recipe.run(session, params);
    output(globals, run.record, dryRun && run.error === undefined ? describeDryRun(run) : "");
    if (run.error !== undefined) throw run.error;
  });
}

/** A reader that goes away must not stop a recipe half-way through a change. */
function printOrDrop(line: string): void {
  try {
    print(line);
  } catch (error) {
    if (!(error instanceof ClosedPipe)) throw error;
  }
}

function explain(command: CommandUnknownOpts, asked: boolean | undefined): void {
  const names = list(shippedRecipes(), "or");
  if (!asked) throw new UsageError(`Name the recipe first: a file, or one of ${names}`);
  print(
    `${command.helpInformation()}\n${
      wrap(`The recipes that ship: ${names.replace(" or ", ", ")}`, 80)
    }`,
  );
}
