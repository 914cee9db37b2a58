import assert from "node:assert/strict";
import { ProgressRelay } from "../../src/recipe/sandbox/host/progress_relay.ts";
import { type Rig, rigTest, unit } from "../support/rig.ts";

const NODES = [unit("standard-node", { node: 5 })];

/** Writes ten segments, with the 20 ms gap of a node whose make is unknown. */
function write({ clock, net }: Rig, onMessage: (done: number, relay: ProgressRelay) => void) {
  const relay = new ProgressRelay(clock, (it) => "done" in it && onMessage(it.done, relay));
  const file = { node: 5, index: 0x2001, sub: 0 };
  return relay.follow({ progress: 1 }, (it) => net.master.download(file, new Uint8Array(70), it));
}

rigTest(
  "a sandbox hears of a transfer's start and end, and of its progress every 50 ms",
  NODES,
  async (rig) => {
    const told: number[] = [];
    await write(rig, (done) => told.push(done));
    assert.deepEqual(told, [0, 21, 42, 63, 70]);
  },
);

rigTest("a transfer that its sandbox gives up is aborted on the wire", NODES, async (rig) => {
  await assert.rejects(write(rig, (done, relay) => done && relay.abandon(1)), /gave up/);
  assert(rig.frames.includes("605#8001200000000008"), `${rig.frames.slice(-4)}`);
});
