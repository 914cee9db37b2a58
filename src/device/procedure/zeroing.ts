/** Moving a channel's zero, by keyword or by offset. */
import { sleep } from "../../base/clock.ts";
import { CantripError, UsageError, VerifyError } from "../../base/errors.ts";
import type { Frame } from "../../can/frame.ts";
import { frameOn } from "../../canopen/cob_id.ts";
import { isInteger } from "../../canopen/data_types.ts";
import { addressKey } from "../../canopen/master.ts";
import { slowAdvice } from "../../canopen/patience.ts";
import { fieldReader, lengthOf } from "../../canopen/pdo.ts";
import type { Gauge } from "../../profile/gauge.ts";
import type { TareByPdo } from "../../profile/model.ts";
import { convertUnit } from "../../profile/units.ts";
import { formatValue, interpret, inUnit, labelOf } from "../../profile/values.ts";
import { check, requireGrants } from "../context.ts";
import { chooseGauge, openGauges } from "../measure.ts";
import { nextFrame, readState, returnToState } from "../nmt_state.ts";
import type { NodeClient } from "../objects/node_client.ts";
import { save, sendKeyword } from "../objects/storage.ts";
import { awaitReady, patienceOf } from "../objects/waiting.ts";
import { readFields } from "../pdo/setup.ts";
import { requireId } from "../pdo/traffic.ts";
import { canSave, isStandard } from "./standard_objects.ts";
import {
  autozero,
  averageInRange,
  hasOffset,
  hasStandardZero,
  moveZero,
  tareNet,
} from "./standard_zero.ts";
import { type Average, average, rounded } from "./steady.ts";

/** Settings that a tare and an offset share. */
export interface AdjustOptions {
  /** The channel; by default the first that can be adjusted. */
  channel?: string;
  /** The greatest error that passes, in the channel's unit; by default from resolution and noise. */
  tolerance?: number | string;
}

/** Settings of a tare. */
export interface TareOptions extends AdjustOptions {
  /** How the request is sent; `sdo` by default. */
  via?: "sdo" | "pdo";
}

/** A channel before and after it was adjusted. */
export interface Adjustment {
  /** The node ID. */
  node: number;
  /** The channel's name. */
  channel: string;
  /** The reading before; `null` if there was no valid one. */
  before: number | null;
  /** The reading after; `null` in a dry run. */
  after: number | null;
  /** The unit of both. */
  unit: string;
  /** The unit has no save command, so only a power cycle shows whether it keeps the change. */
  unsaved?: true;
}

/** The share of its span, or else the amount, that counts as one step of a floating-point value. */
const [STEP_OF_SPAN, FLOAT_STEP] = [1e-4, 0.005];
/** Where CiA 404 has a floating-point value and the ends of its span. */
const [FLOAT_VALUE, SPAN_START, SPAN_END] = [0x6130, 0x6148, 0x6149];

export async function tare(client: NodeClient, options: TareOptions = {}): Promise<Adjustment> {
  const gauge = await chooseForTare(client, options.channel);
  const { tare } = gauge.channel;
  const tolerance = toleranceOf(options, gauge);
  const byPdo = options.via === "pdo" ? tare?.pdo : undefined;
  if (options.via === "pdo" && !byPdo) {
    throw new CantripError(`${client.title} cannot be tared by PDO`);
  }
  const byOffset = (): Promise<Adjustment> =>
    setOffset(client, { ...options, channel: gauge.name, reference: 0 });
  if (!tare && !isStandard(client, gauge, "autozero")) return await byOffset();
  requireGrants(
    client.context,
    "a tare",
    byPdo ? ["write", "store", "nmt", "raw"] : ["write", "store"],
  );
  const before = await averageInRange(client, gauge);
  let shown: Gauge | undefined = gauge;
  if (tare) await (byPdo ? tareByPdo(client, byPdo) : sendKeyword(client, tare.command));
  else if (!await autozero(client, gauge)) {
    shown = await hasOffset(client, gauge)
      ? undefined
      : await tareNet(client, gauge, before?.value);
  }
  if (!shown) return await byOffset();
  // Some confirm first, and then hear nothing until they are done.
  const { node, ids, context } = client;
  const what = `node ${node} to finish the tare`;
  if (!context.dryRun && !await awaitReady(context, { node, ids, kind: "command", what })) {
    const end = patienceOf(context).gaveUp("command");
    throw new CantripError(`${client.title} took the tare but did not answer again ${end}`);
  }
  return await verifyAndSave(client, shown, { before, target: 0, tolerance });
}

