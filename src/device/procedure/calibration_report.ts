import { tidy } from "../../base/numbers.ts";
import { table } from "../../base/text.ts";
import type { ChannelUnderTest, Comparison } from "../check/comparison.ts";
import { type CheckResult, figuresOf } from "../check/figures.ts";

/** What the sensor showed at one reference. */
export interface CalibrationRow {
  /** What was applied. */
  reference: number;
  /** The average before calibrating. */
  asFound: number;
  /** The average after it; absent where the check had failed before this point. */
  asLeft?: number;
}

/** The result of a calibration. */
export interface CalibrationReport extends ChannelUnderTest {
  /** The references, from low to high. */
  rows: CalibrationRow[];
  /** The check passed and the calibration was saved, or none was needed. */
  passed: boolean;
  /** A new calibration is in force. */
  adjusted: boolean;
  /** With a sequence, the full check before the adjustment. */
  asFound?: CheckResult;
  /** With a sequence, the full check after it. */
  asLeft?: CheckResult;
  /** Who did it. */
  operator?: string;
  /** The reference instrument. */
  instrument?: string;
}

/** Where the reference differed between the two stages, as left is reduced to that of as found. */
export function rowsOf(comparison: Comparison): CalibrationRow[] {
  const after = figuresOf(comparison, "asLeft").points;
  return figuresOf(comparison, "asFound").points.map(({ nominal, reference, mean }) => {
    const left = after.find((point) => point.nominal === nominal);
    return { reference, asFound: mean, ...left && { asLeft: tidy(reference + left.error) } };
  });
}

function decimalsOf(value: number): number {
  const [, fraction] = String(value).split(".");
  return fraction === undefined ? 0 : fraction.length;
}

/** Each row as reference, as found, its error, as left and its error, all with the same decimals. */
function cellsOf(rows: CalibrationRow[]): string[][] {
  const numbers = rows.flatMap(({ reference, asFound, asLeft }) => [reference, asFound, asLeft])
    .filter((value) => value !== undefined);
  const digits = Math.min(9, Math.max(...numbers.map(decimalsOf)));
  return rows.map(({ reference, asFound, asLeft = NaN }) =>
    [reference, asFound, asFound - reference, asLeft, asLeft - reference]
      .map((value) => Number.isNaN(value) ? "" : value.toFixed(digits))
  );
}

/** The as-found and as-left table of a report, as text. */
export function formatCalibration({ rows, unit }: CalibrationReport): string {
  const headings = [`reference/${unit}`, "as found", "error", "as left", "error"];
  return table([headings, ...cellsOf(rows)], [0, 1, 2, 3, 4]);
}
