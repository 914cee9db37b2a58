import assert from "node:assert/strict";
import { rigTest, scripted } from "../support/rig.ts";
import { at, sent } from "./node_five.ts";

rigTest(
  "a reply wider than the type gives the right value, and one of unknown type is never cut",
  [],
  async (rig) => {
    scripted(rig, {
      "605#4030710100000000": "585#4330710138FF0000",
      "605#4030710200000000": "585#4230710238FF0000",
      "605#4030710300000000": "585#4230710378563412",
    });
    const device = await rig.net.device(5);
    assert.equal(await device.read("7130:1", { type: "i16" }), -200);
    assert.equal(await device.read("7130:2", { type: "i16" }), -200);
    assert.equal(await device.read("7130:3"), 0x12345678);
  },
);

rigTest(
  "a slow confirmation is an unknown outcome and not a second write; saving waits longer",
  [],
  async (rig) => {
    scripted(rig, {
      "605#232561017A65726F": [[2500, "585#6025610100000000"]],
      "605#2310100173617665": [[2500, "585#6010100100000000"]],
    });
    const device = await rig.net.device(5);
    await assert.rejects(
      device.write("6125:1", "zero", { type: "string", timeout: 2000 }),
      /outcome is unknown/,
    );
    await rig.sleep(3000);
    await device.save();
    assert.deepEqual(sent(rig, /^605#2/), ["605#232561017A65726F", "605#2310100173617665"]);
  },
);

rigTest(
  "a late reply to another request is ignored, and the time-out can be set",
  [],
  async (rig) => {
    scripted(rig, {
      "605#4018100100000000": ["585#4330610100002041", "585#8030610100000206", [
        800,
        "585#4318100105000000",
      ]],
    });
    assert.deepEqual(
      await rig.net.master.upload(at(0x1018, 1), { timeout: 1000 }),
      Uint8Array.of(5, 0, 0, 0),
    );
    await assert.rejects(rig.net.master.upload(at(0x1018, 1), { timeout: 300 }), /within 300 ms/);
  },
);

rigTest("one time-out does not spoil the queue", [], async (rig) => {
  scripted(rig, { "605#2B171000E8030000": [], "605#2F0D100003000000": "585#600D100000000000" });
  const [first, second] = await Promise.allSettled([
    rig.net.master.download(at(0x1017, 0), Uint8Array.of(0xe8, 3)),
    rig.net.master.download(at(0x100d, 0), Uint8Array.of(3)),
  ]);
  assert.deepEqual([first.status, second.status], ["rejected", "fulfilled"]);
  assert.deepEqual(sent(rig), [
    "605#2B171000E8030000",
    "605#8017100000000405",
    "605#2F0D100003000000",
  ]);
});

rigTest("an empty value takes one empty segment", [], async (rig) => {
  scripted(rig, {
    "605#2100200000000000": "585#6000200000000000",
    "605#0F00000000000000": "585#2000000000000000",
  });
  await (await rig.net.device(5)).write("2000:0", "", { type: "string" });
  assert.deepEqual(sent(rig, /^605#[02]/), ["605#2100200000000000", "605#0F00000000000000"]);
});

rigTest("a lost block segment is asked for again, and numbering restarts", [], async (rig) => {
  scripted(rig, {
    "605#A400200003000000": "585#C200200015000000",
    "605#A300000000000000": ["585#0101020304050607", "585#830F101112131415"],
    "605#A201030000000000": ["585#0108090A0B0C0D0E", "585#820F101112131415"],
    "605#A202030000000000": "585#C100000000000000",
    "605#A100000000000000": [],
  });
  const data = await rig.net.master.upload(at(0x2000, 0), { block: true, blockSize: 3 });
  assert.deepEqual([...data], Array.from({ length: 21 }, (_, i) => i + 1));
  assert(sent(rig).includes("605#A201030000000000"));
});
