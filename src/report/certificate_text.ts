/** What a certificate says in words. A fact that is undefined is shown as not stated. */
import { count, list } from "../base/text.ts";
import { formatModel } from "../canopen/identity.ts";
import {
  type Comparison,
  overdue,
  SEQUENCES,
  STANDARD_HOLD_MS,
  TOP_HOLDS,
} from "../device/check/comparison.ts";
import { figuresOf, type PointFigures, standingVerdict } from "../device/check/figures.ts";
import { formatValue } from "../profile/values.ts";

export interface Circumstances {
  recipe: { name: string; sha256: string; gitCommit: string | null };
  bus: { name: string };
  simulated: boolean;
  finished: string;
  /** Why the run failed, if it did. */
  error?: string;
  /** Undo has left something of the run in place. */
  leftOver?: boolean;
  /** The file name of the run's record. */
  record: string;
}

type LabelledTexts = Record<string, string | undefined>;

function amount(value: number, unit: string): string {
  return formatValue(Number(value.toPrecision(6)), { unit });
}

function time(iso: string): string {
  return `${iso.slice(0, 16).replace("T", " ")} UTC`;
}

export function noticesOf(comparison: Comparison, { simulated }: Circumstances): string[] {
  const notices = [
    simulated && "Simulated sensor: no physical device was calibrated",
    overdue(comparison),
  ];
  return notices.filter((notice) => typeof notice === "string");
}

export function verdictOf(
  comparison: Comparison,
  { error, leftOver }: Circumstances,
): { tone: "passed" | "failed" | "incomplete"; headline: string; details: string[] } {
  const { adjustment, tolerance, unit, rule } = comparison;
  const found = figuresOf(comparison, "asFound").verdict;
  const simple = rule === "simple";
  const basis = [
    `Tolerance ± ${amount(tolerance, unit)}. Decision rule: ` +
    `${simple ? "simple acceptance" : "guard band"} (ILAC-G8).`,
    `A point passes if its error is no larger than the tolerance${simple ? "" : " less U"}.`,
  ];
  const stopped = error === undefined ? [] : [`The run ended: ${error.slice(0, 400)}`];
  if (found === "incomplete") {
    const details = ["The readings so far are kept. The sensor was not adjusted.", ...stopped];
    return {
      tone: "incomplete",
      headline: "Incomplete: no verdict",
      details: [...details, ...basis],
    };
  }
  const before = `As found, the sensor ${found === "pass" ? "passed" : "failed"}.`;
  if (adjustment === "saved") {
    const headline = "Passed: adjusted, checked and saved";
    return { tone: "passed", headline, details: [before, ...basis] };
  }
  if (adjustment === "rejected" || adjustment === "undone") {
    const missed = figuresOf(comparison, "asLeft").points.some(({ passed }) => passed === false);
    const why = missed ? "did not pass its check" : "was followed by a failure";
    const warning = leftOver
      ? ["Not all of the run could be undone; its record has the list."]
      : [];
    return {
      tone: "failed",
      headline: `Failed: this adjustment ${leftOver ? "may still be" : "is not"} in force`,
      details: [`${before} The adjustment ${why}.`, ...warning, ...stopped, ...basis],
    };
  }
  if (standingVerdict(comparison) === "incomplete") {
    const headline = "Incomplete: the adjustment was not finished";
    return { tone: "incomplete", headline, details: [before, ...stopped, ...basis] };
  }
  const details = ["The sensor was not adjusted.", ...basis];
  return found === "pass"
    ? { tone: "passed", headline: "Passed: every point is within the tolerance", details }
    : { tone: "failed", headline: `Failed at ${failures(comparison)}`, details };
}

function failures(comparison: Comparison): string {
  const { points } = figuresOf(comparison, "asFound");
  return `${points.filter(({ passed }) => !passed).length} of ${count(points.length, "point")}`;
}

