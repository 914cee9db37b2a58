/** The library, in this process. */
import assert from "node:assert/strict";
import { systemClock } from "../../src/base/clock.ts";
import { range } from "../../src/base/numbers.ts";
import { wireTime } from "../../src/can/frame.ts";
import { VirtualBus } from "../../src/can/virtual.ts";
import { Journal } from "../../src/change/journal/journal.ts";
import { assemble } from "../../src/network/session.ts";
import { terminalOperator } from "../../src/terminal/operator.ts";
import { catalog, frame, unit } from "../support/rig.ts";
import { liveBench } from "../support/served.ts";
import { type Figure, median, python, rates, repeat } from "./harness.ts";

function attach({ wire, bench }: ReturnType<typeof liveBench>, bitrate: number) {
  const bus = new VirtualBus(wire, bitrate);
  const operator = {
    ...terminalOperator(() => Promise.resolve(undefined)),
    progress() {},
    say() {},
    warn() {},
  };
  return { bus, ...assemble({ bus, catalog, journal: new Journal("sim"), bench }, { operator }) };
}

export async function pdo(): Promise<Figure[]> {
  const { bus, net } = attach(liveBench([unit("ds-can-01")]), 125_000);
  const stream = (await net.device(16)).stream({ period: 20_000 });
  const pdo = { ...frame("190#3304000099030000"), time: 0 };
  const first = stream.next();
  while (net.sim && await (await net.device(16)).state() !== "operational");
  bus.receive(pdo);
  await first;
  const ours = await repeat(5, async () => {
    const start = performance.now();
    // A socket's batch of frames, and then the consumer's turn.
    for (let batch = 0; batch < 4000; batch++) {
      for (let i = 0; i < 250; i++) bus.receive(pdo);
      for (let i = 0; i < 250; i++) if ((await stream.next()).value.value !== 10.75) i--;
    }
    return 1e9 / (performance.now() - start);
  });
  await stream.return?.();
  await net.close();
  const [a, b] = [median(ours), median(await repeat(3, () => python("pdo", "200000")))];
  return [{
    what: "PDO frames to scaled readings",
    measured: rates(a, b, "a second"),
    value: a / b,
    unit: "×",
    target: { least: 10 },
  }];
}

export async function fleet(): Promise<Figure[]> {
  const figures: Figure[] = [];
  for (const bitrate of [125_000, 500_000, 1_000_000]) {
    const live = liveBench(
      range(1, 100).map((node) => unit(node % 2 ? "dsrt" : "gruenewald", { node, serial: node })),
      bitrate,
    );
    const { net } = attach(live, bitrate);
    const start = systemClock.now();
    const backup = await net.backup(...(await net.scan()).map(({ node }) => node));
    const took = systemClock.now() - start;
    await net.close();
    assert.deepEqual([backup.nodes.length, live.bench.violations], [100, []]);
    // A request that is repeated counts once, so that waste does not raise the floor.
    const distinct = [...new Set(live.frames.filter((text) => /^(5[89A-F]|6)/.test(text)))];
    const one = wireTime(frame(distinct[0]), bitrate);
    const longest = Math.max(
      ...Map.groupBy(distinct, (text) => text.slice(0, 3)).values().map(({ length }) => length),
    );
    const floor = Math.max(distinct.length * one, longest * (2 * one + 20) - 20);
    figures.push({
      what: `Scan and backup of 100 paced sensors at ${bitrate / 1000}k`,
      measured: `${(took / 1000).toFixed(2)} s, with a floor of ${(floor / 1000).toFixed(2)} s`,
      value: took / floor,
      unit: "×",
      target: { most: bitrate === 1_000_000 ? 1.2 : 1.3 },
    });
  }
  return figures;
}
