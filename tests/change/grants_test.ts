import assert from "node:assert/strict";
import { type Network, type Permission, PermissionError } from "../../mod.ts";
import { describeDryRun } from "../../src/change/dry_run.ts";
import { under } from "../support/recipes.ts";
import { ANGLE, FIVE, frame, PRESSURE, Rig, rigTest, STRAIN, TEMPERATURE } from "../support/rig.ts";

const ALL: Permission[] = ["write", "store", "nmt", "lss", "bitrate", "raw"];
const text = (word: string) => new TextEncoder().encode(word);
const device = (node: number, method: string, ...args: unknown[]) => (net: Network) =>
  net.device(node).then((it) => Reflect.apply(Reflect.get(it, method), it, args));

type Attempt = (net: Network) => Promise<unknown>;

/** Each is tried with every permission but the one that it needs. */
const DENIED: [string, Permission, Attempt][] = [
  ["a write", "write", device(16, "write", "alarm.level", 7)],
  ["a save", "store", device(16, "save")],
  ["restoring defaults", "store", device(16, "restoreDefaults")],
  ["a calibration", "store", device(16, "calibrate", { low: 0, high: 10 })],
  [
    "a plain write to 1010h",
    "store",
    (net) => net.master.download({ node: 16, index: 0x1010, sub: 1 }, text("save")),
  ],
  [
    "a plain write to 5999:3",
    "store",
    (net) => net.master.download({ node: 3, index: 0x5999, sub: 3 }, text("save")),
  ],
  ["a save in a raw frame", "store", (net) => net.master.send(frame("610#2210100173617665"))],
  ["a write in a raw frame", "write", (net) => net.master.send(frame("610#220A9501EE020000"))],
  ["an RPDO", "write", (net) => net.master.send(frame("201#"))],
  ["NMT", "nmt", (net) => net.nmt.reset(16)],
  ["NMT in a raw frame", "nmt", (net) => net.master.send(frame("000#8100"))],
  ["LSS", "lss", (net) => net.lss.switchGlobal("configuration")],
  ["LSS in a raw frame", "lss", (net) => net.master.send(frame("7E5#0401000000000000"))],
  ["an LSS store", "store", (net) => net.master.lss(frame("7E5#1700000000000000").data)],
  ["renumbering", "lss", (net) => net.renumber(16, 20)],
  ["a re-baud", "bitrate", (net) => net.rebaud("500k")],
  ["retuning the adapter", "bitrate", (net) => net.master.tune({ bitrate: 500_000 })],
  ["a raw frame", "raw", (net) => net.master.send(frame("080#"))],
];

for (const [what, needed, attempt] of DENIED) {
  rigTest(`${what} needs "${needed}", and without it no frame is sent`, FIVE, async (rig) => {
    const { error } = await under(rig, { granted: ALL.filter((it) => it !== needed) }, attempt);
    assert(error instanceof PermissionError, String(error));
    assert.match(error.message, new RegExp(`--grant \\S*${needed}`));
    assert(!rig.frames.includes("080#"));
    assert.deepEqual([rig.changes(), rig.bus.bitrate], [[], 125_000]);
  });
}

rigTest("reading needs no grant", FIVE, async (rig) => {
  const { result, error } = await under(rig, { granted: [] }, async (net) => {
    await net.scan();
    await net.backup();
    return (await net.measure()).length;
  });
  assert.deepEqual([error, result, rig.changes()], [undefined, 7, []]);
});

