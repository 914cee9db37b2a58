/** Reads an EDS or DCF (CiA 306) as a profile. */
import { basename, extname } from "node:path";
import { hex } from "../../base/bytes.ts";
import { FileError } from "../../base/errors.ts";
import { count, slug } from "../../base/text.ts";
import { LSS_RATES } from "../../canopen/lss/codec.ts";
import { blankProfile, type Profile, standardLss } from "../model.ts";
import { completed } from "../standard.ts";
import { MAX_OBJECTS, numberIn, ObjectReader, textIn } from "./eds_objects.ts";
import { type IniSection, parseIni, type Warn } from "./ini.ts";

const MAX_WARNINGS = 1000;

export function readEds(text: string, file: string): Profile {
  return profileOfSections(file, (warn) => parseIni(text, warn));
}

/** An XDD is restated as such sections, so that both kinds of file mean the same. */
export function profileOfSections(
  file: string,
  read: (warn: Warn) => Map<string, IniSection>,
): Profile {
  const warnings: [number, string][] = [];
  let flaws = 0;
  const warn: Warn = (line, cause) => {
    if (++flaws <= MAX_WARNINGS) warnings.push([line, cause]);
  };
  const sections = read(warn);
  const entries = new ObjectReader(sections, warn).read();
  if (!entries.length) {
    throw new FileError(`${file} is no EDS or DCF: it has no section such as [1000]`);
  }
  if (entries.length > MAX_OBJECTS) {
    throw new FileError(`${file} has more objects than the limit of ${MAX_OBJECTS}`);
  }
  checkLists(sections, warn);

  const info = sections.get("deviceinfo");
  const commissioning = sections.get("devicecomissioning") ?? sections.get("devicecommissioning");
  const stem = basename(file, extname(file));
  const blank = blankProfile(slug(stem) || "eds", textIn(info, "productname") ?? stem);
  // The device answers with what is in 1018h, so that outranks the header. Zero means "not stated".
  const identity = (sub: number, key: string): number | undefined => {
    const entry = entries.find((entry) => entry.index === 0x1018 && entry.sub === sub);
    return Number(entry?.configured ?? entry?.default) || numberIn(info, key) || undefined;
  };
  const bitrates = LSS_RATES.filter((rate) => numberIn(info, `baudrate_${rate / 1000}`)).reverse();
  const stated = numberIn(commissioning, "nodeid");
  const node = stated !== undefined && stated >= 1 && stated <= 127 ? stated : undefined;
  const listed = warnings.sort(([a], [b]) => a - b).map(([line, cause]) =>
    `${file}:${line}: ${cause}`
  );
  const unlisted = flaws - listed.length;
  return {
    ...blank,
    file,
    vendorName: textIn(info, "vendorname"),
    match: { vendor: identity(1, "vendornumber"), product: identity(2, "productnumber") },
    revision: identity(3, "revisionnumber"),
    node,
    bitrates: bitrates.length ? bitrates : undefined,
    lss: numberIn(info, "lss_supported") === 0 ? undefined : standardLss(),
    supervision: { guarding: entries.some(({ index }) => index === 0x100c), dropsOut: false },
    entries: completed(entries),
    simulation: { ...blank.simulation, node: node ?? blank.simulation.node },
    warnings: unlisted ? [...listed, `${file} has ${count(unlisted, "more flaw")}`] : listed,
  };
}

/** The lists of objects are not needed to find them, but a gap there hints at a cut file. */
function checkLists(sections: Map<string, IniSection>, warn: Warn): void {
  for (const name of ["mandatoryobjects", "optionalobjects", "manufacturerobjects"]) {
    const section = sections.get(name);
    for (const [key, { line }] of section?.values ?? []) {
      const index = /^\d+$/.test(key) ? numberIn(section, key) : undefined;
      if (index && !sections.has(hex(index, 4).toLowerCase())) {
        warn(line, `${hex(index, 4)} is listed, but has no section`);
      }
    }
  }
}
