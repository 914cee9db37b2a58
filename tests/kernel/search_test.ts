/**
 * A listening card hears no echo of the kernel, so this needs the emulated card itself to receive.
 * After many stops and starts it garbles frames, which is why run.sh boots a machine for this file.
 */
import assert from "node:assert/strict";
import { scratch } from "../support/files.ts";
import { cantrip, Running } from "../support/process.ts";
import { BY_HAND, set, settings } from "./by_hand.ts";
import { kernelTest, sh } from "./kernel.ts";

kernelTest("a search only listens from the start, and the rate that it finds stays", async () => {
  using folder = scratch();
  await set(`${BY_HAND} listen-only off`, "down");
  await using monitor = new Running(["ip", "-details", "-oneline", "monitor", "link"]);
  // The emulated wire carries these at every rate, so the most common one wins.
  await sh("ip link set can1 up type can bitrate 125000");
  await using _plc = new Running(["cangen", "can1", ..."-I 707 -L 1 -D 05 -g 100 -i".split(" ")]);
  const { stdout, stderr } = await cantrip("scan --detect --bus can0@250k", { folder });
  assert.match(stdout, /The bus runs at 125 kbit/, stderr);
  const starts = monitor.stdout.split("\n").filter((line) => /can0: <.*\bUP\b/.test(line));
  assert.match(starts[0], /LISTEN-ONLY.*bitrate 250000/);
  assert.match(await settings(), /^UP,bitrate 125000 sample-point 0.750.*sjw 2/);
  assert.deepEqual([...Deno.readDirSync(folder.at("state/cantrip/journals"))], []);
});
