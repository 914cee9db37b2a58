import { replaceFile } from "../../base/files/files.ts";
import { parseNode } from "../../base/numbers.ts";
import { count } from "../../base/text.ts";
import { loadCatalog, profileByNameOrFile, readProfile } from "../../profile/load.ts";
import type { Profile } from "../../profile/model.ts";
import {
  formatHeadings,
  formatProfile,
  headingOf,
  profileData,
} from "../../terminal/profile_view.ts";
import { notify, writeRaw } from "../../terminal/screen.ts";
import { argument, output, type Program } from "../options.ts";

export function addProfile(program: Program): void {
  const group = program.command("profile").description(
    "list, show, check and export profiles and EDS, DCF, XDD or XDC files",
  );
  const load = async (name: string): Promise<Profile> => {
    const catalog = await loadCatalog(program.opts().profile);
    const profile = await profileByNameOrFile(catalog, name);
    for (const warning of profile.warnings) notify(warning, "yellow");
    return catalog.classify(profile);
  };

  group.command("list")
    .description("the profiles at hand")
    .action(async () => {
      const catalog = await loadCatalog(program.opts().profile);
      const headings = catalog.profiles.map((profile) => headingOf(catalog.classify(profile)));
      output(program.opts(), headings, formatHeadings(headings));
    });

  group.command("show")
    .description("a profile's objects")
    .argument("<name|file>")
    .option("--node <id>", "the node ID for $NODEID", argument(parseNode))
    .action(async (name, { node }) => {
      const profile = await load(name);
      output(program.opts(), profileData(profile, node), formatProfile(profile, node));
    });

  group.command("check")
    .description("read a file and report its flaws")
    .argument("<file...>")
    .action(async (files) => {
      for (const file of files) {
        const { id, entries, warnings } = await readProfile(file);
        const flaws = count(warnings.length, "warning");
        const verdict = `${file}: ${count(entries.length, "object")}, ${flaws}`;
        output(
          program.opts(),
          { file, id, objects: entries.length, warnings },
          [...warnings, verdict].join("\n"),
        );
      }
    });

  group.command("export")
    .description("print a profile as an EDS")
    .argument("<name|file>")
    .option("--out <file>", "write it to a file")
    .action(async (name, { out }) => {
      const text = (await import("../../profile/formats/eds_export.ts")).formatEds(
        await load(name),
      );
      if (out === undefined) writeRaw(Deno.stdout, text);
      else replaceFile(out, text);
    });
}
