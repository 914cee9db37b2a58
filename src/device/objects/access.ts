/** Reading and writing one object by name or address, as people do. */
import { CantripError, isAbort, UsageError } from "../../base/errors.ts";
import { didYouMean } from "../../base/suggest.ts";
import { list } from "../../base/text.ts";
import {
  type DataType,
  guessValue,
  isInteger,
  TYPE_NAMES,
  TYPES,
  type Value,
} from "../../canopen/data_types.ts";
import { formatAddress, parseAddress, type TransferOptions } from "../../canopen/master.ts";
import { isAbsent } from "../../canopen/sdo/abort_codes.ts";
import { type Entry, isReadable, own } from "../../profile/model.ts";
import { channelOf, select } from "../../profile/scaling.ts";
import { makeEntry } from "../../profile/standard.ts";
import {
  formatValue,
  type Input,
  interpret,
  keywordValue,
  present,
  type Scale,
} from "../../profile/values.ts";
import { stopIfCancelled } from "../context.ts";
import { measure, openGauges, requireGood } from "../measure.ts";
import { guardAddress } from "./address_guard.ts";
import { nameOf, type NodeClient } from "./node_client.ts";
import { shiftedBy } from "./rescaling.ts";
import { restoreDefaults, save } from "./storage.ts";

/** How to read or write one object. */
export interface AccessOptions {
  /** The data type, where no profile gives it. */
  type?: DataType;
  /** Milliseconds to wait for each reply. */
  timeout?: number;
  /** Use a block transfer where the device has it; the default for a domain. */
  block?: boolean;
}

/** An object and its value. */
export interface ObjectValue {
  /** The node ID. */
  node: number;
  /** The index. */
  index: number;
  /** The sub-index. */
  sub: number;
  /** Its name in the profile; empty where it has none. */
  name: string;
  /** In real units if it was asked for by name; raw if by address. */
  value: Value;
  /** The unit of a real value, where it has one. */
  unit?: string;
  /** The value as people read it. */
  text: string;
}

/** What a write did. */
export interface Written extends ObjectValue {
  /** The value was read back. Commands and write-only objects can only be confirmed. */
  verified: boolean;
}

/** A line of {@link Device.objects}. */
export interface ListedObject extends Omit<ObjectValue, "value"> {
  /** Its data type. */
  type: DataType;
  /** `ro`, `rw`, `wo` or `const`. */
  access: string;
  /** Absent where it cannot be read. */
  value?: Value;
}

const KEYWORDS = ["save", "load", "zero", "cali"];
const PROGRESS_FROM_BYTES = 256;

export function parseType(name: string): DataType {
  const type = TYPE_NAMES.find((type) => type === name.toLowerCase());
  if (type) return type;
  throw new UsageError(
    `"${name}" is no data type${didYouMean(name, TYPE_NAMES) || `; use ${list(TYPE_NAMES, "or")}`}`,
  );
}

interface Resolved {
  entry: Entry;
  /** Absent for an address, whose value is raw. */
  scale?: Scale;
  /** Neither a profile nor the caller gave a type. */
  untyped?: boolean;
}

async function resolve(client: NodeClient, object: string, typeName?: string): Promise<Resolved> {
  const { dictionary, profile } = client;
  if (typeof object !== "string") {
    throw new UsageError('Name the object in quotes, such as "alarm.level" or "6132:1"');
  }
  const type = typeName === undefined ? undefined : parseType(typeName);
  const address = dictionary.named(object) ? undefined : parseAddress(object);
  if (address) {
    const known = dictionary.at(address);
    if (known && (!type || type === known.type)) return { entry: known };
    const role = known?.role ?? "data";
    const entry = makeEntry(known?.name ?? "", [
      address.index,
      address.sub,
      type ?? "domain",
      known?.access ?? "rw",
    ], { role, stores: known?.stores });
    return { entry, untyped: !type };
  }
  // A channel may go by what this unit measures, which only the unit can tell.
  const isChannel = profile.channels.some(({ name, nameFrom }) =>
    name === object || own(dictionary.named(nameFrom ?? "")?.values, object) !== undefined
  );
  const gauge = isChannel
    ? (await openGauges(client)).find(({ name }) => name === object)
    : undefined;
  if (isChannel && !gauge && !dictionary.named(object)) {
    throw new CantripError(`${client.title} does not measure ${object}`);
  }
  const choice = own(profile.switches, object);
  const entry = gauge?.entry ??
    select(dictionary, object, await client.settings(choice ? [choice.by] : []));
  // Any object can be had as its bytes.
  if (type === "domain" && entry.type !== type) {
    return await resolve(client, formatAddress(entry), type);
  }
  if (type && type !== entry.type) {
    throw new UsageError(`${entry.name} is ${entry.type}, not ${type}`);
  }
  return { entry, scale: await client.scale(entry) };
}

function describe(client: NodeClient, { entry, scale }: Resolved, raw: Value): ObjectValue {
  const { index, sub, name, format } = entry;
  const value = scale ? present(entry, raw, scale) : raw;
  const unit = typeof value === "number" && scale?.unit || undefined;
  return {
    node: client.node,
    index,
    sub,
    name,
    value,
    unit,
    text: formatValue(value, { unit, format }),
  };
}

function transferOptions(
  client: NodeClient,
  { entry, untyped }: Resolved,
  { timeout, block }: AccessOptions,
): TransferOptions {
  const { context } = client;
  const onProgress = (done: number, total = 0): void => {
    stopIfCancelled(context);
    if (total >= PROGRESS_FROM_BYTES) {
      context.operator.progress(`Transferring ${nameOf(entry)}`, done, total);
    }
  };
  return {
    ...timeout && { timeout },
    block: block ?? (entry.type === "domain" && !untyped),
    onProgress,
  };
}

