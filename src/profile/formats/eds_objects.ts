/** Turns the object sections of an EDS or DCF into entries. A flaw costs a warning, not the file. */
import { hex } from "../../base/bytes.ts";
import { range } from "../../base/numbers.ts";
import { slug } from "../../base/text.ts";
import { type DataType, isNumeric, TYPE_NAMES, TYPES } from "../../canopen/data_types.ts";
import { type Address, addressKey, formatAddress, parseAddress } from "../../canopen/master.ts";
import { withGuessedRoles } from "../classes/roles.ts";
import { type Entry, forNode, own, type Preset } from "../model.ts";
import { parseEdsInteger, parsePreset } from "../presets.ts";
import { makeEntry, standardAt, standardNamed } from "../standard.ts";
import { type IniSection, type IniValue, type Warn, withoutComment } from "./ini.ts";

/** Compact arrays let a small file stand for very many objects. */
export const MAX_OBJECTS = 200_000;
const ACCESS = { ro: "ro", wo: "wo", rw: "rw", rwr: "rw", rww: "rw", const: "const" } as const;
const OBJECT_TYPE = { domain: 2, defineType: 5, defineStruct: 6, array: 8, record: 9 };
const REFUSE_DOWNLOAD = 1;

export function numberIn(section: IniSection | undefined, key: string): number | undefined {
  const stated = section?.values.get(key);
  const value = stated && parseEdsInteger(withoutComment(stated.text));
  return value === undefined ? undefined : Number(value);
}

export function textIn(section: IniSection | undefined, key: string): string | undefined {
  const stated = section?.values.get(key);
  if (!stated) return undefined;
  return withoutComment(stated.text, true) || undefined;
}

export class ObjectReader {
  readonly #sections: Map<string, IniSection>;
  readonly #warn: Warn;
  readonly #entries = new Map<number, Entry>();

  constructor(sections: Map<string, IniSection>, warn: Warn) {
    this.#sections = sections;
    this.#warn = warn;
  }

  /** Stops one past the limit. */
  read(): Entry[] {
    const parents = new Set([...this.#sections.keys()].map((name) => /^(.{4})sub/.exec(name)?.[1]));
    for (const [name, section] of this.#sections) {
      const [, digits, subDigits] = /^([\da-f]{4})(?:sub([\da-f]{1,2}))?$/.exec(name) ?? [];
      if (this.#entries.size > MAX_OBJECTS) break;
      if (!digits) continue;
      const index = parseInt(digits, 16);
      const parent = this.#sections.get(digits);
      const kind = numberIn(parent, "objecttype");
      if (index < 0x1000 || kind === OBJECT_TYPE.defineType || kind === OBJECT_TYPE.defineStruct) {
        continue;
      }
      const structured = kind === OBJECT_TYPE.array || kind === OBJECT_TYPE.record;
      const members = numberIn(section, "compactsubobj");
      if (subDigits) {
        const group = textIn(parent, "parametername");
        this.#add({ ...this.#entry({ index, sub: parseInt(subDigits, 16) }, section), group });
      } else if (members) this.#compact(index, section, Math.min(members, 254));
      else if (parents.has(digits)) continue;
      else if (structured && !section.values.has("datatype")) {
        this.#warn(section.line, `${hex(index, 4)} is an array or record without sub-objects`);
      } else this.#add(this.#entry({ index, sub: 0 }, section));
    }
    this.#impliedPdos();
    return named([...this.#entries.values()].sort((a, b) => addressKey(a) - addressKey(b)));
  }

  #add(entry: Entry): void {
    this.#entries.set(addressKey(entry), entry);
  }

  #compact(index: number, section: IniSection, count: number): void {
    const digits = index.toString(16);
    const template = this.#entry({ index, sub: 1 }, section);
    const group = template.label;
    const bySub = (suffix: string): Map<number, IniValue> =>
      new Map(
        [...this.#sections.get(digits + suffix)?.values ?? []].map((
          [key, value],
        ) => [Number(key), value]),
      );
    const [names, values] = [bySub("name"), bySub("value")];
    const listed = (sub: number): boolean => this.#sections.has(`${digits}sub${sub.toString(16)}`);
    const first = standardAt({ index, sub: 0 }) ??
      makeEntry("", [index, 0, "u8", "ro"], { default: count });
    if (!listed(0)) this.#add({ ...first, label: "NrOfObjects", group });
    for (const sub of range(1, count).filter((sub) => !listed(sub))) {
      const entry = {
        ...template,
        sub,
        group,
        label: names.get(sub)?.text || `${group ?? ""}${sub}`,
      };
      this.#add({ ...entry, ...this.#configured(entry, "the value", values.get(sub)) });
    }
  }

  /** With CompactPDO, a bit stands for each sub-index that every PDO has without being listed. */
  #impliedPdos(): void {
    const info = this.#sections.get("deviceinfo");
    const mask = numberIn(info, "compactpdo");
    if (!mask) return;
    for (const [kind, key] of [["rpdo", "nrofrxpdo"], ["tpdo", "nroftxpdo"]] as const) {
      const part = (n: number, name: string): Entry[] =>
        [standardNamed(`${kind}${n}.${name}`) ?? []].flat();
      const exists = (n: number, name: string): boolean =>
        part(n, name).some((entry) => this.#entries.has(addressKey(entry)));
      const numbers = range(1, 512);
      const missing = (numberIn(info, key) ?? 0) - numbers.filter((n) => exists(n, "id")).length;
      for (const n of numbers.filter((n) => !exists(n, "id")).slice(0, Math.max(0, missing))) {
        const timing = ["id", "type", "inhibit", "period", "start"].flatMap((name) => part(n, name))
          .filter(({ sub }) => mask >> sub - 1 & 1);
        const mapping = exists(n, "count")
          ? []
          : ["count", ...range(1, 8).map((slot) => `map${slot}`)];
        for (const entry of [...timing, ...mapping.flatMap((name) => part(n, name))]) {
          this.#add({ ...entry, optional: true });
        }
      }
    }
  }

  #entry(address: Address, section: IniSection): Entry {
    const { values, line } = section;
    const type = this.#type(address, section);
    const accessWord = withoutComment(values.get("accesstype")?.text ?? "").toLowerCase();
    const fallback = numberIn(section, "objecttype") === OBJECT_TYPE.domain ? "rw" : undefined;
    const access = own(ACCESS, accessWord) ?? fallback;
    if (!access) {
      this.#warn(
        line,
        `${formatAddress(address)} has no valid AccessType, and is taken as read-only`,
      );
    }
    const entry = makeEntry("", [address.index, address.sub, type, access ?? "ro"]);
    Object.assign(entry, {
      label: textIn(section, "parametername"),
      description: textIn(section, "description"),
      ...this.#scale(address, section),
      mappable: Boolean(numberIn(section, "pdomapping")),
      default: this.#preset(entry, "DefaultValue", values.get("defaultvalue")),
      ...this.#configured(entry, "ParameterValue", values.get("parametervalue")),
    });
    if (isNumeric(type)) this.#limits(entry, section);
    if (accessWord === "rwr" || accessWord === "rww") entry.pdoAccess = accessWord;
    if ((numberIn(section, "objflags") ?? 0) & REFUSE_DOWNLOAD) entry.noDownload = true;
    return entry;
  }

