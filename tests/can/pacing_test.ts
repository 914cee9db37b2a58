import assert from "node:assert/strict";
import { sleep } from "../../src/base/clock.ts";
import { HostTime } from "../../src/can/host_time.ts";
import { PacedQueue } from "../../src/can/paced_queue.ts";
import { frame, near } from "../support/rig.ts";
import { VirtualClock } from "../support/virtual_clock.ts";

const REQUEST = frame("605#4000100000000000");
/** The longest that a frame of eight bytes takes at 125 kbit/s. */
const FRAME_MS = 1.08;
const stalled = () => new Error("stalled");

Deno.test("however late timers and writes are, the adapter holds at most eight frames", async () => {
  for (const [lateTimer, lateWrite] of [[30, 0], [0, 30], [16, 3]]) {
    const clock = new VirtualClock();
    let [freeAt, most, timers] = [0, 0, 0];
    const late = {
      now: () => clock.now(),
      after: (ms: number, then: () => void) =>
        clock.after(ms + (timers++ % 3 ? 0 : lateTimer), then),
    };
    const arrive = () => {
      freeAt = Math.max(freeAt, clock.now()) + FRAME_MS;
      most = Math.max(most, Math.round((freeAt - clock.now()) / FRAME_MS));
    };
    const queue = new PacedQueue(late, {
      write: () => (lateWrite || arrive(), true),
      flushed: () => lateWrite ? sleep(clock, lateWrite).then(arrive) : undefined,
      stalled,
    });
    await clock.run(() => Promise.all(Array.from({ length: 127 }, () => queue.send(REQUEST))));
    assert.equal(most, 8);
  }
});

Deno.test("an adapter that echoes a frame early is given time to send it", async () => {
  const clock = new VirtualClock();
  const queue: PacedQueue = new PacedQueue(clock, {
    write: (it) => (clock.after(0, () => queue.echoed(it)), true),
    stalled,
  });
  Object.assign(queue, { bitrate: 10_000, expectsEchoes: true });
  const start = clock.now();
  await clock.run(() => Promise.all([1, 2, 3, 4].map(() => queue.send(REQUEST))));
  near(clock.now() - start, 0, 1);
  await clock.run(() => queue.settle());
  assert(clock.now() - start > 4 * 13.5);
});

Deno.test("an adapter that promises echoes and gives none is paced instead", async () => {
  const clock = new VirtualClock();
  const queue = new PacedQueue(clock, { write: () => true, stalled });
  queue.expectsEchoes = true;
  clock.after(2, () => queue.heard(frame("585#4300100000000000")));
  await clock.run(() => Promise.all([queue.send(REQUEST), queue.send(frame("000#0105"))]));
  assert.equal(queue.expectsEchoes, false);
});

Deno.test("a gateway's stamps keep their spacing, also when its clock is set or it has none", async () => {
  const clock = new VirtualClock();
  const [time, start] = [new HostTime(clock), clock.now()];
  const [behind, ahead] = [start / 1000 - 40 * 86400, start / 1000 + 500];
  const frames = [[behind, 1], [behind + 0.02, 90], [behind + 0.04, 90], [7, 1000], [ahead, 2000]];
  const times = [];
  for (const [stamp, arrival] of [...frames, [0, 3000], [0, 3001], [0, 3002]]) {
    await clock.run(() => sleep(clock, start + arrival - clock.now()));
    times.push(Math.round(1000 * time.of(stamp) - start));
  }
  assert.deepEqual(times, [1, 21, 41, 1000, 2000, 3000, 3001, 3002]);
});

Deno.test("another clock's times become the host's, through batches, jumps and drift", async () => {
  const clock = new VirtualClock();
  const time = new HostTime(clock);
  const age = (foreign: number) => clock.now() / 1000 - time.of(foreign);
  await clock.run(async () => {
    near(age(7), 0, 1e-6);
    await sleep(clock, 100);
    near(age(7.02), 0.08, 1e-3);
    near(age(7.09), 0.01, 1e-3);
    for (const foreign of [9000, 3, 3]) {
      await sleep(clock, 100);
      near(age(foreign), 0, 1e-6);
    }
    for (let second = 1; second <= 600; second++) {
      await sleep(clock, 1000);
      near(age(3 + second * 0.9999), 0, 1e-5);
    }
  });
});
