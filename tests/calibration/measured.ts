/** A comparison and its run, written out by hand. */
import type { Comparison } from "../../src/device/check/comparison.ts";

export const RUN = {
  recipe: { name: "test", sha256: "0", gitCommit: null },
  bus: { name: "can0" },
  simulated: false,
  finished: "2026-05-01T10:30:00.000Z",
  record: "r.json",
};

/** Each row is a reference and its readings M1, M2 and so on. */
export function measured(rows: number[][], more: Partial<Comparison> = {}): Comparison {
  const sequence = ({ 3: "C", 4: "B", 5: "A" } as const)[rows[0].length];
  return {
    number: "1",
    started: "2026-05-01T10:00:00.000Z",
    node: 5,
    device: "Gauge",
    identity: { vendor: 192, product: 1, revision: 1, serial: 1 },
    channel: "pressure",
    unit: "bar",
    tolerance: 0.03,
    rule: "simple",
    method: { sequence, points: rows.map(([at]) => at), hold: 30_000, repeated: [] },
    lab: {},
    particulars: {},
    asFound: rows.flatMap(([reference, ...values], point) =>
      values.map((value, i) => ({ series: i + 1, point, reference, value, resolution: 0.01 }))
    ),
    asLeft: [],
    ...more,
  };
}