export function factsOf(comparison: Comparison, run: Circumstances): Record<string, LabelledTexts> {
  const { lab: { laboratory, reference }, particulars, method, identity, unit } = comparison;
  const ambient = (value: number | undefined, unit: string): string | undefined =>
    value === undefined ? undefined : amount(value, unit);
  const [low, high] = [Math.min(...method.points), Math.max(...method.points)];
  const instruments = new Set([reference?.name, particulars.instrument].filter(Boolean));
  return {
    "Item": {
      "Device": comparison.device,
      "Serial number": String(identity.serial),
      "Identity": formatModel(identity),
      "Connection": `node ${comparison.node} on ${run.bus.name}`,
      "Quantity": `${comparison.channel}, ${amount(low, unit)} to ${amount(high, unit)}`,
      "Condition": particulars.condition,
    },
    "Reference": {
      "Instrument": [...instruments].join("; "),
      "Serial number": reference?.serial,
      "Certificate": reference?.certificate,
      "Due": reference?.due && `${reference.due}${overdue(comparison) ? " (overdue)" : ""}`,
      "Uncertainty": reference?.uncertainty &&
        `${
          reference.uncertainty.replace(/%(?!\s*(of|r))/i, "% of the reading").replace(
            /(?<=\d) (?=[^+])/g,
            "\u00a0",
          )
        } (k\u00a0=\u00a02)`,
    },
    "Laboratory and customer": {
      "Laboratory": laboratory?.name,
      "Address": laboratory?.address,
      "Customer": particulars.customer,
      "Place": particulars.place,
    },
    "Dates and ambient conditions": {
      "Calibrated": time(comparison.started),
      "Issued": time(run.finished),
      "Temperature": ambient(particulars.ambientTemperature, "°C"),
      "Humidity": ambient(particulars.ambientHumidity, "%"),
      "Air pressure": ambient(particulars.ambientPressure, "hPa"),
    },
  };
}

export function methodOf(comparison: Comparison, { simulated }: Circumstances): LabelledTexts {
  const { method: { sequence, points, hold, controller, repeated }, unit } = comparison;
  const hands = simulated
    ? "By the simulator."
    : "By hand. The reference is the nominal value, unless the operator gave its reading.";
  const applied = controller === undefined
    ? hands
    : `By the controller ${controller}, whose own measurement is the reference.`;
  const again = [...new Set(repeated)].map((point) => amount(point, unit));
  const departures = again.length ? [`The operator repeated ${list(again)}.`] : [];
  if (!sequence) {
    return {
      "Procedure":
        `Quick method: ${points.length} points are read once, rising before an adjustment ` +
        "at the two ends and falling after it. There is no preload, and no uncertainty is determined.",
      "Applied": applied,
    };
  }
  const { preloads, series, points: usual } = SEQUENCES[sequence];
  if (points.length < usual) departures.push(`${points.length} points instead of ${usual}.`);
  if (hold < STANDARD_HOLD_MS) {
    departures.push(
      `Points were held for ${hold / 1000} s instead of ${STANDARD_HOLD_MS / 1000} s.`,
    );
  }
  if (sequence === "A") departures.push("The two series after remounting were left out.");
  return {
    "Procedure": `Direct comparison, modelled on DKD-R 6-1, sequence ${sequence}: ` +
      `${
        count(preloads, "preload")
      }, then ${series} series of ${points.length} points, rising and ` +
      `falling in turn. Each point is held for ${hold / 1000} s, and the top for ` +
      `${TOP_HOLDS * hold / 1000} s more.` +
      (comparison.asLeft.length ? " It is run before and after an adjustment at two points." : ""),
    "Applied": applied,
    "Departures": departures.join(" ") || "None from the sequence as it is described here.",
  };
}

export function legendOf(comparison: Comparison, points: PointFigures[]): string {
  const { method, referenceUncertainty } = comparison;
  const moved = points.some(({ readings, reference }) =>
    readings.some((it) => it && Math.abs(it.reference - reference) > 1e-9)
  );
  const uncertainty = referenceUncertainty
    ? "U is the expanded uncertainty with k = 2, for a coverage of about 95 %. It combines the " +
      "reference, resolution, zero deviation, hysteresis and, where measured, repeatability."
    : "The uncertainty is not stated, because that of the reference was not supplied.";
  if (!method.sequence) {
    return "Each reading is the mean over one steady second, and the error is the reading less " +
      "the reference. The uncertainty is not stated.";
  }
  return [
    "M are the readings of the rising (↑) and falling (↓) series, each an average.",
    moved && "Where the reference differed between series, they are reduced to its mean.",
    "The error is the mean of both directions less the reference, h the hysteresis, and b′ the repeatability.",
    uncertainty,
    "A dash marks what was not determined.",
  ].filter(Boolean).join(" ");
}
