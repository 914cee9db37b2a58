/** Gives channels to a profile that has none, from the CiA device profile that it follows. */
import { addressKey } from "../../canopen/master.ts";
import { Dictionary } from "../dictionary.ts";
import type { Channel, Entry, Profile } from "../model.ts";
import { switchedObjects } from "../scaling.ts";
import { completed } from "../standard.ts";

/** Files give a linear encoder's position the type of a rotary one's, but it has a sign. */
function withSign(own: Entry, usual: Entry): Entry {
  if (own.type !== "u32" || usual.type !== "i32" || !/^(position\d*|preset)$/.test(usual.name)) {
    return own;
  }
  const [initial, configured] = [own.default, own.configured].map((it) =>
    typeof it === "number" ? it | 0 : it
  );
  return { ...own, type: "i32", default: initial, configured, min: undefined, max: undefined };
}

/**
 * The base with a class's names, scaling and channels. Where both have an object, the base's type,
 * access, limits and default stand: it describes the device, and the class only its kind.
 */
export function withClass(base: Profile, kind: Profile): Profile {
  const listed = Dictionary.of(base);
  const entries = new Map(base.entries.map((entry) => [addressKey(entry), entry]));
  const hasOwnObjects = base.entries.some(({ index }) => index >= 0x2000);
  for (const entry of kind.entries.filter(({ index, implied }) => index >= 0x2000 && !implied)) {
    const { name, unit, factor, channel, flags, values, format, role } = entry;
    const own = listed.at(entry);
    const clash = listed.named(name);
    if (clash && clash !== own && entries.get(addressKey(clash)) === clash) {
      entries.set(addressKey(clash), { ...clash, name: `${name}.vendor` });
    }
    // The class's lists of values are not complete, so they must not limit what can be written.
    const meaning = own?.access === "rw"
      ? { role: role === "data" || base.extends ? own.role : role }
      : { flags, values };
    const named = { name, unit, factor, channel, format, formerName: own?.name };
    // A file may list inputs for modules or magnets that this unit lacks.
    const optional = own?.optional || (entry.optional && entry.mappable);
    entries.set(
      addressKey(entry),
      own
        ? { ...withSign(own, entry), ...meaning, ...named, optional }
        : { ...entry, optional: true, assumed: hasOwnObjects },
    );
  }
  const classObjects = Dictionary.of(kind);
  const isListed = (channel: Channel): boolean =>
    switchedObjects(classObjects, channel.value).some((name) => listed.at(classObjects.get(name)));
  return {
    ...base,
    ...base.file ? {} : { id: kind.id, name: kind.name },
    deviceClass: kind.match.deviceProfile,
    roles: [...base.roles ?? [], ...kind.roles ?? []],
    entries: completed([...entries.values()]),
    switches: { ...base.switches, ...kind.switches },
    channels: kind.channels.filter((channel) => !hasOwnObjects || isListed(channel)),
    simulation: {
      ...base.simulation,
      signals: { ...kind.simulation.signals, ...base.simulation.signals },
    },
  };
}