  /** The unit is that of the scaled value, so it goes with a factor that cannot be used. */
  #scale(address: Address, section: IniSection): Pick<Entry, "unit" | "factor"> {
    const text = textIn(section, "factor");
    const factor = text === undefined ? 1 : Number(text.replace(",", "."));
    if (factor > 0 && factor < Infinity) {
      return { unit: textIn(section, "unit"), factor: factor === 1 ? undefined : factor };
    }
    const cause = `Factor "${text?.slice(0, 40)}" of ${
      formatAddress(address)
    } is no positive number`;
    this.#warn(section.line, `${cause}, so its values are shown raw and without a unit`);
    return {};
  }

  #type(address: Address, section: IniSection): DataType {
    const typeOf = (code?: number): DataType | undefined =>
      TYPE_NAMES.find((name) => TYPES[name].code === code);
    const code = numberIn(section, "datatype");
    // A type of the vendor's own may be defined as an alias of a basic one.
    const alias = code
      ? this.#sections.get(`${code.toString(16).padStart(4, "0")}sub1`)
      : undefined;
    const stated = typeOf(code) ?? typeOf(numberIn(alias, "defaultvalue"));
    if (stated) return stated;
    if (numberIn(section, "objecttype") === OBJECT_TYPE.domain) return "domain";
    const counts = address.sub === 0 && this.#sections.has(`${address.index.toString(16)}sub1`);
    const type = standardAt(address)?.type ?? (counts ? "u8" : "domain");
    const flaw = code === undefined
      ? "has no valid DataType"
      : `has the unknown DataType 0x${hex(code, 4)}`;
    this.#warn(section.line, `${formatAddress(address)} ${flaw}, and is taken as ${type}`);
    return type;
  }

  #limits(entry: Entry, { values, line }: IniSection): void {
    const min = this.#preset(entry, "LowLimit", values.get("lowlimit"));
    const max = this.#preset(entry, "HighLimit", values.get("highlimit"));
    if (Number(forNode(min, 1)) > Number(forNode(max, 1))) {
      this.#warn(
        line,
        `the limits of ${formatAddress(entry)} are the wrong way round, and are ignored`,
      );
    } else Object.assign(entry, { min, max });
  }

  #configured(entry: Entry, key: string, value?: IniValue): Pick<Entry, "configured" | "misfit"> {
    const configured = this.#preset(entry, key, value);
    if (configured !== undefined) return { configured, misfit: undefined };
    const misfit = value && withoutComment(value.text).slice(0, 40);
    return misfit ? { configured, misfit } : {};
  }

  #preset(entry: Entry, key: string, value: IniValue | undefined): Preset | undefined {
    if (!value) return undefined;
    const text = withoutComment(value.text, TYPES[entry.type].kind === "text");
    if (!text) return undefined;
    const preset = parsePreset(entry.type, text);
    if (preset === undefined) {
      const address = formatAddress(entry);
      const cause = `${key} "${text.slice(0, 40)}" of ${address} does not fit ${entry.type}`;
      this.#warn(value.line, `${cause}, and is ignored`);
    }
    return preset;
  }
}

/** The standard's objects get the standard's names and meanings; the rest, the vendor's. */
function named(entries: Entry[]): Entry[] {
  const taken = new Set<string>();
  return withGuessedRoles(entries).map((entry) => {
    const standard = standardAt(entry);
    if (standard && isNumeric(standard.type) === isNumeric(entry.type)) {
      const { name, unit, factor, format, flags, keyword, stores, role } = standard;
      // The limits that files give these describe what is read, not the keyword.
      const command = role === "command" &&
        { role, keyword, stores, min: undefined, max: undefined };
      return { ...entry, name, unit, factor, format, flags, ...command };
    }
    const words = [entry.group, entry.label].flatMap((text) => (text && slug(text)) || []).join(
      ".",
    );
    const usable = words && !taken.has(words) && !parseAddress(words) && !standardNamed(words);
    const name = usable ? words : `${words || "object"}-${hex(entry.index, 4)}-${hex(entry.sub)}`;
    taken.add(name);
    return { ...entry, name };
  });
}
