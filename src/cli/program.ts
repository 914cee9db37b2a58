/** The command line. The only folder that knows its parser, so that a swap stays local. */
import { Command, CommanderError } from "@commander-js/extra-typings";
import { UsageError } from "../base/errors.ts";
import { didYouMean } from "../base/suggest.ts";
import { capitalize } from "../base/text.ts";
import { VERSION } from "../base/version.ts";
import { BUS_EXAMPLES } from "../can/open.ts";
import { isRecipeName } from "../recipe/locate.ts";
import { endProgress } from "../terminal/operator.ts";
import { ClosedPipe, describeError, notify, print } from "../terminal/screen.ts";
import { hasFailed } from "./interruption.ts";
import { collect, Failed, NoBus, type Program } from "./options.ts";

/** Only those that a command line names are loaded. */
const COMMANDS: Record<string, () => Promise<(program: Program) => void>> = {
  repl: async () => (await import("./repl.ts")).addRepl,
  scan: async () => (await import("./nodes/scan.ts")).addScan,
  read: async () => (await import("./nodes/read.ts")).addRead,
  write: async () => (await import("./nodes/write.ts")).addWrite,
  pdo: async () => (await import("./nodes/pdo.ts")).addPdo,
  errors: async () => (await import("./nodes/errors.ts")).addErrors,
  measure: async () => (await import("./nodes/measure.ts")).addMeasure,
  watch: async () => (await import("./nodes/watch.ts")).addWatch,
  ui: async () => (await import("./ui.ts")).addUi,
  nmt: async () => (await import("./nodes/nmt.ts")).addNmt,
  run: async () => (await import("./recipes/run.ts")).addRun,
  init: async () => (await import("./recipes/init.ts")).addInit,
  recover: async () => (await import("./recipes/recover.ts")).addRecover,
  history: async () => (await import("./recipes/history.ts")).addHistory,
  backup: async () => (await import("./files/backup.ts")).addBackup,
  diff: async () => (await import("./files/diff.ts")).addDiff,
  apply: async () => (await import("./files/apply.ts")).addApply,
  record: async () => (await import("./files/record.ts")).addRecord,
  decode: async () => (await import("./files/decode.ts")).addDecode,
  dbc: async () => (await import("./files/dbc.ts")).addDbc,
  profile: async () => (await import("./files/profile.ts")).addProfile,
  sim: async () => (await import("./sim.ts")).addSim,
  adapters: async () => (await import("./adapters.ts")).addAdapters,
  doctor: async () => (await import("./doctor.ts")).addDoctor,
  completions: async () => (await import("./completions.ts")).addCompletions,
};
const NEED_ALL = ["help", "--help", "-h", "complete"];

function noCommand(word: string): UsageError {
  const advice = isRecipeName(word)
    ? `; a recipe is started with "cantrip run ${word}"`
    : didYouMean(word, Object.keys(COMMANDS)) || '; see "cantrip --help"';
  return new UsageError(`"${word}" is no command${advice}`);
}

function plainComplaint(text: string): string {
  const bare = text.replace(/^error: (.*?is invalid[^.]*\. (?!Allowed))?/, "");
  return capitalize(bare.replace(/^command-argument value/, "").trim());
}

async function build(args: string[]): Promise<Program> {
  const program: Program = new Command("cantrip")
    .description("A workbench for CANopen sensors. Without a command, it starts the REPL.")
    .version(VERSION)
    .option("--bus <bus>", `${BUS_EXAMPLES}; or set CANTRIP_BUS`)
    .option("--profile <file|dir>", "add profiles, EDS, DCF, XDD or XDC files", collect)
    .option("--json", "print results as JSON")
    .option("-y, --yes", "consent to what the command announces")
    .option("--passive", "send nothing but SDO reads")
    .option(
      "--timeout <time>",
      'wait this long for an SDO reply (500ms), a save or a boot; for "run", stop the recipe after it',
    )
    .helpCommand(true)
    .configureHelp({
      showGlobalOptions: true,
      subcommandTerm: (command) => `${command.name()} ${command.usage()}`.replace(" [options]", ""),
    })
    .configureOutput({
      writeOut: (text) => print(text.trimEnd()),
      outputError(text): void {
        // A mistyped command is the cause of the unknown flags that follow it.
        const [word = "-"] = program.args;
        const known = word.startsWith("-") || word in COMMANDS || NEED_ALL.includes(word);
        if (!known) throw noCommand(word);
        notify(plainComplaint(text), "red");
      },
    })
    .exitOverride() as Program;
  const all = args.some((word) => NEED_ALL.includes(word));
  const wanted = Object.entries(COMMANDS).filter(([name]) => all || args.includes(name));
  for (const add of await Promise.all(wanted.map(([, load]) => load()))) add(program);
  return program.allowExcessArguments().action(async () => {
    if (program.args[0] !== undefined) throw noCommand(program.args[0]);
    await (await import("./repl.ts")).startRepl(program.opts());
  });
}

/** Returns the exit status. */
export async function main(args: string[]): Promise<number> {
  try {
    await (await build(args)).parseAsync(args, { from: "user" });
    return Number(hasFailed());
  } catch (error) {
    endProgress();
    if (error instanceof ClosedPipe) return 0;
    if (error instanceof CommanderError) return error.exitCode ? 2 : 0;
    if (!(error instanceof Failed)) notify(describeError(error), "red");
    if (error instanceof NoBus) notify(await (await import("./adapters.ts")).pluggedIn());
    return error instanceof UsageError ? 2 : 1;
  }
}
