import type { Cancel } from "../base/clock.ts";
import type { Frame } from "../can/frame.ts";
import { describeTraffic, LISTEN } from "../canopen/guest/traffic.ts";
import { SDO_REQUEST } from "../canopen/sdo/codec.ts";
import type { Context } from "../device/context.ts";

const LOOK_MS = 300;
const FIRST_PDO = 0x181;

/** PDOs and SDO replies tell nothing of a master. */
function mayBeOfMaster({ id, sent, extended }: Frame): boolean {
  return !sent && !extended && (id < FIRST_PDO || id > SDO_REQUEST);
}

/** Says so whenever another master has appeared. It sets no timer while nothing hints at one. */
export function announceMasters(
  { master, traffic }: Context,
  announce: (text: string) => void,
): Disposable {
  let [present, ended] = [false, false];
  let cancelLook: Cancel | undefined;
  const lookSoon = (): void => {
    if (!ended) cancelLook ??= master.clock.after(LOOK_MS, () => void look().catch(() => {}));
  };
  const look = async (): Promise<void> => {
    cancelLook = undefined;
    const heard = await traffic(LISTEN.none);
    if (heard.masters.length && !present) announce(describeTraffic(heard).join("\n"));
    present = heard.masters.length > 0;
    // No frame shows that it has left.
    if (present) lookSoon();
  };
  const unsubscribe = master.subscribe((frame) => mayBeOfMaster(frame) && lookSoon());
  lookSoon();
  return {
    [Symbol.dispose](): void {
      ended = true;
      unsubscribe();
      cancelLook?.();
    },
  };
}
