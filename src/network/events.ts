import type { Sighting } from "../canopen/monitor.ts";
import { describeEmergency } from "../profile/emergencies.ts";
import type { Profile } from "../profile/model.ts";

/** Something that happened on the bus. */
export interface BusEvent {
  /** `found` follows `lost`; `changed` is another device on a known ID; `link` is the adapter. */
  type: "emergency" | "lost" | "found" | "rebooted" | "state" | "changed" | "link";
  /** The node ID, except for `link`. */
  node?: number;
  /** The emergency code. */
  code?: number;
  /** It in words. */
  text: string;
}

export function eventOf(sighting: Sighting, profile: Profile | undefined): BusEvent | undefined {
  const { node, type } = sighting;
  const who = profile ? `Node ${node} (${profile.name})` : `Node ${node}`;
  switch (type) {
    case "written":
      return undefined;
    case "emergency": {
      const { emergency } = sighting;
      return {
        type,
        node,
        code: emergency.code,
        text: `${who} emergency: ${describeEmergency(emergency, profile)}`,
      };
    }
    case "state":
      return { type, node, text: `${who} is ${sighting.state}` };
    case "changed":
      return { type, node, text: `Node ${node} ${sighting.text}` };
    default:
      return {
        type,
        node,
        text: `${who} ${{ lost: "is lost", found: "is back", rebooted: "rebooted" }[type]}`,
      };
  }
}
