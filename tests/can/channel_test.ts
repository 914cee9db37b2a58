import assert from "node:assert/strict";
import { ChannelBus } from "../../src/can/channel/driver.ts";
import { until } from "../support/process.ts";

Deno.test("a library that repeats its status without end does not hold up the process", async () => {
  let spun = false;
  const bus = ChannelBus.open("pcan:usb1", () => ({
    traits: {},
    signal: undefined,
    write: () => true,
    read(accept) {
      for (let reads = 0; !spun && accept("status");) spun = ++reads > 1e6;
    },
    health: () => ({ state: "warning", overrun: false }),
    close() {},
  }), { bitrate: 125_000 });
  await until(() => bus.link().state === "warning");
  await bus.close();
  assert(!spun);
});
