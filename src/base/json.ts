/** JSON that also carries bytes, bigints and the numbers that JSON lacks. */
import { fromHex, toHex } from "./bytes.ts";

export function pack(data: unknown): string {
  return JSON.stringify(tagged(data));
}

/** Copies only what leads to a tag. With a replacer, JSON.stringify takes several times as long. */
function tagged(value: unknown): unknown {
  if (typeof value === "number") return Number.isFinite(value) ? value : { $number: String(value) };
  if (typeof value === "bigint") return { $bigint: String(value) };
  if (typeof value !== "object" || value === null) return value;
  if (value instanceof Uint8Array) return { $bytes: toHex(value) };
  if ("toJSON" in value && typeof value.toJSON === "function") return tagged(value.toJSON());
  if (Array.isArray(value)) return value.map(tagged);
  const parts = value as Record<string, unknown>;
  let copy = parts;
  for (const key of Object.keys(parts)) {
    const part = parts[key];
    const replaced = tagged(part);
    if (replaced === part) continue;
    if (copy === parts) copy = { ...parts };
    copy[key] = replaced;
  }
  return copy;
}

export function unpack(text: string): unknown {
  const data: unknown = JSON.parse(text);
  return text.includes('{"$') ? revive(data) : data;
}

/** A walk of our own takes a fraction of the time of JSON.parse's reviver. */
function revive(value: unknown): unknown {
  if (typeof value !== "object" || value === null) return value;
  if ("$bytes" in value) return fromHex(String(value.$bytes));
  if ("$bigint" in value) return BigInt(String(value.$bigint));
  if ("$number" in value) return Number(value.$number);
  const parts = value as Record<string, unknown>;
  for (const key in parts) if (typeof parts[key] === "object") parts[key] = revive(parts[key]);
  return parts;
}

const { rawJSON } = JSON as unknown as { rawJSON(text: string): unknown };

/** JSON for users: bytes as hex text, 64-bit integers as exact numbers, no control characters. */
export function toJson(data: unknown, indent?: number): string {
  const plain = (_: string, value: unknown): unknown => {
    if (value instanceof Uint8Array) return toHex(value);
    return typeof value === "bigint" ? rawJSON(String(value)) : value;
  };
  return JSON.stringify(data, plain, indent).replace(
    /[\x7f-\x9f\u2028-\u202e\u2066-\u2069]/g,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`,
  );
}