export async function readObject(
  client: NodeClient,
  object: string,
  options: AccessOptions = {},
): Promise<ObjectValue> {
  const resolved = await resolve(client, object, options.type);
  const { entry, scale, untyped } = resolved;
  if (!isReadable(entry)) {
    throw new CantripError(`${client.title}: ${nameOf(entry)} is write-only`);
  }
  const gauges = scale && channelOf(client.dictionary, entry) ? await openGauges(client) : [];
  const gauge = gauges.find((gauge) => gauge.entry === entry);
  if (gauge) {
    const readings = await measure(client, client.profile.redundant ? gauges : [gauge]);
    const reading = readings.find(({ channel }) => channel === gauge.name) ??
      { value: null, status: "missing" };
    requireGood(client, gauge, reading);
    return describe(
      client,
      { entry, scale: { factor: 1, unit: gauge.unit } },
      reading.value ?? NaN,
    );
  }
  const transfer = transferOptions(client, resolved, options);
  const raw = untyped
    ? guessValue(await client.bytes(entry, transfer))
    : await client.get(entry, transfer);
  return describe(client, resolved, raw);
}

export async function writeObject(
  client: NodeClient,
  object: string,
  { input, ...options }: AccessOptions & { input: Input },
): Promise<Written> {
  const resolved = await resolve(client, object, options.type);
  const { scale, untyped } = resolved;
  if (untyped && !(input instanceof Uint8Array)) {
    throw new UsageError(
      `No profile gives the type of ${formatAddress(resolved.entry)} on node ${client.node}; ` +
        'name it, as with --type u16 or { type: "u16" }',
    );
  }
  const raw = interpret(resolved.entry, input, scale);
  // What a keyword does cannot be read back, whether or not a profile says that it is one.
  const isKeyword = !resolved.entry.name &&
    KEYWORDS.some((word) => raw === word || raw === keywordValue(word));
  const entry: Entry = isKeyword ? { ...resolved.entry, role: "command" } : resolved.entry;
  const listed = client.dictionary.at(entry);
  if (listed && confusesFloat(listed.type, entry.type)) {
    throw new UsageError(`${nameOf(listed)} is ${listed.type}, not ${entry.type}`);
  }
  await client.vet(entry, raw, scale);
  if (entry.role === "address") await guardAddress(client, entry, Number(raw));
  let back: Value | undefined;
  if (
    entry.index === 0x1011 && client.dictionary.named(entry.name)?.keyword &&
    (entry.keyword || raw === "load" || raw === keywordValue("load"))
  ) {
    await restoreDefaults(client, entry.name);
  } else if (entry.keyword && entry.stores === true) await save(client, entry.name);
  else {
    const how = { ...transferOptions(client, resolved, options), scale };
    const put = async (): Promise<unknown> => back = await client.put(entry, raw, how);
    for (const { entry: { name }, was, is } of await shiftedBy(client, entry, put)) {
      client.context.operator.warn(`${name} was ${was} and now means ${is}; set it again`);
    }
  }
  await adviseOn(client, entry, raw);
  const verified = back !== undefined && !client.context.dryRun;
  return { ...describe(client, resolved, back ?? raw), verified };
}

/** Either would be taken, read back as it was written, and mean something else to the device. */
function confusesFloat(a: DataType, b: DataType): boolean {
  return (a[0] === "f" && isInteger(b)) || (b[0] === "f" && isInteger(a));
}

async function adviseOn(
  client: NodeClient,
  { name, excludes, deferred, role }: Entry,
  raw: Value,
): Promise<void> {
  const { title, context: { operator } } = client;
  if (excludes && raw && await client.maybe(excludes)) {
    operator.warn(`${title} should not have both ${name} and ${excludes} on; set ${excludes} to 0`);
  }
  const store = role === "address" && client.profile.sdoRoute?.store || "save";
  if (store !== "save") {
    operator.warn(`${title} stores ${name} through ${store}, not with its other settings`);
  }
  if (deferred) operator.warn(`${title} takes up ${name} only after a save and a reset`);
}

export async function listObjects(client: NodeClient): Promise<ListedObject[]> {
  const { context, profile, node } = client;
  const entries = profile.entries.filter(({ implied, assumed }) => !implied && !assumed);
  const gauges = await openGauges(client);
  const readings = await measure(client, gauges);
  const listed: ListedObject[] = [];
  for (const [i, entry] of entries.entries()) {
    stopIfCancelled(context);
    context.operator.progress(`Reading node ${node}`, i + 1, entries.length);
    const { index, sub, name, type, access } = entry;
    const line = { node, index, sub, name, type, access, text: "" };
    const status = readings[gauges.findIndex((gauge) => gauge.entry === entry)]?.status ?? "ok";
    try {
      if (status !== "ok") listed.push({ ...line, text: `(${status})` });
      else if (!isReadable(entry) || entry.keyword || TYPES[type].kind === "bytes") {
        listed.push(line);
      } else {
        const raw = await client.get(entry);
        listed.push({
          ...line,
          ...describe(client, { entry, scale: await client.scale(entry) }, raw),
        });
      }
    } catch (error) {
      if (!isAbort(error)) throw error;
      if (!isAbsent(error)) listed.push({ ...line, text: "(not available)" });
    }
  }
  return listed;
}
