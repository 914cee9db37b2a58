/** The sensors on one manifold, and what has been measured of them so far. */
import { CantripError, UsageError } from "../../base/errors.ts";
import { firstUse } from "../../base/first_use.ts";
import type { Gauge } from "../../profile/gauge.ts";
import { type Context, requireGrants } from "../context.ts";
import type { NodeClient } from "../objects/node_client.ts";
import { type Comparison, type Method, overdue, type Sequence } from "./comparison.ts";
import {
  holdOf,
  type MethodOptions,
  particularsOf,
  referenceUncertaintyIn,
  ruleOf,
} from "./options.ts";
import { convert, requireConverted } from "./quantities.ts";
import { ByController, ByHand, type Port, type ReferenceSource } from "./source.ts";

export interface CheckedSensor {
  client: NodeClient;
  gauge: Gauge;
}

export interface Subject extends CheckedSensor {
  comparison: Comparison;
  /** Why it is no longer read, while the others on the manifold are. */
  failure?: CantripError;
}

export interface Visit {
  context: Context;
  /** The first one's unit is that of the prompts and of the source. */
  subjects: [Subject, ...Subject[]];
  source: ReferenceSource;
  patience: number;
}

/** In the unit of the first sensor. */
export interface VisitPlan {
  sequence?: Sequence;
  points: number[];
  tolerance: number;
  options: MethodOptions;
}

/** Hands the record what there is so far, as the run may be killed at any moment. */
export function publish({ context, subjects }: Visit): void {
  if (context.dryRun) return;
  for (const { comparison } of subjects) {
    context.note({ kind: "comparison", comparison: structuredClone(comparison) });
  }
}

function certificateNumber(started: string): string {
  const time = started.slice(0, 19).replace(/[-:]/g, "").replace("T", "-");
  return `${time}-${crypto.randomUUID().slice(0, 6).toUpperCase()}`;
}

async function subjectsOf(
  sensors: [CheckedSensor, ...CheckedSensor[]],
  plan: VisitPlan,
): Promise<Visit["subjects"]> {
  const { sequence, points, tolerance, options } = plan;
  const [first, ...rest] = sensors;
  const { master, operator } = first.client.context;
  const { origin, ...lab } = options.lab === undefined
    ? {}
    : await (await firstUse(import("./lab_file.ts"))).loadLab(options.lab);
  const started = new Date(master.clock.now()).toISOString();
  const subject = ({ client, gauge }: CheckedSensor): Subject => {
    const units: [string, string] = [first.gauge.unit, gauge.unit];
    const method: Method = {
      sequence,
      points: points.map((point) => requireConverted(point, units)),
      hold: holdOf(options, master.link().simulated || !sequence),
      repeated: [],
    };
    const comparison: Comparison = {
      number: certificateNumber(started),
      started,
      node: client.node,
      device: client.profile.name,
      identity: client.identity,
      channel: gauge.name,
      unit: gauge.unit,
      tolerance: requireConverted(tolerance, units, "difference"),
      rule: ruleOf(options, lab),
      method,
      lab,
      referenceUncertainty: referenceUncertaintyIn({ ...lab, origin }, gauge.unit),
      particulars: particularsOf(options),
      asFound: [],
      asLeft: [],
    };
    return { client, gauge, comparison };
  };
  const subjects: Visit["subjects"] = [subject(first), ...rest.map(subject)];
  const warning = overdue({ lab, started });
  if (warning) operator.warn(warning);
  return subjects;
}

function portOf({ client: { node }, gauge: { name, unit } }: CheckedSensor): Port {
  return { node, channel: name, unit };
}

/** Runs a task with the sensors and their source. A controller is vented however that ends. */
export async function visiting<T>(
  sensors: [CheckedSensor, ...CheckedSensor[]],
  plan: VisitPlan,
  task: (visit: Visit) => Promise<T>,
): Promise<T> {
  const subjects = await subjectsOf(sensors, plan);
  const [first, ...rest] = sensors;
  const { client: { context, title }, gauge: { name, unit } } = first;
  const { controller, patience = 10_000 } = plan.options;
  const [bottom, top] = [Math.min(...plan.points), Math.max(...plan.points)];
  if (controller === undefined) {
    const source = new ByHand(context, [portOf(first), ...rest.map(portOf)], top - bottom);
    return await task({ context, subjects, source, patience });
  }
  requireGrants(context, "a pressure controller", ["controller"]);
  const [low, high] = [bottom, top].map((end) => convert(end, [unit, "bar"]));
  if (low === undefined || high === undefined) {
    throw new UsageError(
      `A controller applies pressure, but ${title} has its ${name} in "${unit}"`,
    );
  }
  const manifold = context.takeController({ controller, low, high, patience }, context);
  let result: T;
  try {
    const identity = await manifold.start();
    for (const { comparison } of subjects) comparison.method.controller = identity;
    const source = new ByController(context, manifold, unit);
    result = await task({ context, subjects, source, patience });
  } catch (error) {
    // A failure to vent has been warned of, and must not hide why the run has stopped.
    await manifold.release().catch(() => {});
    throw error;
  }
  await manifold.release();
  return result;
}