function isThermometer({ name, unit }: Gauge): boolean {
  return name === "temperature" || ["°C", "°F", "K"].includes(unit);
}

/** A device class numbers its inputs, so "temperature" also means the only one that measures it. */
async function channelMeant(client: NodeClient, name?: string): Promise<string | undefined> {
  if (name !== "temperature") return name;
  const [only, another] = (await openGauges(client)).filter(isThermometer);
  return only && !another ? only.name : name;
}

/** Nobody means to make the room 0 °C, so a thermometer is tared only if it is named. */
async function chooseForTare(client: NodeClient, name: string | undefined): Promise<Gauge> {
  const able = (gauge: Gauge): unknown =>
    gauge.channel.tare ?? gauge.channel.offset ?? hasStandardZero(client, gauge);
  const gauges = (await openGauges(client)).filter(able);
  const [first] = gauges;
  if (name === undefined && first && gauges.every(isThermometer)) {
    throw new CantripError(
      `${client.title} has no channel that can be tared unasked: its thermometer would read 0 from then on. ` +
        `"run offset-temperature" matches it to a reference; --channel ${first.name} tares it all the same`,
    );
  }
  return await chooseGauge(client, {
    name,
    task: "tared",
    able: (gauge) => able(gauge) && (name !== undefined || !isThermometer(gauge)),
  });
}

function toleranceOf({ tolerance }: AdjustOptions, { unit }: Gauge): number | undefined {
  if (tolerance === undefined) return undefined;
  const value = inUnit("The tolerance", tolerance, unit, { difference: true });
  if (value > 0) return value;
  throw new UsageError("The tolerance must be greater than 0");
}

/** The least change of the value that means something. */
async function stepOf(
  client: NodeClient,
  { entry, factor, unit }: Gauge,
): Promise<number> {
  if (isInteger(entry.type)) return factor;
  const bound = async (index: number): Promise<number | undefined> => {
    const listed = entry.index === FLOAT_VALUE && client.dictionary.at({ index, sub: entry.sub });
    return listed ? await client.maybe(listed.name) : undefined;
  };
  const [start, end] = [await bound(SPAN_START), await bound(SPAN_END)];
  if (start !== undefined && end !== undefined && end > start) return STEP_OF_SPAN * (end - start);
  return convertUnit(FLOAT_STEP, "bar", unit) ?? FLOAT_STEP;
}

async function tareByPdo(client: NodeClient, route: TareByPdo): Promise<void> {
  const { node, title, context, dictionary } = client;
  const { master } = context;
  const entry = dictionary.get(route.status);
  const tpdo = `tpdo${route.tpdo}` as const;
  const [request, id] = [
    await requireId(client, `rpdo${route.rpdo}`),
    await requireId(client, tpdo),
  ];
  const field = (await readFields(client, tpdo)).find((field) =>
    addressKey(field) === addressKey(entry)
  );
  if (!field || await client.number(`${tpdo}.type`) !== 254) {
    throw new CantripError(
      `${title} cannot report a tare: ${tpdo} must carry ${entry.name} and have type 254`,
    );
  }
  const read = fieldReader(field, entry.type);
  const outcome = (data: Uint8Array): string | undefined => labelOf(entry, read(data));
  const state = await readState(client);
  await client.confirmIdentity();
  if (state !== "operational") await master.nmt("start", node);
  try {
    // An earlier tare's result may still be sent, so only one after "busy" counts.
    let busy = false;
    const test = ({ data }: Frame): boolean =>
      data.length >= lengthOf([field]) &&
      (busy ||= outcome(data) === "busy") && ["done", "failed"].includes(String(outcome(data)));
    const patience = patienceOf(context);
    const ended = context.dryRun ? undefined : patience.during(
      { kind: "command", what: `node ${node} to report on the tare` },
      (within) => nextFrame(master, { id, within, test }),
    );
    await master.send(frameOn(request, new Uint8Array(0)));
    await check(context, "the sensor reports the tare as done", async () => {
      const frame = await ended;
      if (!frame) {
        throw new CantripError(
          `${title} did not report on the tare ${
            patience.gaveUp("command")
          }. Its outcome is unknown`,
        );
      }
      if (outcome(frame.data) !== "done") {
        throw new VerifyError(`${title} could not tare: the signal is unsteady or out of range`);
      }
    });
  } finally {
    if (state !== "operational") await returnToState(client, state, "start");
  }
}

