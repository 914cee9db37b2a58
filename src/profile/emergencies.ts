import { hex, toHex } from "../base/bytes.ts";
import { type Emergency, standardMeaning } from "../canopen/emergency.ts";
import type { Profile } from "./model.ts";

/** An emergency in words: the vendor's where the profile has them, else the standard's. */
export function describeEmergency({ code, detail }: Emergency, profile?: Profile): string {
  const known = profile?.emergencies.filter((emergency) => emergency.code === code) ?? [];
  const exact = known.find((emergency) => emergency.detail === detail[0]);
  const text = (exact ?? known.find((emergency) => emergency.detail === undefined))?.text;
  const more = !exact && detail.some(Boolean) ? `, detail ${toHex(detail, " ")}` : "";
  return `${text ?? standardMeaning(code)} (${hex(code, 4)}h${more})`;
}
