/** Devices keep counts, so a new scale changes what their levels and zero points mean. */
import { unless } from "../../base/errors.ts";
import { isInteger } from "../../canopen/data_types.ts";
import { hasNoValue } from "../../canopen/sdo/abort_codes.ts";
import type { Entry } from "../../profile/model.ts";
import { channelSettings, switchedObjects } from "../../profile/scaling.ts";
import { type Scale, showRaw } from "../../profile/values.ts";
import type { NodeClient } from "./node_client.ts";
import { keepingReadings } from "./scale_check.ts";

export interface Shifted {
  entry: Entry;
  scale: Scale;
  /** What it meant before, and what it means now. */
  was: string;
  is: string;
  /** The counts that come nearest to the old meaning. */
  mended: number;
}

/** Calibration points are spent once they are used, and a switch has an object for each scale. */
function dependants({ dictionary, profile }: NodeClient, setting: Entry): Entry[] {
  const channels = profile.channels.filter((it) =>
    channelSettings(dictionary, it).includes(setting.name)
  );
  if (!channels.length) return [];
  const exempt = [
    ...channels.flatMap(({ calibration }) => calibration?.points.map(({ value }) => value) ?? []),
    ...Object.keys(profile.switches).flatMap((name) => switchedObjects(dictionary, name)),
  ];
  return profile.entries.filter(({ name, channel, access, type }) =>
    channels.some((it) => it.name === channel) && access === "rw" && isInteger(type) &&
    !exempt.includes(name)
  );
}

/** Makes a write that must not change the readings, and returns the objects whose meaning it has. */
export async function shiftedBy(
  client: NodeClient,
  setting: Entry,
  write: () => Promise<unknown>,
): Promise<Shifted[]> {
  const before: [Entry, Scale][] = [];
  for (const entry of dependants(client, setting)) {
    before.push([entry, await client.scale(entry)]);
  }
  await keepingReadings(client, setting, write);
  const shifted: Shifted[] = [];
  for (const [entry, old] of before) {
    const scale = await client.scale(entry);
    const raw = scale.factor !== old.factor && Number(await unless(hasNoValue, client.get(entry)));
    if (!raw) continue;
    const mended = Math.round(raw * old.factor / scale.factor);
    shifted.push({
      entry,
      scale,
      mended,
      was: showRaw(entry, raw, old),
      is: showRaw(entry, raw, scale),
    });
  }
  return shifted;
}
