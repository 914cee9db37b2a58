import assert from "node:assert/strict";
import { TextBuffer } from "../../src/base/text_buffer.ts";

Deno.test("a text buffer gives back all that was added, however much and in whatever script", () => {
  const buffer = new TextBuffer();
  for (
    const [piece, times] of [["a", 1], ["5 °C 😀\n", 200_000], ["€".repeat(70_000), 2], ["", 1]]
  ) {
    for (let i = 0; i < times; i++) buffer.add(piece);
    assert(new TextDecoder().decode(buffer.take()) === piece.repeat(times));
    assert.equal(buffer.size, 0);
  }
});
