import assert from "node:assert/strict";
import { every } from "../../src/base/clock.ts";
import { describeDetection } from "../../src/network/detect.ts";
import { FIVE, rigTest, scripted, unit } from "../support/rig.ts";

rigTest("a scan finds and names the five, and changes nothing", FIVE, async (rig) => {
  const found = await rig.net.scan();
  assert.deepEqual(found.map(({ node, name, profile }) => `${node} ${name} ${profile}`), [
    "1 DSRT dsrt",
    "2 G120 gruenewald",
    "3 GRA gra-grn",
    "16 ZDS ds-can-01",
    "17 ZTS tsl-tsr-can-03",
  ]);
  assert.deepEqual(found[1], {
    node: 2,
    vendor: 0x290,
    product: 152550,
    revision: 0x10102,
    serial: 4711,
    name: "G120",
    profile: "gruenewald",
    model: "Grünewald sensor",
    conflict: false,
  });
  assert.deepEqual(rig.changes(), []);
});

rigTest("two nodes on one ID are reported, even identical ones", [
  unit("ds-can-01", { serial: 7 }),
  unit("ds-can-01", { serial: 8 }),
  unit("gra-grn"),
  unit("gra-grn"),
], async (rig) => {
  assert.deepEqual(
    (await rig.net.scan()).map(({ node, serial, conflict }) => [node, serial, conflict]),
    [[3, 0, true], [3, 0, true], [16, 7, true], [16, 8, true]],
  );
  assert.match(rig.warnings[1], /2 nodes share ID 16 \(serial 7 and 8\)/);
});

rigTest("a slow node is still found, and a stopped one is mentioned", [], async (rig) => {
  const send = scripted(rig, { "605#4018100100000000": [[300, "585#4318100107000000"]] });
  every(rig.clock, 100, () => send("709#04"));
  assert.deepEqual(
    (await rig.net.scan()).map(({ node, vendor, profile }) => [node, vendor, profile]),
    [[5, 7, null]],
  );
  assert.match(rig.warnings[0], /Node 9 is there but stopped/);
});

const STOPPED = /^Node 9 is there but stopped/;

rigTest("where no node answers, a scan waits for a slow heartbeat", [], async (rig) => {
  const send = rig.peer();
  every(rig.clock, 1000, () => send("709#04"));
  assert.deepEqual(await rig.net.scan(), []);
  assert.match(rig.warnings.join(), STOPPED);
}, { listen: true });

rigTest("a scan between two beats mentions a stopped node, unless it has gone", [
  unit("ds-can-01"),
], async (rig) => {
  const send = rig.peer();
  const unplug = every(rig.clock, 1000, () => send("709#04"));
  await rig.sleep(2050);
  await rig.net.scan();
  assert.match(rig.warnings.splice(0).join(), STOPPED);
  unplug();
  await rig.net.scan();
  assert.deepEqual(rig.warnings, []);
}, { listen: true });

rigTest("a vendor's other kinds of device do not get its sensor's profile", [
  unit("dsrt", { objects: { "device.type": 0x20196 } }),
], async ({ net }) => {
  assert.equal((await net.scan())[0].profile, "cia406");
});

rigTest("a node at another rate hears nothing, and nothing acknowledges us", [
  unit("ds-can-01", { bitrate: 250_000 }),
], async ({ net }) => {
  await assert.rejects(net.scan(), { fault: "no-ack" });
});

const MIXED = [
  unit("gra-grn", { bitrate: 250_000 }),
  unit("dsrt", { bitrate: 250_000 }),
  unit("ds-can-01", { bitrate: 20_000 }),
];

rigTest("on a busy bus, detection transmits only at the rate that it heard", MIXED, async (rig) => {
  const rates = new Set<number>();
  rig.bus.onSend = () => void rates.add(rig.bus.bitrate);
  const { bitrate, nodes, untried } = await rig.net.detect();
  assert.deepEqual([bitrate, nodes.length, untried.length, rates, rig.bus.bitrate], [
    250_000,
    2,
    8,
    new Set([250_000]),
    250_000,
  ]);
});

rigTest("with consent, detection lists the stranded sensors", MIXED, async ({ net }) => {
  const detection = await net.detect({ transmit: "ask" });
  const { bitrate, nodes } = detection;
  assert.deepEqual(describeDetection(detection, { name: "slcan:COM3", baud: 921600 }), [
    "The bus runs at 250 kbit/s",
    "Stranded at 20 kbit/s: node 16. To bring it back: cantrip run rebaud-fleet --bus slcan:COM3@20k?baud=921600 --to 250k",
  ]);
  assert.deepEqual([bitrate, nodes.map(({ node, bitrate }) => `${node}@${bitrate}`)], [250_000, [
    "1@250000",
    "3@250000",
    "16@20000",
  ]]);
});

rigTest("on a silent bus, detection listens at every rate before it tries them", [
  unit("dsrt", { bitrate: 800_000 }),
], async (rig) => {
  const start = rig.clock.now();
  rig.bus.onSend = () => assert(rig.clock.now() - start > 9000);
  assert.equal((await rig.net.detect()).bitrate, 800_000);
  assert.equal(rig.bus.listenOnly, false);
});

rigTest(
  "a node that takes a probe badly is listed, and one that breaks SDO spoils no scan",
  FIVE,
  async (rig) => {
    const table: Record<string, string | string[]> = {
      "605#4000100000000000": "585#4300100094010000",
      "605#4030610000000000": [],
    };
    scripted(rig, table);
    assert.deepEqual((await rig.net.scan()).map(({ node }) => node), [1, 2, 3, 5, 16, 17]);
    table["605#4000100000000000"] = "585#4100100004000000";
    table["605#6000000000000000"] = "585#1000000000000000";
    assert.deepEqual((await rig.net.scan()).map(({ node }) => node), [1, 2, 3, 16, 17]);
    assert.match(rig.warnings[0], /Node 5 failed the read of 1000:0/);
  },
);

for (
  const [what, happen] of Object.entries({
    "the adapter was away": ({ bus }) => (bus.announce("down", "gone"), bus.announce("ok", "back")),
    "frames came that could not be read": ({ bus }) => bus.dropped++,
  })
) {
  rigTest(`detection does not take a bus for silent if ${what}`, [], async (rig) => {
    const rates: number[] = [];
    rig.bus.onSend = () => void rates.push(rig.bus.bitrate);
    rig.clock.after(1500, () => happen(rig));
    assert.deepEqual([(await rig.net.detect()).untried.length, rates], [9, []]);
  });
}
