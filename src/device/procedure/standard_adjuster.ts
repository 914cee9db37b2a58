/**
 * A two-point calibration through the objects of CiA 404. Makers read the standard in several ways, so
 * it looks at what the unit takes and does.
 */
import { sleep } from "../../base/clock.ts";
import { CantripError, unless } from "../../base/errors.ts";
import { mean } from "../../base/numbers.ts";
import { isInteger } from "../../canopen/data_types.ts";
import { ABORT, isRefusal } from "../../canopen/sdo/abort_codes.ts";
import type { Gauge } from "../../profile/gauge.ts";
import type { Entry } from "../../profile/model.ts";
import { interpolate } from "../../profile/scaling.ts";
import type { NodeClient } from "../objects/node_client.ts";
import { mayBeAbsent } from "../probe_inputs.ts";
import type { Adjuster, TakenPoint } from "./adjuster.ts";
import type { Points } from "./calibration_points.ts";
import { requireSave, StandardObjects } from "./standard_objects.ts";
import { average } from "./steady.ts";

const FIELD_SAMPLES = 10;
/** A thousandth of the span counts as one step, as with a converter of ten bits. */
const STEPS_IN_SPAN = 1000;

interface PointObjects {
  value: Entry;
  /** Absent where it is known that it cannot be written. */
  field?: Entry;
}

/** Throws if the unit lacks the objects, or cannot hold the references. */
export async function standardAdjuster(
  client: NodeClient,
  gauge: Gauge,
  [low, high]: [number, number],
): Promise<Adjuster> {
  await requireSave(client);
  const objects = new StandardObjects(client, gauge);
  const step = isInteger(gauge.entry.type) ? gauge.factor : 0;
  const quantum = Math.max(step, (high - low) / STEPS_IN_SPAN);
  const old: Points = [[0, 0], [1, quantum / gauge.factor]];
  const points: PointObjects[] = [];
  for (const [n, reference] of [[1, low], [2, high]] as const) {
    const value = await objects.findWritable(`value${n}`);
    if (!value) break;
    await client.vet(value, await objects.rawOf(value, reference));
    points.push({ value, field: await objects.findWritable(`field${n}`) });
  }
  const offset = await objects.findWritable("offset");
  if (points.length === 2) {
    const field = await objects.find("field");
    return new ByPoints({ client, gauge, objects, points, offset, field }, { old, quantum });
  }
  const [factor, shift] = [
    await objects.findWritable("factor"),
    await objects.findWritable("shift"),
  ];
  if (!factor || !shift) {
    throw objects.lacking("calibrated at two points", ["value1", "value2", "factor", "shift"]);
  }
  return {
    old,
    quantum,
    async activate(ends): Promise<void> {
      const line = ends.map(({ value, reference }): [number, number] => [value, reference]);
      const gain = interpolate(1, line) - interpolate(0, line);
      // In a dry run, both ends are the present signal.
      if (!Number.isFinite(gain)) return;
      const added = offset ? await objects.read(offset) : 0;
      await objects.write(factor, await objects.read(factor) * gain);
      await objects.write(shift, interpolate(await objects.read(shift) + added, line) - added);
    },
    putBack: () => Promise.resolve(false),
  };
}

interface StandardChannel {
  client: NodeClient;
  gauge: Gauge;
  objects: StandardObjects;
  points: PointObjects[];
  offset?: Entry;
  field?: Entry;
}

/** A refusal for a fault or for the present state must not lead to a capture, which cannot be undone. */
function isNeverWritten(error: unknown): boolean {
  return isRefusal(error) && (error.code === ABORT.readOnly || mayBeAbsent(error));
}

class ByPoints implements Adjuster {
  readonly #unit: StandardChannel;
  readonly old: Points;
  readonly quantum: number;
  /** What has been overwritten, in the order in which it can be written back. */
  readonly #replaced: [Entry, number][] = [];
  #route: "written" | "commanded" | "captured" = "written";

  constructor(unit: StandardChannel, { old, quantum }: { old: Points; quantum: number }) {
    this.#unit = unit;
    this.old = old;
    this.quantum = quantum;
  }

  async readField(): Promise<number | undefined> {
    const { client, objects, field } = this.#unit;
    if (!field) return undefined;
    const values: number[] = [];
    for (let i = 0; i < FIELD_SAMPLES; i++) {
      values.push(await objects.read(field));
      await sleep(client.context.master.clock, 20);
    }
    return mean(values);
  }

  async activate(
    ends: TakenPoint[],
    revisit: (nominal: number) => Promise<TakenPoint>,
  ): Promise<void> {
    const { client, objects, points, offset } = this.#unit;
    const fields = await this.#writableFields(ends);
    // It would be added to the new line.
    if (offset && await objects.read(offset)) await this.#replace([[offset, 0]]);
    if (!fields) {
      for (const [i, { value }] of points.entries()) {
        const { reference } = await revisit(Number(ends[i]?.nominal));
        this.#route = "captured";
        await objects.write(value, reference);
      }
      return;
    }
    // A process value may capture the signal, so its field value comes after it.
    await this.#replace(
      points.flatMap(({ value, field }, i): [Entry, number][] =>
        field ? [[value, Number(ends[i]?.reference)], [field, Number(fields[i])]] : []
      ),
    );
    const high = ends.at(-1);
    if (!high || client.context.dryRun) return;
    // Some take up new points only on a command.
    await sleep(client.context.master.clock, 200);
    const { value } = await average(client, this.#unit.gauge);
    if (Math.abs(value - high.reference) < Math.abs(value - high.value) - this.quantum) return;
    if (await objects.sendKeyword("calibrate")) this.#route = "commanded";
  }

  /** The field values of the ends; nothing if the unit takes them from the signal by itself. */
  async #writableFields(ends: TakenPoint[]): Promise<number[] | undefined> {
    const { client, objects, points, offset } = this.#unit;
    const line: [number, number][] = [];
    for (const { value, field } of points) {
      // Only a write tells whether a node without a file takes one.
      const taken = field &&
        await unless(isNeverWritten, client.put(field, await client.get(field)));
      if (!field || taken === undefined) return undefined;
      line.push([await objects.read(value), await objects.read(field)]);
    }
    const added = offset ? await objects.read(offset) : 0;
    const fields = ends.map(({ field, value }) => field ?? interpolate(value - added, line));
    return fields.every(Number.isFinite) ? fields : undefined;
  }

  async #replace(values: [Entry, number][]): Promise<void> {
    const { objects } = this.#unit;
    for (const [entry] of values) this.#replaced.push([entry, await objects.read(entry)]);
    for (const [entry, real] of values) await objects.write(entry, real);
  }

  async putBack(): Promise<boolean> {
    const { objects } = this.#unit;
    if (this.#route === "captured") {
      throw new CantripError("the sensor takes its points from the signal");
    }
    if (this.#route === "written") return false;
    for (const [entry, real] of this.#replaced) await objects.write(entry, real);
    return await objects.sendKeyword("calibrate");
  }
}
