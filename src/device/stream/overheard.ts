/** Readings from the traffic alone, for which nothing is sent. */
import { every, sleep } from "../../base/clock.ts";
import { CantripError } from "../../base/errors.ts";
import { firstUse } from "../../base/first_use.ts";
import { nodeList } from "../../base/text.ts";
import type { Frame } from "../../can/frame.ts";
import type { Profile } from "../../profile/model.ts";
import type { Context } from "../context.ts";
import type { Feeder } from "./stream.ts";

const REMARK_MS = 500;

/** `known` gives the profiles of nodes whose identity may not pass by. No nodes means all. */
export function overheard(
  { master, catalog, operator }: Context,
  { nodes, known }: { nodes: number[]; known: Map<number, Profile> },
): Feeder {
  return async ({ deliver, signal, duration = Infinity }) => {
    const early: Frame[] = [];
    const stopEarly = master.subscribe((frame) => early.push(frame));
    const [{ Decoder }, { ReadingCollector }] = await Promise.all([
      firstUse(import("../../trace/decoder.ts")),
      firstUse(import("../../trace/readings.ts")),
    ]).finally(stopEarly);
    const { clock } = master;
    const decoder = new Decoder(catalog, known);
    const heard = new Set<number>();
    const told = new Set<string>();
    const collector = new ReadingCollector(decoder, { nodes }, (reading) => {
      heard.add(reading.node);
      deliver({ ...reading, time: reading.time ?? clock.now() / 1000 });
    });
    const tell = (remarks: string[]): void => {
      for (const text of remarks) if (told.size < told.add(text).size) operator.warn(text);
    };
    for (const frame of early.splice(0)) collector.add(frame);
    const stops = [
      master.subscribe((frame) => collector.add(frame)),
      every(clock, REMARK_MS, () => {
        // A reading waits for its status only until a frame shows that time has passed.
        collector.add({ id: 0, data: new Uint8Array(), error: true, time: clock.now() / 1000 });
        tell(decoder.assumptions());
      }),
    ];
    await sleep(clock, duration, signal);
    for (const stop of stops) stop();
    collector.end();
    tell([...decoder.assumptions(), ...collector.remarks()]);
    const silent = nodes.filter((node) => !heard.has(node));
    if (heard.size && !silent.length) return;
    const text = `No reading was heard${silent.length ? ` from ${nodeList(silent)}` : ""}; ` +
      "a node must be sending PDOs, and its profile must be named or its identity pass by";
    if (!heard.size) throw new CantripError(text);
    operator.warn(text);
  };
}
