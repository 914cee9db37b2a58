/** How a two-point calibration is given to a sensor. This one goes by the points of its profile. */
import type { Gauge } from "../../profile/gauge.ts";
import type { NodeClient } from "../objects/node_client.ts";
import { sendKeyword } from "../objects/storage.ts";
import { explains, type Points, readPoints, writePoints } from "./calibration_points.ts";

/** What the reference, the sensor and its converter showed at one point. */
export interface TakenPoint {
  nominal: number;
  reference: number;
  value: number;
  /** The counts by which steadiness is judged. */
  raw: number;
  /** The field value of CiA 404, where that is needed and can be read. */
  field?: number;
}

export interface Adjuster {
  /** The line from `raw` to the value's counts, as the sensor was found. */
  readonly old: Points;
  /** Where there is no converter to go by: the change of the value that stands for one count. */
  readonly quantum?: number;
  readField?(): Promise<number | undefined>;
  /** `ends` are the low and the high point. The high one is applied, until `revisit` applies another. */
  activate(ends: TakenPoint[], revisit: (nominal: number) => Promise<TakenPoint>): Promise<void>;
  /** True if it has put the old calibration in force; false if that is left to undo. */
  putBack(ends: TakenPoint[]): Promise<boolean>;
}

/** The ends as points, with the chosen column as their values. */
export function pointsFrom(
  ends: TakenPoint[],
  { factor }: Gauge,
  column: "reference" | "value",
): Points {
  return ends.map((end) => [end.raw, end[column] / factor]);
}

/** Throws if the sensor cannot hold the references. */
export async function profileAdjuster(
  client: NodeClient,
  gauge: Gauge,
  references: number[],
): Promise<Adjuster> {
  const { command = "", points } = gauge.channel.calibration ?? {};
  const pointEntry = client.dictionary.get(points?.[1].value ?? "");
  for (const reference of references) {
    await client.vet(pointEntry, Math.round(reference / gauge.factor), gauge);
  }
  const old = await readPoints(client, gauge);
  const activate = async (points: Points): Promise<void> => {
    await writePoints(client, gauge, points);
    await sendKeyword(client, command);
  };
  return {
    old,
    activate: (ends) => activate(pointsFrom(ends, gauge, "reference")),
    // Where the old points do not describe how the sensor was found, its as-found readings do.
    async putBack(ends): Promise<boolean> {
      const found = pointsFrom(ends, gauge, "value");
      if (found.every((point) => explains(old, point))) await activate(old);
      else {
        await activate(found);
        await writePoints(client, gauge, old);
      }
      return true;
    },
  };
}
