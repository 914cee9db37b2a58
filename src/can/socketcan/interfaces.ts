/** The kernel's CAN interfaces, as it shows them in sysfs. */
import { basename } from "node:path";
import type { Adapter } from "../link.ts";
import { attribute, ifPresent, INTERFACES, namesIn } from "../sysfs.ts";

const ARPHRD_CAN = "280";
const [IFF_UP, IFF_ECHO] = [1, 1 << 18];

/** Whether the driver reports a frame as sent. If not, the kernel does so when it queues one. */
export function echoesItself(name: string): boolean | undefined {
  const flags = attribute(`${INTERFACES}/${name}`, "flags");
  return flags === undefined ? undefined : Boolean(Number(flags) & IFF_ECHO);
}

export function listInterfaces(root = INTERFACES): Adapter[] {
  return namesIn(root).filter((name) => attribute(`${root}/${name}`, "type") === ARPHRD_CAN).map(
    (name) => {
      const driver = ifPresent(() => basename(Deno.readLinkSync(`${root}/${name}/device/driver`)));
      const up = Boolean(Number(attribute(`${root}/${name}`, "flags")) & IFF_UP);
      return {
        name,
        description: `SocketCAN interface${driver ? ` (${driver})` : ""}`,
        keepsRate: up || !driver,
        ...!up && { note: "down" },
      };
    },
  );
}
