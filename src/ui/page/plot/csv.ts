import { csvField } from "../../../base/text.ts";
import type { ChannelView } from "../../protocol.ts";
import type { Series, TimeSpan } from "./series.ts";

/** The readings within a span, in order of time and in the columns of `watch --out`. */
export function formatCsv(
  lines: { channel: ChannelView; series: Series }[],
  span: TimeSpan,
): string {
  const rows = lines.flatMap(({ channel: { node, name, unit }, series }) => {
    const [source, inUnit] = [`${node},${csvField(name)}`, csvField(unit)];
    return series.within(span).map(([time, value]) => {
      const stamp = new Date(Math.round(1000 * time)).toJSON();
      const rest = typeof value === "number"
        ? `${value},${inUnit},ok`
        : `,${inUnit},${csvField(value)}`;
      return { time, text: `${stamp},${source},${rest}\n` };
    });
  }).sort((a, b) => a.time - b.time);
  return `time,node,channel,value,unit,status\n${rows.map(({ text }) => text).join("")}`;
}
