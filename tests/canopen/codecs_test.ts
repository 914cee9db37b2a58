import assert from "node:assert/strict";
import * as fc from "fast-check";
import { fromHex, toHex } from "../../src/base/bytes.ts";
import {
  decodeValue,
  encodeValue,
  guessValue,
  isInteger,
  limitsOf,
  TYPE_NAMES,
} from "../../src/canopen/data_types.ts";
import { decodeEmergency } from "../../src/canopen/emergency.ts";
import { parseAddress } from "../../src/canopen/master.ts";
import { extractField, fieldReader, insertField } from "../../src/canopen/pdo.ts";
import { crc16 } from "../../src/canopen/sdo/codec.ts";

const seed = 301;

Deno.test("every data type has the bytes that CiA 301 gives it", () => {
  const table = [
    ["bool", 1, "01"],
    ["i8", -1, "FF"],
    ["i16", -266, "F6FE"],
    ["i24", -80000, "80C7FE"],
    ["i32", -2, "FEFFFFFF"],
    ["i40", -(2 ** 39), "0000000080"],
    ["i48", 266, "0A0100000000"],
    ["i56", -(2n ** 55n), "00000000000080"],
    ["i64", -1, "FFFFFFFFFFFFFFFF"],
    ["u8", 255, "FF"],
    ["u16", 266, "0A01"],
    ["u24", 80000, "803801"],
    ["u32", 0xc0000185, "850100C0"],
    ["u40", 2 ** 32, "0000000001"],
    ["u48", 2 ** 48 - 1, "FFFFFFFFFFFF"],
    ["u56", 2n ** 56n - 1n, "FFFFFFFFFFFFFF"],
    ["u64", 2n ** 64n - 1n, "FFFFFFFFFFFFFFFF"],
    ["f32", 6.25, "0000C840"],
    ["f64", 6.25, "0000000000001940"],
    ["string", "DSRT", "44535254"],
    ["unicode", "a✓", "61001327"],
    ["octets", Uint8Array.of(1, 2), "0102"],
    ["domain", Uint8Array.of(0), "00"],
    ["time-of-day", "1984-01-03T00:00:01.000Z", "E80300000200"],
    ["time-difference", 86_400_001, "010000000100"],
  ] as const;
  assert.deepEqual(table.map(([type]) => type).sort(), TYPE_NAMES.toSorted());
  for (const [type, value, bytes] of table) {
    assert.equal(toHex(encodeValue(type, value)), bytes);
    assert.deepEqual(decodeValue(type, fromHex(bytes) as Uint8Array), value);
  }
});

Deno.test("integers come back as they went, and are refused one past their limits", async () => {
  for (const type of TYPE_NAMES.filter(isInteger)) {
    const [min, max] = limitsOf(type);
    await fc.assert(
      fc.property(
        fc.bigInt(min, max),
        (value) => BigInt(decodeValue(type, encodeValue(type, value)) as number) === value,
      ),
      { seed },
    );
    for (const bad of [min - 1n, max + 1n, 0.5, NaN]) {
      assert.throws(() => encodeValue(type, bad), /holds whole numbers/);
    }
  }
});

Deno.test("a float is shown as the shortest decimal with the same bits", async () => {
  assert.equal(decodeValue("f32", encodeValue("f32", 0.1)), 0.1);
  await fc.assert(
    fc.property(
      fc.float(),
      (value) =>
        Object.is(Math.fround(decodeValue("f32", encodeValue("f32", value)) as number), value),
    ),
    { seed, numRuns: 2000 },
  );
});

Deno.test("bytes of unknown type are a number, a text or themselves", () => {
  const guesses = ["38FF", "48656C6C6F00", "0100000000000080", "000102030405060708"].map((hex) =>
    guessValue(fromHex(hex) as Uint8Array)
  );
  assert.deepEqual(guesses, [0xff38, "Hello", 2n ** 63n + 1n, fromHex("000102030405060708")]);
});

Deno.test("a field at any bit position reads as a shift and a mask would give it", async () => {
  const cases = fc.tuple(
    fc.uint8Array({ minLength: 8, maxLength: 8 }),
    fc.integer({ min: 0, max: 32 }),
    fc.integer({ min: 1, max: 32 }),
    fc.boolean(),
  );
  await fc.assert(
    fc.property(cases, ([data, offset, bits, signed]) => {
      const field = { index: 0x2000, sub: 0, offset, bits };
      const shifted = new DataView(data.slice().buffer).getBigUint64(0, true) >> BigInt(offset);
      const expected = Number(
        signed ? BigInt.asIntN(bits, shifted) : BigInt.asUintN(bits, shifted),
      );
      const type = signed ? "i32" : "u32";
      assert.equal(fieldReader(field, type)(data), expected);
      assert.equal(decodeValue(type, extractField(data, field, type)), expected);
      const rebuilt = new Uint8Array(8);
      insertField(rebuilt, field, encodeValue(type, expected));
      assert.equal(fieldReader(field, type)(rebuilt), expected);
    }),
    { seed, numRuns: 1000 },
  );
});

Deno.test("big-endian fields of every width keep their sign", () => {
  const read = (type: "i16" | "i24" | "i32" | "f32", hex: string) =>
    fieldReader({ index: 0, sub: 0, offset: 8, bits: 4 * hex.length, bigEndian: true }, type)(
      fromHex(`00${hex}`) as Uint8Array,
    );
  assert.deepEqual([
    read("i16", "FED4"),
    read("i24", "FEC780"),
    read("i32", "FFFFFFFE"),
    read("f32", "41000F71"),
  ], [-300, -80000, -2, 8.00377]);
});

Deno.test("the block CRC has the check value that CiA 301 gives", () => {
  assert.equal(crc16(new TextEncoder().encode("123456789")), 0x31c3);
});

Deno.test("addresses are read as people write them", () => {
  for (const text of ["6132:1", "0x6132:0x01", "6132h:01", "6132sub1", "6132.1"]) {
    assert.deepEqual(parseAddress(text), { index: 0x6132, sub: 1 });
  }
  assert.deepEqual([parseAddress("100a"), parseAddress("6132h"), parseAddress("decimals")], [
    { index: 0x100a, sub: 0 },
    { index: 0x6132, sub: 0 },
    undefined,
  ]);
});

Deno.test("an emergency of two bytes has no error register", () => {
  assert.equal(decodeEmergency(Uint8Array.of(0x10, 0x50)).register, undefined);
});
