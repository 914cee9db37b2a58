/** Searches for the bit rate through serial adapters. Each listens for ten seconds. */
import assert from "node:assert/strict";
import { VirtualBus } from "../../src/can/virtual.ts";
import { scratch } from "../support/files.ts";
import { cantrip } from "../support/process.ts";
import { unit } from "../support/rig.ts";
import { Canable, Usbtin } from "../support/serial_models.ts";
import { liveBench } from "../support/served.ts";

/** A bus at 250 kbit/s that carries traffic. */
function running(Model: typeof Canable | typeof Usbtin) {
  const [live, folder] = [liveBench([unit("ds-can-01")], 250_000), scratch()];
  const [model, talker] = [new Model(live.wire), new VirtualBus(live.wire, 250_000)];
  const timer = setInterval(
    () => talker.send({ id: 0x100, data: new Uint8Array(1) }).catch(() => {}),
    100,
  );
  return {
    model,
    run: (words: string, rate = "") =>
      cantrip(`${words} --bus slcan:${model.pty.path}${rate}`, { folder }),
    async [Symbol.asyncDispose]() {
      clearInterval(timer);
      await talker.close();
      live.bench.close();
      await model.unplug();
      folder[Symbol.dispose]();
    },
  };
}

Deno.test("doctor finds a running bus through a USBtin without sending at the wrong rate", async () => {
  await using rig = running(Usbtin);
  const { stdout } = await rig.run("doctor", "@125k");
  assert.match(stdout, /Wrong bit rate: the bus runs at 250 kbit\/s/);
  assert.deepEqual(rig.model.sentAt, []);
});

Deno.test("detection opens a USBtin to send only at the rate that it has heard", async () => {
  await using rig = running(Usbtin);
  const { stdout, stderr } = await rig.run("scan --detect");
  assert.match(stdout, /The bus runs at 250 kbit\/s/, stderr);
  assert.deepEqual(new Set(rig.model.lines.join(" ").match(/(S\d )?\bO\b/g)), new Set(["S5 O"]));
});

Deno.test("detection does not put a CANable on the bus at a guessed rate unasked", async () => {
  await using rig = running(Canable);
  const { code, stderr } = await rig.run("scan --detect");
  assert.match(stderr, /cannot listen without sending; name one.*--yes/);
  assert.deepEqual([code, rig.model.lines.includes("O")], [1, false]);
});
