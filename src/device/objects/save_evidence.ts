/** A confirmation does not show that a save has worked: some devices confirm every one. */
import { hex } from "../../base/bytes.ts";
import { sleep } from "../../base/clock.ts";
import { CantripError, isTimeout, SdoError, unless, VerifyError } from "../../base/errors.ts";
import type { Emergency } from "../../canopen/emergency.ts";
import { ABORT } from "../../canopen/sdo/abort_codes.ts";
import { describeEmergency } from "../../profile/emergencies.ts";
import { OK } from "../../profile/gauge.ts";
import { openGauges, readCondition } from "../measure.ts";
import { readErrorHistory } from "./error_history.ts";
import type { NodeClient } from "./node_client.ts";
import { awaitReady, patienceOf } from "./waiting.ts";

/** The bit of the error register that any fault sets. */
const GENERIC_ERROR = 0x01;
/** How long after its confirmation a device may report that the save has failed. */
const REPORT_MS = 150;

/** CiA 301's codes for a fault of the hardware, or of the data set. */
function concernsMemory({ code }: Emergency): boolean {
  return code >> 12 === 0x5 || code >> 8 === 0x63;
}

function notStored({ title, profile }: NodeClient, emergency?: Emergency): VerifyError {
  const fault = emergency ? describeEmergency(emergency, profile) : "an EEPROM fault";
  return new VerifyError(`${title} confirmed the save but reports ${fault}: nothing is stored`);
}

/** Sends a save, and throws unless all that the device shows says that it has worked. */
export async function storing(client: NodeClient, send: () => Promise<void>): Promise<void> {
  const { node, title, ids, context, profile: { storage: { faultMask } } } = client;
  if (context.dryRun) return await send();
  let reported: Emergency | undefined;
  const stop = context.monitor.on((sighting) => {
    if (sighting.type !== "emergency" || !concernsMemory(sighting.emergency)) return;
    reported ??= sighting.emergency;
  }, node);
  try {
    await send();
    if (faultMask) await sleep(context.master.clock, REPORT_MS);
    // Some confirm first, and then hear nothing while they write.
    const what = `node ${node} to finish the save`;
    if (!await awaitReady(context, { node, ids, kind: "command", what })) {
      const end = patienceOf(context).gaveUp("command");
      throw new SdoError(`${title} confirmed the save but did not answer again ${end}`, {
        node,
        index: 0x1010,
        sub: 1,
        code: ABORT.timeout,
        reason: "timeout",
      });
    }
    if (!reported) await confirmStored(client);
  } finally {
    stop();
  }
  if (reported) throw notStored(client, reported);
}

/** Throws if the device's objects show that the save which it has just confirmed has failed. */
export async function confirmStored(client: NodeClient): Promise<void> {
  const { faultMask } = client.profile.storage;
  if (!faultMask) return;
  const read = (): Promise<number> => client.number("error.register");
  const register = await unless(isTimeout, read()) ?? await read();
  if (!(register & faultMask)) return;
  if (register & faultMask & ~GENERIC_ERROR) throw notStored(client);
  // A fault that lasts is announced only once, so the history must tell which this is.
  const history = await readErrorHistory(client) ?? [];
  const fault = history.find(concernsMemory);
  if (fault) throw notStored(client, fault);
  if (history.some(({ code }) => code) || await showsOtherFault(client)) return;
  throw new CantripError(
    `${client.title} confirmed the save, but its error register is ${hex(register, 2)}h and ` +
      "nothing else explains that: its EEPROM may have failed, and the settings may not be stored",
  );
}

async function showsOtherFault(client: NodeClient): Promise<boolean> {
  for (const gauge of await openGauges(client)) {
    if (await readCondition(client, gauge) !== OK) return true;
  }
  return Boolean(await client.maybe("alarm.state"));
}
