import { BusError } from "../base/errors.ts";
import type { Finding } from "../network/doctor.ts";
import { type Colour, isTerminal, print, screenSize, wrap } from "../terminal/screen.ts";
import { connect } from "./connection.ts";
import { interruption } from "./interruption.ts";
import { Failed, output, type Program } from "./options.ts";

const COLOURS: Record<Finding["level"], Colour | undefined> = {
  ok: undefined,
  warning: "yellow",
  problem: "red",
};

export function addDoctor(program: Program): void {
  program.command("doctor")
    .description("say why this bus does not work, and what to do")
    .action(async () => {
      const { diagnose } = await import("../network/doctor.ts");
      const globals = program.opts();
      const findings: Finding[] = [];
      const report = (finding: Finding): void => {
        const { level, text } = finding;
        const lines = isTerminal(Deno.stdout) ? wrap(text, screenSize().columns - 9) : text;
        findings.push(finding);
        if (!globals.json) {
          print(level.padEnd(9) + lines.replaceAll("\n", "\n         "), COLOURS[level]);
        }
      };
      try {
        await using session = await connect(globals);
        interruption();
        for await (const finding of diagnose(session.context)) report(finding);
      } catch (error) {
        if (!(error instanceof BusError)) throw error;
        report({ level: "problem", text: error.message });
      }
      output(globals, findings, "");
      if (findings.some(({ level }) => level === "problem")) throw new Failed();
    });
}
