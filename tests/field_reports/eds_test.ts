import assert from "node:assert/strict";
import { decodeText } from "../../src/base/files/files.ts";
import { readEds } from "../../src/profile/formats/eds.ts";
import { forNode } from "../../src/profile/model.ts";

function variable(keys: string) {
  const [entry] = readEds(`[2000]\nParameterName=x\nAccessType=rw\n${keys}`, "x.eds").entries;
  return [entry.default, entry.min, entry.max].map((preset) => forNode(preset, 5));
}

Deno.test("every form of $NODEID is read, in limits too", () => {
  assert.deepEqual(
    variable("DataType=7\nDefaultValue=0x280+$NODEID\nLowLimit=$NODEID\nHighLimit=$NodeId + 640"),
    [0x285, 5, 0x285],
  );
});

Deno.test("signed limits in hex are bit patterns", () => {
  assert.deepEqual(variable("DataType=3\nLowLimit=0x8000\nHighLimit=0x7FFF\nDefaultValue=0xFFFF"), [
    -1,
    -32768,
    32767,
  ]);
});

Deno.test("a name in a legacy encoding reads correctly", () => {
  const bytes = Uint8Array.from(
    "[2000]\nParameterName=Temp °C\nDataType=3",
    (c) => c.charCodeAt(0),
  );
  assert.equal(readEds(decodeText(bytes, "x.eds"), "x.eds").entries[0].label, "Temp °C");
});
