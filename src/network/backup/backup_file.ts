/** Backups as YAML (format 1) and as DCF. */
import { hex } from "../../base/bytes.ts";
import { UsageError } from "../../base/errors.ts";
import { readText } from "../../base/files/files.ts";
import { nodeId, problem, text, u32, validateVersioned } from "../../base/files/schema.ts";
import type { ParsedFile } from "../../base/files/source.ts";
import * as v from "../../base/files/valibot.ts";
import { formatYaml, Hex, parseYaml } from "../../base/files/yaml.ts";
import { printable } from "../../base/text.ts";
import type { Value } from "../../canopen/data_types.ts";
import { parseAddress } from "../../canopen/master.ts";
import type { NodeClient } from "../../device/objects/node_client.ts";
import type { Catalog } from "../../profile/catalog.ts";
import { Dictionary } from "../../profile/dictionary.ts";
import { fitsLine, formatEds } from "../../profile/formats/eds_export.ts";
import { standardNamed } from "../../profile/standard.ts";
import type { Backup, NodeBackup } from "./backup.ts";
import { byReason, labelOf, type LeftOut, leftOut } from "./left_out.ts";
import type { Values } from "./stated.ts";

const VALUES = v.nullish(v.record(v.string(), v.union([v.string(), v.number(), v.boolean()])), {});

const BACKUP = v.strictObject({
  format: v.literal(1),
  nodes: v.array(v.strictObject({
    node: v.optional(nodeId),
    profile: text,
    vendor: v.optional(u32),
    product: v.optional(u32),
    serial: v.optional(u32),
    settings: VALUES,
    calibration: VALUES,
    // As `backup --json` has it.
    leftOut: v.optional(v.unknown()),
  })),
});

/** The same configuration always gives the same text: no time, and objects in order of address. */
export function formatBackup({ format, nodes }: Backup, catalog: Catalog): string {
  const inHex = (value: number | undefined): Hex | undefined =>
    value === undefined ? value : new Hex(`0x${hex(value)}`);
  const notes = nodes.flatMap((saved) => notesOn(saved, saved.leftOut)).map((line) =>
    `# ${line}\n`
  );
  const text = formatYaml({
    format,
    nodes: nodes.map(({ leftOut: _, ...node }) => {
      const dictionary = Dictionary.of(catalog.find(node.profile) ?? catalog.standard);
      const readable = (values: Values): object =>
        Object.fromEntries(
          Object.entries(values).map(([name, value]) => {
            const asHex = typeof value === "number" && Number.isInteger(value) && value >= 0 &&
              (dictionary.named(name) ?? standardNamed(name))?.format === "hex";
            return [name, asHex ? inHex(value) : value];
          }),
        );
      return {
        ...node,
        vendor: inHex(node.vendor),
        product: inHex(node.product),
        settings: readable(node.settings),
      };
    }),
  });
  return text + notes.join("");
}

/** As comments, which no reader takes for values. */
function notesOn({ node }: NodeBackup, items: LeftOut[] = []): string[] {
  const lines = items.map((item) => printable(`  ${labelOf(item)}: ${item.reason}`));
  return lines.length ? [`Left out of node ${node}:`, ...lines] : [];
}

/** YAML makes 1.1 of `1.10`, 12 of `0012` and a float of a long integer; the object's type decides. */
function keepAsWritten(source: ParsedFile): void {
  const { nodes } = Object(source.data) as { nodes?: unknown };
  if (!Array.isArray(nodes)) return;
  nodes.forEach((saved, i) => {
    for (const section of ["settings", "calibration"]) {
      const values = Object(Object(saved)[section]) as Record<string, unknown>;
      for (const [key, value] of Object.entries(values)) {
        if (typeof value === "string" || (typeof value === "number" && !Number.isFinite(value))) {
          continue;
        }
        const written = source.written?.(["nodes", i, section, key]);
        if (written && (value === null || written !== String(value))) values[key] = written;
      }
    }
  });
}

/** With `node`: that node's part of the file, or the file's only part, for that node. */
export function readBackup(
  file: string,
  { text = readText(file), node }: { text?: string; node?: number } = {},
): Backup {
  const source = parseYaml(text, file);
  keepAsWritten(source);
  const stated = validateVersioned(BACKUP, source).nodes;
  const places = new Map<number, number>();
  const nodes = stated.map(({ leftOut: _, ...saved }, i): NodeBackup => {
    const id = stated.length === 1 ? node ?? saved.node : saved.node;
    if (!id) {
      throw problem(source, ["nodes", i], '"node" is missing; a file for one node can take --node');
    }
    if (places.has(id)) throw problem(source, ["nodes", i], `node ${id} is given twice`);
    places.set(id, i);
    return { ...saved, node: id };
  });
  if (node && !places.has(node)) throw new UsageError(`${file} has no node ${node}`);
  return {
    format: 1,
    nodes: nodes.filter((saved) => !node || saved.node === node),
    origin: (id, section, key) =>
      `${file}:${source.line(["nodes", Number(places.get(id)), section, key])}`,
  };
}

/** A DCF with the raw values of the objects that the backup holds. */
export async function formatDcf(
  nodes: NodeClient[],
  saved: NodeBackup | undefined,
): Promise<string> {
  const [client, another] = nodes;
  if (!client || another || !saved) {
    throw new UsageError("A DCF holds one node; name it, as in: backup 16 --dcf");
  }
  const { node, identity, profile, dictionary, context } = client;
  const values = new Map<string, Value>(
    Object.entries(identity).map(([part, value]) => [`identity.${part}`, value]),
  );
  const unfit: LeftOut[] = [];
  for (const key of Object.keys({ ...saved.settings, ...saved.calibration })) {
    const address = parseAddress(key);
    const entry = address && dictionary.at(address) || dictionary.get(key);
    const value = await client.get(entry);
    const stated = saved.settings[key] ?? saved.calibration?.[key];
    if (fitsLine(value) && (entry.type !== "string" || stated === value)) {
      values.set(entry.name, value);
    } else unfit.push(leftOut(client, entry, "a DCF cannot hold its characters"));
  }
  for (const line of byReason(unfit)) context.operator.warn(`${client.title}: left out ${line}`);
  const notes = notesOn(saved, [...saved.leftOut ?? [], ...unfit]).map((line) => `; ${line}\r\n`);
  const unit = {
    ...profile,
    match: { vendor: identity.vendor, product: identity.product },
    revision: identity.revision,
  };
  return formatEds(unit, {
    node,
    bitrate: context.master.link().bitrate,
    serial: identity.serial,
    values,
  }) + notes.join("");
}
