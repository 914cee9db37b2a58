import distance from "npm:leven@^4.1.0";
import { list } from "./text.ts";

/** A clause such as `; did you mean "alarm.level"?`, or nothing when no name is close. */
export function didYouMean(typed: string, names: Iterable<string>): string {
  const wanted = typed.toLowerCase().slice(0, 80);
  const limit = Math.max(wanted.length > 3 ? 2 : 1, Math.floor(wanted.length / 4));
  const close = [...new Set(names)]
    .map((name) => {
      const lower = name.toLowerCase();
      const part = wanted.length > 3 && lower.includes(wanted);
      return { name, cost: Math.min(distance(wanted, lower), part ? limit : Infinity) };
    })
    .filter(({ cost }) => cost <= limit)
    .sort((a, b) => a.cost - b.cost);
  const best = close.filter(({ cost }) => cost === close[0]?.cost).slice(0, 3);
  return best.length ? `; did you mean ${list(best.map(({ name }) => `"${name}"`), "or")}?` : "";
}
