import assert from "node:assert/strict";
import { connect } from "../../mod.ts";
import { toHex } from "../../src/base/bytes.ts";
import { Running, until } from "../support/process.ts";
import { near, unit } from "../support/rig.ts";
import { served } from "../support/served.ts";

function peer(script: string, port: number) {
  return new Running(["node", `${import.meta.dirname}/peer/${script}`, String(port)]);
}

Deno.test("our master works with the npm package's device", async (t) => {
  await using gateway = served([]);
  await using other = peer("device.mjs", gateway.port);
  await other.expect(/ready/);
  await using net = await connect(gateway.bus, { timeout: 5000 });
  const device = await net.device(10);

  await t.step("identity and aborts", async () => {
    assert.deepEqual(device.identity, { vendor: 0x1234, product: 7, revision: 2, serial: 0xfe });
    await assert.rejects(device.read("5555:0", { type: "u8" }), { code: 0x06020000 });
  });

  await t.step("expedited and segmented SDO", async () => {
    assert.equal(await device.read("2000:0", { type: "i16" }), -1234);
    assert.equal(await device.read("2001:0", { type: "string" }), "from another stack");
    await device.write("2000:0", -2, { type: "i16" });
    await device.write("2001:0", "0123456789", { type: "string" });
    await other.expect(/2000=feff\n2001=30313233343536373839\n/);
  });

  await t.step("block SDO", async () => {
    const target = { node: 10, index: 0x2002, sub: 0 };
    const bytes = Uint8Array.from({ length: 2000 }, (_, i) => i * 7);
    gateway.frames.length = 0;
    await net.master.download(target, bytes, { block: true });
    await other.expect(new RegExp(`2002=${toHex(bytes)}\n`, "i"));
    assert.deepEqual(await net.master.upload(target, { block: true }), bytes);
    // In segments, the device alone would have sent twice 286 frames.
    assert(gateway.frames.filter((text) => text.startsWith("58A#")).length < 310);
  });

  await t.step("NMT, heartbeat and PDOs", async () => {
    assert.equal(await device.state(), "pre-operational");
    await net.nmt.start(10);
    assert.equal(await device.state(), "operational");
    const seen: object[] = [];
    const stop = await device.onPdo("tpdo1", (values) => seen.push(values));
    await net.sync();
    await until(() => seen.length);
    stop();
    assert.deepEqual(Object.values(seen[0]), [0xfffe]);
    await device.sendPdo("rpdo1", { "2003:0": 42 });
    await other.expect(/2003=2a/);
  });

  await t.step("emergency", async () => {
    const texts: string[] = [];
    net.on(({ type, text }) => type === "emergency" && texts.push(text));
    await other.type("\n");
    await until(() => texts.length);
    assert.match(texts[0], /temperature.*4200h, detail 01 02 03 04 05/i);
  });

  await t.step("LSS", async () => {
    assert.deepEqual(await net.lss.fastscan(), device.identity);
    await net.lss.switchGlobal("configuration");
    assert.equal(await net.lss.inquire("serial"), 0xfe);
    await net.lss.configureNodeId(33);
    await other.expect(/id=33/);
    await assert.rejects(net.lss.store(), /cannot store/);
  });
});

Deno.test("the npm package's client works with our simulator", async () => {
  await using gateway = served([unit("ds-can-01"), unit("standard-node", { node: 5, serial: 77 })]);
  await using other = peer("client.mjs", gateway.port);
  await other.expect(/streaming/);
  gateway.bench.fault(16, "converter");
  const { pressure, ...found } = JSON.parse((await other.expect(/\{.*\}/))[0]);
  near(pressure, 255, 5);
  assert.deepEqual(found, {
    vendor: 0xc0,
    abort: 0x06020000,
    expedited: -300,
    segmented: "more than one segment",
    block: true,
    emergency: 0x1100,
    serial: 77,
  });
});
