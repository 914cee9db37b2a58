import assert from "node:assert/strict";
import { readLines } from "../../src/recipe/sandbox/line_reader.ts";
import { decodeLine, encodeLine } from "../../src/recipe/sandbox/lines.ts";
import { frame } from "../support/rig.ts";

Deno.test("every kind of message reaches a sandbox as it was sent", () => {
  const frames = ["080#", "1FFFFFFF#0102", "701#R1", "20000040#0000000000000000", "123##0AABB"]
    .map(frame);
  const messages = [
    ...frames.map((frame) => ({ type: "frame", subscription: 7, frame })),
    { type: "frame", subscription: 12, frame: { ...frames[0], time: 1.7e9 + 1e-6, sent: true } },
    { type: "frame", subscription: 12, frame: { ...frames[0], time: 0 } },
    ...[Uint8Array.of(), Uint8Array.of(0, 255), [Uint8Array.of(1)], 2n ** 63n, -Infinity, "b 1 00"]
      .map((value) => ({ type: "reply", id: 30, value })),
  ];
  for (const message of messages) {
    assert.deepEqual(decodeLine(encodeLine(message).slice(0, -1)), message);
  }
});

Deno.test("lines come out whole wherever a pipe cuts them", async () => {
  const bytes = new TextEncoder().encode("5 °C\n\n😀 last");
  for (let cut = 1; cut < bytes.length; cut++) {
    const lines: string[] = [];
    await readLines(
      (onPiece) => Promise.try(() => [bytes.slice(0, cut), bytes.slice(cut)].forEach(onPiece)),
      (line) => lines.push(line),
    );
    assert.deepEqual(lines, ["5 °C", "", "😀 last"], `cut at ${cut}`);
  }
});