Deno.test("--only-nodes stops changes to other nodes, broadcasts and LSS included", async () => {
  const attempts: Attempt[] = [
    device(17, "write", "alarm.level", 7),
    (net) => net.nmt.reset(17),
    (net) => net.nmt.reset("all"),
    (net) => net.master.send(frame("000#8100")),
    (net) => net.master.send(frame("611#220A9501EE020000")),
    (net) => net.master.send(frame("7E5#0401000000000000")),
    (net) =>
      net.master.upload({ node: 16, index: 0x81, sub: 0 }, {
        ids: { request: 0, response: 0x590 },
      }),
    (net) => net.lss.switchGlobal("configuration"),
    async (net) => net.lss.switchSelective((await net.device(17)).identity),
    (net) => net.renumber(17, 20),
    (net) => net.master.download({ node: 1, index: 0x2101, sub: 0 }, Uint8Array.of(17)),
    (net) => net.rebaud("500k"),
  ];
  for (const attempt of attempts) {
    await new Rig(FIVE).run(async (rig) => {
      const { error } = await under(rig, { onlyNodes: [1, 16] }, attempt);
      assert.match(String(error), /PermissionError: .*--only-nodes/, String(attempt));
      // Sending every node to LSS's waiting mode changes nothing.
      assert.deepEqual(
        rig.changes().filter((it) => it !== "7E5#0400000000000000"),
        [],
        String(attempt),
      );
    });
  }
});

rigTest("--only-nodes lets its own nodes be changed and renumbered", FIVE, async (rig) => {
  const { error } = await under(rig, { onlyNodes: [16] }, async (net) => {
    await net.renumber(16, 20);
    await (await net.device(20)).write("alarm.level", 7);
  });
  assert.deepEqual([error, await (await rig.net.device(20)).read("alarm.level")], [undefined, 7]);
});

rigTest("--only-nodes refuses another bit rate, however it is asked for", FIVE, async (rig) => {
  const select = async (net: Network) =>
    net.lss.switchSelective((await net.device(PRESSURE)).identity);
  for (
    const attempt of [
      (net: Network) => select(net).then(() => net.lss.configureBitrate("500k")),
      (net: Network) => select(net).then(() => net.lss.activate(10)),
      (net: Network) => net.master.tune({ bitrate: 500_000 }),
      (net: Network) => net.detect(),
      async (net: Network) => (await net.device(STRAIN)).write("bitrate", "500k"),
      (net: Network) => net.master.send(frame("601#2F00210005000000")),
      (net: Network) => net.master.send(frame("601#2F01210011000000")),
    ]
  ) {
    const { error } = await under(rig, { onlyNodes: [STRAIN, PRESSURE] }, attempt);
    assert.match(String(error), /PermissionError: .*--only-nodes/, String(attempt));
    assert.deepEqual(rig.changes().filter((text) => !/^7E5#(04|4)/.test(text)), []);
  }
});

rigTest("--only-nodes keeps a node's bit rate where the bus's is not known", FIVE, async (rig) => {
  const link = rig.bus.link.bind(rig.bus);
  rig.bus.link = () => ({ ...link(), bitrate: undefined });
  const terms = { onlyNodes: [STRAIN, ANGLE] };
  const { error } = await under(rig, terms, device(STRAIN, "write", "bitrate", "500k"));
  assert.match(String(error), /PermissionError: .*its bit rate.*--only-nodes/);
  assert.deepEqual(rig.changes(), []);
  // A restore writes back the rate from before it.
  assert.equal((await under(rig, terms, device(ANGLE, "restoreDefaults"))).error, undefined);
  assert.equal(rig.node(ANGLE).stored.bitrate, 125_000);
});

rigTest(
  "guarding that starts a life time needs a grant, and a dry run only lists it",
  FIVE,
  async (rig) => {
    const sensor = await rig.net.device(PRESSURE);
    await sensor.write("guard.time", 100);
    await sensor.write("guard.factor", 2);
    const supervise = (net: Network) => net.supervise(PRESSURE).then(() => rig.sleep(300));
    const raw = (net: Network) => net.master.send(frame("710#R1"));
    for (
      const [terms, attempt] of [
        [{ granted: [] }, supervise],
        [{ granted: [], dryRun: true }, supervise],
        [{ granted: ["raw"] }, raw],
        [{ onlyNodes: [STRAIN] }, supervise],
      ] as const
    ) assert((await under(rig, terms, attempt)).error instanceof PermissionError);
    assert.match(
      describeDryRun(await under(rig, { dryRun: true }, supervise)),
      /node 16: life guarding starts/,
    );
    assert.deepEqual(rig.frames.filter((text) => text.startsWith("710#")), []);
    assert.equal(
      (await under(rig, { granted: [] }, (net) => net.supervise(TEMPERATURE))).error,
      undefined,
    );
  },
);
