import { output, type Program } from "../options.ts";

export function addInit(program: Program): void {
  program.command("init")
    .description("start a folder of recipes, with types, an example and a test")
    .argument("<dir>", "it may exist already; no file of yours is replaced")
    .action(async (folder) => {
      const created = (await import("../../recipe/scaffold.ts")).scaffold(folder);
      const steps = [
        /\s/.test(folder) ? `cd "${folder}"` : `cd ${folder}`,
        "cantrip run set-alarm.ts --bus sim --node 16",
      ];
      const what = created.length
        ? `Created ${created.join(", ")}`
        : "Renewed the library in .cantrip";
      const test = "With Node installed, run its test:\n  npx -y deno task test";
      output(
        program.opts(),
        { folder, created },
        `${what}. Try:\n  ${steps.join("\n  ")}\n${test}`,
      );
    });
}
