import { hex } from "../base/bytes.ts";

/** Object 1018h, which is also a node's LSS address. */
export interface Identity {
  /** The vendor ID. */
  vendor: number;
  /** The product code. */
  product: number;
  /** The revision number. */
  revision: number;
  /** The serial number. */
  serial: number;
}

/** In the order of their sub-indices, 1 to 4. */
export const IDENTITY_PARTS = ["vendor", "product", "revision", "serial"] as const;

export function identityOf(
  [vendor = 0, product = 0, revision = 0, serial = 0]: number[],
): Identity {
  return { vendor, product, revision, serial };
}

export function sameIdentity(a: Identity, b: Identity): boolean {
  return IDENTITY_PARTS.every((part) => a[part] === b[part]);
}

export function formatIdentity({ vendor, product, serial }: Identity): string {
  return `vendor ${hex(vendor)}h, product ${hex(product)}h, serial ${serial}`;
}

export function formatModel({ vendor, product, revision }: Identity): string {
  return `vendor ${hex(vendor)}h, product ${hex(product)}h, revision ${hex(revision)}h`;
}
