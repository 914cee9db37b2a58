/** Reads one node's settings and calibration, and accounts for every other object that can be written. */
import { toHex } from "../../base/bytes.ts";
import { count } from "../../base/text.ts";
import { isNumeric, type Value } from "../../canopen/data_types.ts";
import { formatAddress } from "../../canopen/master.ts";
import { pdoOf } from "../../canopen/pdo.ts";
import { describeAbort, hasNoValue, isAbsent, isRefusal } from "../../canopen/sdo/abort_codes.ts";
import { stopIfCancelled } from "../../device/context.ts";
import { type NodeClient, sameValue } from "../../device/objects/node_client.ts";
import { pointsAreCurrent } from "../../device/procedure/calibration_points.ts";
import { describeRole, VENDOR_AREA } from "../../profile/classes/roles.ts";
import { asRelative, type Entry, isWritable } from "../../profile/model.ts";
import { formatPreset } from "../../profile/presets.ts";
import { formatValue, present, type Scale } from "../../profile/values.ts";
import { byReason, type LeftOut, leftOut } from "./left_out.ts";
import { exactText, rawOf, type Values } from "./stated.ts";

const NAMED_ON_SCREEN = 12;
const STALE_POINTS = "the stored points do not describe the calibration in force";

export interface TakenValues {
  settings: Values;
  calibration: Values;
  leftOut: LeftOut[];
}

function whyNotKept(entry: Entry): string | undefined {
  const { role, access, type, noDownload } = entry;
  if (role === "setting" || role === "calibration") {
    return access === "wo" ? "write-only" : undefined;
  }
  if (role === "data" && noDownload) return "marked in its file as not to be configured";
  return role === "data" && type === "domain" ? "a block of data" : describeRole(entry);
}

export async function takeValues(client: NodeClient): Promise<TakenValues> {
  const { node, profile, context } = client;
  const entries = profile.entries.filter((entry) => isWritable(entry) && !entry.assumed);
  const stale = entries.some(({ role }) => role === "calibration") &&
    profile.channels.some(({ calibration }) => calibration) && !await pointsAreCurrent(client);
  const taken: TakenValues = { settings: {}, calibration: {}, leftOut: [] };
  /** Those that may be a loss, unlike a command or an output. */
  const missed = new Set<LeftOut>();
  const leave = (entry: Entry, reason: string, loss: boolean): LeftOut => {
    const item = leftOut(client, entry, reason);
    taken.leftOut.push(item);
    if (loss) missed.add(item);
    return item;
  };
  const mappedCounts = new Map<number, number>();
  for (const entry of entries) {
    stopIfCancelled(context);
    const { name, index, sub, role } = entry;
    const reason = stale && role === "calibration" ? STALE_POINTS : whyNotKept(entry);
    if (reason) {
      // A node without a profile may not even have the commands of the standard.
      if (profile.file || index >= VENDOR_AREA) {
        leave(entry, reason, Boolean(entry.doubt) || role === "setting" || role === "calibration");
      }
      continue;
    }
    try {
      // Slots past the count hold leftovers, which would show as drift.
      if (sub && pdoOf(index)?.mapping && sub > await mappedCount(client, index, mappedCounts)) {
        continue;
      }
      const section = role === "setting" ? taken.settings : taken.calibration;
      if (entry.type === "string") {
        section[name] = exactText(await client.bytes(entry));
        continue;
      }
      const raw = await client.get(entry);
      if (!sub && pdoOf(index)?.mapping) mappedCounts.set(index, Number(raw));
      const scale = await client.scale(entry);
      const value = written(entry, raw, { node, scale });
      // Where real units or a date would lose something, the raw value is kept by address.
      if (survives(entry, raw, { value, node, scale })) section[name] = value;
      else section[formatAddress(entry)] = typeof raw === "number" ? raw : String(raw);
    } catch (error) {
      if (!isRefusal(error)) throw error;
      if (!isAbsent(error)) {
        const cause = describeAbort(error.code, profile.sdo.aborts);
        const item = leave(entry, `the node refused: ${cause}`, true);
        if (!hasNoValue(error)) item.refused = true;
      } else if (!entry.optional) leave(entry, "the node does not have it or show it", true);
    }
  }
  tell(client, taken, missed);
  return taken;
}

/** Where the count is unknown, every slot is tried. */
async function mappedCount(
  client: NodeClient,
  index: number,
  known: Map<number, number>,
): Promise<number> {
  const entry = client.dictionary.at({ index, sub: 0 });
  const read = async (): Promise<number> => {
    try {
      return entry ? Number(await client.get(entry)) : Infinity;
    } catch (error) {
      if (!isRefusal(error)) throw error;
      return isAbsent(error) && entry?.optional ? 0 : Infinity;
    }
  };
  const amount = known.get(index) ?? await read();
  known.set(index, amount);
  return amount;
}

function tell(client: NodeClient, { settings, leftOut }: TakenValues, missed: Set<LeftOut>): void {
  const { title, profile, dictionary, context: { operator } } = client;
  if (!profile.file) {
    operator.warn(
      `${title} has no profile, so only the standard's objects are in the backup, ` +
        "and of those the usual ones, with four PDOs each way and four heartbeat consumers; add its EDS with --profile",
    );
  }
  const guessed = Object.keys(settings).filter((name) => dictionary.named(name)?.doubt).length;
  if (guessed) {
    operator.warn(
      `${title}: the backup has ${count(guessed, "object")} whose role as a setting is a guess. ` +
        '"profile show" marks guesses, and a profile that extends the EDS can settle them',
    );
  }
  const commands = (item: LeftOut): boolean => {
    const entry = dictionary.named(item.name);
    return entry?.role === "command" && (entry.index < VENDOR_AREA || Boolean(entry.keyword));
  };
  const usual = leftOut.filter((item) => !missed.has(item) && !commands(item));
  for (const line of byReason(usual, NAMED_ON_SCREEN)) operator.say(`${title}: left out ${line}`);
  for (const line of byReason([...missed], NAMED_ON_SCREEN)) {
    operator.warn(`${title}: left out ${line}`);
  }
}

function written(
  entry: Entry,
  raw: Value,
  { node, scale }: { node: number; scale: Scale },
): string | number {
  const relative = asRelative(entry, raw, node);
  if (relative) return formatPreset(entry.type, relative);
  const value = present(entry, raw, scale);
  if (value instanceof Uint8Array) return toHex(value);
  if (typeof value === "number" && !Number.isFinite(value)) return String(value);
  if (typeof value === "number" && !scale.unit) return value;
  return typeof value === "string" ? value : formatValue(value, { unit: scale.unit });
}

function survives(
  entry: Entry,
  raw: Value,
  { value, node, scale }: { value: string | number; node: number; scale: Scale },
): boolean {
  try {
    return sameValue(rawOf(entry, value, { node, scale }), raw);
  } catch {
    return !isNumeric(entry.type);
  }
}