export async function setOffset(
  client: NodeClient,
  options: AdjustOptions & { reference: number | string },
): Promise<Adjustment> {
  const gauge = await chooseGauge(client, {
    name: await channelMeant(client, options.channel),
    task: "offset",
    able: (gauge) => gauge.channel.offset ?? hasStandardZero(client, gauge),
  });
  const reference = inUnit("The reference", options.reference, gauge.unit, { difference: false });
  const tolerance = toleranceOf(options, gauge);
  requireGrants(client.context, "setting an offset", ["write", "store"]);
  const before = await (gauge.channel.offset ? average : averageInRange)(client, gauge);
  if (gauge.channel.offset && before) {
    const entry = client.dictionary.get(gauge.channel.offset);
    const scale = await client.scale(entry);
    const offset = await client.number(entry.name) * scale.factor + reference - before.value;
    await client.put(entry, interpret(entry, rounded(gauge, offset), scale), { scale });
  } else await moveZero(client, gauge, { from: before?.value, to: reference });
  return await verifyAndSave(client, gauge, { before, target: reference, tolerance });
}

interface Aim {
  before?: Average;
  target: number;
  tolerance?: number;
}

async function verifyAndSave(client: NodeClient, gauge: Gauge, aim: Aim): Promise<Adjustment> {
  const adjustment = await verifyAdjustment(client, gauge, aim);
  return { ...adjustment, ...await saveAdjustments(client) };
}

/** Many encoders have no save command, and store a preset by themselves. */
export async function saveAdjustments(client: NodeClient): Promise<Pick<Adjustment, "unsaved">> {
  if (await canSave(client)) {
    await save(client);
    return {};
  }
  client.context.operator.warn(
    `${client.title} has no save command. Switch it off and on to see whether it keeps the change`,
  );
  return { unsaved: true };
}

export async function verifyAdjustment(
  client: NodeClient,
  gauge: Gauge,
  { before, target, tolerance }: Aim,
): Promise<Adjustment> {
  const { node, title, context } = client;
  const { clock } = context.master;
  const show = (value: number): string => formatValue(value, { unit: gauge.unit });
  const step = await stepOf(client, gauge);
  const after = await check(context, `${gauge.name} reads ${show(target)}`, async () => {
    const patience = patienceOf(context);
    let miss = "";
    const look = async (): Promise<number | undefined> => {
      const { value, spread } = await average(client, gauge);
      // A signal that is still moving must not widen its own tolerance.
      const allowed = tolerance ??
        rounded(gauge, 2 * Math.max(step, Math.min(spread, before?.spread ?? 0)));
      miss = `${show(value)} instead of ${show(target)}, outside the tolerance of ${show(allowed)}`;
      return Math.abs(value - target) <= allowed + 1e-9 ? value : undefined;
    };
    await sleep(clock, 100);
    // A filter in the sensor takes its time to show a change.
    const what = `the ${gauge.name} of node ${node} to settle`;
    const value = await patience.until({ kind: "settle", what }, look);
    if (value !== undefined) return value;
    throw new VerifyError(
      `${title} reads ${miss}. Nothing was saved; ${slowAdvice(patience.limit("settle"))}`,
    );
  });
  return {
    node,
    channel: gauge.name,
    before: before?.value ?? null,
    after: after ?? null,
    unit: gauge.unit,
  };
}
