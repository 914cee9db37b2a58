import assert from "node:assert/strict";
import * as fc from "fast-check";
import { formatFrame, type Frame, parseFrame } from "../../src/can/frame.ts";
import { parseBusSpec } from "../../src/can/open.ts";
import { decodeSlcan, encodeSlcan, SlcanLines } from "../../src/can/slcan/codec.ts";
import {
  decodeReceived,
  decodeSend,
  encodeReceived,
  encodeSend,
  MessageSplitter,
} from "../../src/can/socketcand/codec.ts";
import { pieces, SEEDED } from "../support/property.ts";
import { frame } from "../support/rig.ts";

const data = fc.uint8Array({ maxLength: 8 });
const frames = fc.array(fc.oneof(
  fc.record({ id: fc.nat(0x7ff), data }),
  fc.record({ id: fc.nat(0x1fffffff), data, extended: fc.constant(true) }),
));
const cuts = fc.array(fc.nat());
const shown = (frame?: Frame) => frame && formatFrame(frame);

Deno.test("the text protocols have the forms that their documents print", () => {
  assert.equal(encodeSlcan(frame("456#112233")), "t4563112233\r");
  assert.equal(encodeSlcan(frame("12ABCDEF#AA55")), "T12ABCDEF2AA55\r");
  assert.equal(encodeSlcan(frame("123#R")), "r1230\r");
  assert.equal(shown(decodeSlcan("t1231AA4D67")), "123#AA");
  assert.equal(shown(decodeSend("send 123 2 1 f1")), "123#01F1");
  assert.equal(shown(decodeSend("send 1AAAAAAA 2 1 f1")), "1AAAAAAA#01F1");
  assert.equal(shown(decodeReceived("frame 123 23.424242 11 22 33 44")), "123#11223344");
  assert.equal(decodeReceived("frame 123 23.424242 11223344")?.time, 23.424242);
});

Deno.test("frames survive each notation, however the stream is cut", async () => {
  await fc.assert(
    fc.property(frames, cuts, (sent, cuts) => {
      const expected = sent.map(shown);
      assert.deepEqual(sent.map((it) => shown(parseFrame(formatFrame(it)))), expected);
      const lines = new SlcanLines();
      const serial = pieces(sent.map(encodeSlcan).join(""), cuts).flatMap((
        it,
      ) => [...lines.push(it)]);
      assert.deepEqual(serial.map(({ line }) => shown(decodeSlcan(line))), expected);
      for (
        const [encode, decode] of [[encodeSend, decodeSend], [
          encodeReceived,
          decodeReceived,
        ]] as const
      ) {
        const [splitter, seen] = [new MessageSplitter(), [] as unknown[]];
        for (const piece of pieces(sent.map(encode).join(""), cuts)) {
          splitter.push(new TextEncoder().encode(piece), (it) => seen.push(shown(decode(it))));
        }
        assert.deepEqual(seen, expected);
      }
    }),
    SEEDED,
  );
});

Deno.test("slcan finds the next frame after any noise", async () => {
  await fc.assert(
    fc.property(fc.string({ unit: "binary-ascii", maxLength: 300 }), (noise) => {
      const lines = [...new SlcanLines().push(`${noise}t190201FF\r`)];
      assert.equal(shown(decodeSlcan(lines.at(-1)?.line ?? "")), "190#01FF");
    }),
    SEEDED,
  );
});

Deno.test("a remote frame is read with a time stamp, or with the data that a CANable prints", () => {
  for (const line of ["r7051", "r70514D67", "r705100"]) {
    assert.deepEqual(decodeSlcan(line), { id: 0x705, data: new Uint8Array(1), remote: true }, line);
  }
  assert.deepEqual(decodeSlcan("R0000018530A0B0C")?.data, new Uint8Array(3));
  assert.equal(decodeSlcan("r1853AA"), undefined);
});

Deno.test("a damaged frame is no frame", () => {
  for (const line of ["t1232AA", "t1239", "tFFF0", "t12G0"]) {
    assert.equal(decodeSlcan(line), undefined);
  }
  for (const text of ["send 123 2 1", "send xyz 0", "send 123 1 100"]) {
    assert.equal(decodeSend(text), undefined);
  }
  for (const text of ["frame 123 x 11", "frame 123 1.0 1", "frame"]) {
    assert.equal(decodeReceived(text), undefined);
  }
  for (const text of ["800#", "123#1", "123#112233445566778899", "#"]) {
    assert.equal(parseFrame(text), undefined);
  }
});

Deno.test("each form of --bus is understood, and another gets the list of them", () => {
  assert.deepEqual(parseBusSpec("can0@250k"), {
    kind: "socketcan",
    name: "can0",
    bitrate: 250_000,
  });
  assert.partialDeepStrictEqual(parseBusSpec("slcan:/dev/ttyACM0@125k?baud=921600"), {
    path: "/dev/ttyACM0",
    bitrate: 125_000,
    baud: 921_600,
  });
  assert.partialDeepStrictEqual(parseBusSpec("socketcand://[::1]/can1"), {
    hostname: "::1",
    port: 29536,
    channel: "can1",
  });
  assert.partialDeepStrictEqual(parseBusSpec("sim:bench.yaml"), {
    kind: "sim",
    bench: "bench.yaml",
  });
  assert.throws(() => parseBusSpec("my adapter"), /not a bus: use can0/);
});

Deno.test("a serial port given as the bus is answered with what to write instead", () => {
  assert.throws(() => parseBusSpec("COM3"), /use slcan:COM3@125k, with the rate of your bus/);
  assert.throws(() => parseBusSpec("/dev/ttyACM0@250k"), /use slcan:\/dev\/ttyACM0@250k$/);
  assert.equal(parseBusSpec("comms0").kind, "socketcan");
});
