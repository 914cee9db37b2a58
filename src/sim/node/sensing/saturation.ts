import { type DataType, isInteger, limitsOf } from "../../../canopen/data_types.ts";

const LARGEST_F32 = 3.4e38;

export function clamp(value: number, min: number, max: number): number {
  return Math.min(Math.max(value, min), max);
}

/** The nearest value that an object of this type can hold, however large the signal is. */
export function saturated(type: DataType, value: number): number {
  if (!isInteger(type)) return type === "f32" ? clamp(value, -LARGEST_F32, LARGEST_F32) : value;
  const [min, max] = limitsOf(type);
  const top = Math.min(Number(max), Number.MAX_SAFE_INTEGER);
  return clamp(Math.round(value), min ? -top : 0, top);
}
