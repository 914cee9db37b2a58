/** The options that `read` and `write` share. */
import { Option } from "@commander-js/extra-typings";
import { UsageError } from "../../base/errors.ts";
import { parseInteger } from "../../base/numbers.ts";
import { MAX_COB_ID } from "../../canopen/cob_id.ts";
import type { SdoIds } from "../../canopen/master.ts";
import { parseType } from "../../device/objects/access.ts";
import { argument } from "../options.ts";

function parseIds(text: string): SdoIds {
  const [request, response, ...rest] = text.split(",").map((part) =>
    Number(parseInteger(part) ?? NaN)
  );
  if (
    request && response && !rest.length && Math.max(request, response) <= MAX_COB_ID &&
    Math.min(request, response) > 0
  ) {
    return { request, response };
  }
  throw new UsageError(`"${text}" is not two COB-IDs, such as 0x640,0x5C0`);
}

export const TYPE = new Option(
  "--type <type>",
  "u16, i24, f32, string and so on, where no profile gives it",
).argParser(argument(parseType));
export const BLOCK = new Option("--block", "use a block transfer where the device has it");
export const AS = new Option("--as <profile>", "use this profile, whatever the node's identity");
export const SDO_IDS = new Option(
  "--sdo-ids <request,response>",
  "use an SDO channel with these COB-IDs",
).argParser(argument(parseIds));
