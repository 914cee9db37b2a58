/** What a visit to one channel has measured, and under which circumstances. Figures follow from it. */
import type { Identity } from "../../canopen/identity.ts";

/** A sequence modelled on DKD-R 6-1: A is the most thorough, and C the shortest. */
export type Sequence = "A" | "B" | "C";

/** How a verdict is reached: by the error alone, or by the error and its uncertainty together. */
export type DecisionRule = "simple" | "guard-band";

/** What stays the same from visit to visit: the content of a lab file. */
export interface Lab {
  /** Who calibrates. */
  laboratory?: { name?: string; address?: string };
  /** What the sensors are compared with. */
  reference?: {
    /** What it is. */
    name?: string;
    /** Its serial number. */
    serial?: string;
    /** The number of its own certificate. */
    certificate?: string;
    /** The last day of its calibration, as `2027-03-01`. */
    due?: string;
    /** Expanded, with k = 2: `0.002 bar`, or `0.02 % + 0.001 bar` with a share of the reading. */
    uncertainty?: string;
  };
  /** The file and line of the uncertainty, for an error about it. */
  origin?: string;
}

/** What a certificate says beside the results. What is left out is shown as not stated. */
export interface Particulars {
  /** Who did it. */
  operator?: string;
  /** The reference instrument, where no lab file names it. */
  instrument?: string;
  /** For whom it was done. */
  customer?: string;
  /** Where it was done. */
  place?: string;
  /** The state in which the sensor was found. */
  condition?: string;
  /** Who authorises the certificate. */
  authorisedBy?: string;
  /** In °C. */
  ambientTemperature?: number;
  /** Relative, in %. */
  ambientHumidity?: number;
  /** In hPa. */
  ambientPressure?: number;
}

/** One averaged reading beside the reference. */
export interface Observation {
  /** Its series, from 1. In a sequence the odd ones rise and the even ones fall. */
  series: number;
  /** Which of the method's points it is, from 0. */
  point: number;
  /** What the reference showed. */
  reference: number;
  /** What the sensor showed. */
  value: number;
  /** One step of the reading; for a float, its scatter. */
  resolution: number;
}

/** How the points were taken. */
export interface Method {
  /** Absent for the quick adjustment, which reads once on the way up and once on the way down. */
  sequence?: Sequence;
  /** The nominal points, from low to high. */
  points: number[];
  /** Milliseconds at each point before it is read. */
  hold: number;
  /** The controller that applied and measured the pressure, as it names itself. */
  controller?: string;
  /** The nominal points that the operator took again. */
  repeated: number[];
}

/** What has become of an adjustment. Only one that is `saved` is in force. */
export type AdjustmentState = "unfinished" | "not-needed" | "rejected" | "saved" | "undone";

/** The channel that is compared with a reference, and what it must keep to. */
export interface ChannelUnderTest {
  /** The node ID. */
  node: number;
  /** The device's name. */
  device: string;
  /** Its identity. */
  identity: Identity;
  /** The channel's name. */
  channel: string;
  /** The unit of every value here. */
  unit: string;
  /** The greatest error that passes. */
  tolerance: number;
}

/** One channel's comparison with a reference, which is what a certificate shows. */
export interface Comparison extends ChannelUnderTest {
  /** The number of its certificate. */
  number: string;
  /** When it began, in ISO 8601. */
  started: string;
  /** How the verdict is reached. */
  rule: DecisionRule;
  /** How it was measured. */
  method: Method;
  /** The laboratory and the reference. */
  lab: Lab;
  /** The reference's expanded uncertainty is `share` of its reading and `fixed` together. */
  referenceUncertainty?: { share: number; fixed: number };
  /** The rest of what the certificate says. */
  particulars: Particulars;
  /** The readings before any adjustment. */
  asFound: Observation[];
  /** The readings after one. */
  asLeft: Observation[];
  /** Absent for a check, which never adjusts. */
  adjustment?: AdjustmentState;
}

export type Stage = "asFound" | "asLeft";

export const SEQUENCES: Record<Sequence, { points: number; preloads: number; series: number }> = {
  A: { points: 9, preloads: 3, series: 4 },
  B: { points: 9, preloads: 2, series: 3 },
  C: { points: 5, preloads: 1, series: 2 },
};

export const RULES: readonly DecisionRule[] = ["simple", "guard-band"];
export const STANDARD_HOLD_MS = 30_000;
/** The top is held this many times as long as a point. */
export const TOP_HOLDS = 4;
export const MAX_POINTS = 100;

export function seriesOf({ sequence }: Method): number {
  return sequence ? SEQUENCES[sequence].series : 1;
}

/** A sentence, if the reference was past its due date on the day of the comparison. */
export function overdue({ lab, started }: Pick<Comparison, "lab" | "started">): string | undefined {
  const due = lab.reference?.due;
  if (due === undefined || due >= started.slice(0, 10)) return undefined;
  return `The reference is past its due date: its calibration was due on ${due}`;
}
