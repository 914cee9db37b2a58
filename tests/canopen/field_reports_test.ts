/** Kinds of fault that users of other masters have met, each as a small input for node 5. */
import assert from "node:assert/strict";
import { BusError, type BusEvent, type Value } from "../../mod.ts";
import { every } from "../../src/base/clock.ts";
import { decodeText } from "../../src/base/files/files.ts";
import { formatFrame } from "../../src/can/frame.ts";
import { TransmitQueue } from "../../src/can/transmit_queue.ts";
import { Engine } from "../../src/canopen/engine.ts";
import { readEds } from "../../src/profile/formats/eds.ts";
import { forNode } from "../../src/profile/model.ts";
import { Decoder } from "../../src/trace/decoder.ts";
import { catalog, FIVE, frame, Rig, rigTest, scripted, unit } from "../support/rig.ts";

const at = (index: number, sub: number) => ({ node: 5, index, sub });
const sent = (rig: Rig, pattern = /^605/) => rig.frames.filter((text) => pattern.test(text));

function events(rig: Rig) {
  const seen: BusEvent[] = [];
  rig.net.on((event) => seen.push(event));
  return seen;
}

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

function variable(keys: string) {
  const [entry] = readEds(`[2000]\nParameterName=x\nAccessType=rw\n${keys}`, "x.eds").entries;
  return [entry.default, entry.min, entry.max].map((preset) => forNode(preset, 5));
}

Deno.test("every form of $NODEID is read, in limits too", () => {
  assert.deepEqual(
    variable("DataType=7\nDefaultValue=0x280+$NODEID\nLowLimit=$NODEID\nHighLimit=$NodeId + 640"),
    [0x285, 5, 0x285],
  );
});

Deno.test("signed limits in hex are bit patterns", () => {
  assert.deepEqual(variable("DataType=3\nLowLimit=0x8000\nHighLimit=0x7FFF\nDefaultValue=0xFFFF"), [
    -1,
    -32768,
    32767,
  ]);
});

Deno.test("a name in a legacy encoding reads correctly", () => {
  const bytes = Uint8Array.from(
    "[2000]\nParameterName=Temp °C\nDataType=3",
    (c) => c.charCodeAt(0),
  );
  assert.equal(readEds(decodeText(bytes, "x.eds"), "x.eds").entries[0].label, "Temp °C");
});

rigTest(
  "a fastscan that finds nothing says why, and offers the selective switch",
  [],
  async (rig) => {
    rig.peer()("705#7F");
    await assert.rejects(rig.net.lss.fastscan(), /only nodes without an ID.*selective switch/);
    assert(rig.frames.includes("7E5#5100000000800000"));
  },
);

rigTest("a second answer to one probe is not taken for the answer to the next", [], async (rig) => {
  const identity = [0x93, 0xffff0000, 1, 0x80000001];
  rig.peer((request) => {
    const { data } = frame(request);
    const value = new DataView(data.buffer, data.byteOffset).getUint32(1, true);
    const matches = data[0] === 0x51 &&
      (data[5] === 0x80 || !((value ^ identity[data[6]]) >>> data[5]));
    return matches ? [[2, "7E4#4F00000000000000"], [15, "7E4#4F00000000000000"]] : [];
  });
  assert.deepEqual(Object.values(await rig.net.lss.fastscan()), identity);
});

rigTest(
  "a refused store stops a fleet change, which is undone before anything takes effect",
  FIVE,
  async (rig) => {
    rig.bench.fault(2, "eeprom");
    await assert.rejects(rig.net.rebaud("500k"), /Node 2 .*Not stored.*still at 125 kbit\/s/);
    assert(rig.frames.includes("7E4#1701000000000000"));
    assert.deepEqual(sent(rig, /^(7E5#15|000#81)/), []);
    for (const { stored, pending, bitrate } of rig.bench.nodes) {
      assert.deepEqual([
        stored.bitrate,
        pending.bitrate,
        bitrate,
      ], [125_000, 125_000, 125_000]);
    }
  },
);

rigTest("a new ID after a global switch is refused when two nodes would get it", [
  unit("ds-can-01"),
  unit("tsl-tsr-can-03"),
], async (rig) => {
  await rig.net.lss.switchGlobal("configuration");
  await assert.rejects(rig.net.lss.configureNodeId(9), /2 nodes.*all would get ID 9/);
  assert.deepEqual(sent(rig, /^7E5#11/), []);
  rig.bench.unplug(17);
  await rig.net.lss.configureNodeId(9);
  assert.equal(rig.node(16).pending.node, 9);
});

/** A node whose TPDO 1 has the given mapping, which cannot be written. */
function withFixedPdo(rig: Rig, mapping: string[]) {
  const values: Record<string, string> = {
    "001801": "85010040",
    "001802": "FE000000",
    "001805": "E8030000",
    "001A00": `0${mapping.length}000000`,
  };
  mapping.forEach((entry, i) => values[`001A0${i + 1}`] = entry);
  const send = rig.peer((request) => {
    const [, command, address, data] = /^605#(..)(......)(.*)/.exec(request) ?? [];
    if (!command) return;
    if (!values[address]) return [`585#80${address}00000206`];
    if (command === "40") return [`585#42${address}${values[address]}`];
    if (address.startsWith("001A")) return [`585#80${address}02000106`];
    values[address] = data;
    return [`585#60${address}00000000`];
  });
  return { values, send };
}

rigTest(
  "a read-only mapping is left alone if unchanged, and a refused one leaves the whole PDO as it was",
  [],
  async (rig) => {
    const { values } = withFixedPdo(rig, ["10010020"]);
    const device = await rig.net.device(5);
    await device.configurePdo("tpdo1", { period: 100, mapping: [{ object: "2000:1", bits: 16 }] });
    assert.deepEqual(sent(rig, /^605#2/), ["605#2B00180564000000"]);
    await assert.rejects(
      device.configurePdo("tpdo1", { period: 50, mapping: [{ object: "2000:2", bits: 16 }] }),
      /read-only/,
    );
    assert(
      rig.frames.includes("605#2F001A0000000000") && rig.frames.includes("585#80001A0002000106"),
    );
    assert.deepEqual([values["001801"], values["001805"]], ["85010040", "64000000"]);
  },
);

rigTest("disabling a PDO keeps the other flags of its COB-ID", [], async (rig) => {
  withFixedPdo(rig, []);
  await (await rig.net.device(5)).configurePdo("tpdo1", { enabled: false });
  assert.deepEqual(sent(rig, /^605#2/), ["605#23001801850100C0"]);
});

Deno.test("a signed bit field keeps its sign", async () => {
  const profile = readEds(
    "[2000]\nParameterName=a\nDataType=5\n[2001]\nParameterName=b\nDataType=3\n[DeviceInfo]\nCompactPDO=3\nNrOfTXPDO=1",
    "bits.eds",
  );
  await new Rig([], { catalog: catalog.with([profile]) }).run(async (rig) => {
    const { send } = withFixedPdo(rig, ["04000020", "0C000120"]);
    const seen: Record<string, Value>[] = [];
    await (await rig.net.device(5)).onPdo("tpdo1", (values) => seen.push(values));
    send("185#F1FF");
    await rig.sleep(5);
    assert.deepEqual(seen, [{ a: 1, b: -1 }]);
  });
});

rigTest("odd state frames are understood, and reception goes on", [], async (rig) => {
  const [seen, send] = [events(rig), rig.peer()];
  for (const text of ["705#FF", "705#0500", "705#33", "705#04"]) send(text);
  await rig.sleep(10);
  assert.deepEqual(seen.map(({ text }) => text), [
    "Node 5 is pre-operational",
    "Node 5 is operational",
    "Node 5 is stopped",
  ]);
});

rigTest(
  "a node that vanishes is lost once, then rebooted, and its scaling is read again",
  [],
  async (rig) => {
    const table: Record<string, string> = {
      "605#4000100000000000": "585#4300100094010200",
      "605#4030710000000000": "585#4F30710001000000",
      "605#4030710100000000": "585#4B307101D2040000",
      "605#4032610100000000": "585#4F32610101000000",
    };
    const [send, seen] = [scripted(rig, table), events(rig)];
    const device = await rig.net.device(5);
    const stop = every(rig.clock, 100, () => send("705#05"));
    await rig.sleep(500);
    assert.equal((await device.measure())[0].value, 123.4);
    stop();
    await rig.sleep(1000);
    table["605#4032610100000000"] = "585#4F32610102000000";
    send("705#00");
    await rig.sleep(10);
    assert.deepEqual(seen.map(({ type }) => type), ["state", "lost", "rebooted"]);
    assert.equal((await device.measure())[0].value, 12.34);
  },
);

rigTest("a full transmit queue is retried in order, and reply timers start once a frame is out", [
  unit("ds-can-01", { node: 127 }),
], async (rig) => {
  let [queued, refusals] = [0, 0];
  const queue: TransmitQueue = new TransmitQueue(rig.clock, {
    write(frame) {
      if (queued >= 1) return !++refusals;
      queued++;
      rig.bus.send(frame).then(() => (queued--, queue.confirm(frame.id)));
      return true;
    },
    stalled: () => new Error("stalled"),
  }, 32);
  const bus = Object.assign(Object.create(null), {
    subscribe: rig.bus.subscribe.bind(rig.bus),
    onLink: () => {},
    link: () => rig.bus.link(),
    send: queue.send.bind(queue),
  });
  const engine = new Engine(bus, { clock: rig.clock });
  const nodes = Array.from({ length: 127 }, (_, i) => i + 1);
  // All 127 requests take 775 ms on this wire.
  const results = await Promise.allSettled(
    nodes.map((node) => engine.upload({ node, index: 0x1000, sub: 0 }, { timeout: 100 })),
  );
  assert(refusals > 0);
  assert.deepEqual(sent(rig, /^6..#40/).map((text) => frame(text).id - 0x600), nodes);
  assert.equal(results[126].status, "fulfilled");
}, { bitrate: 20_000 });

rigTest(
  "bus errors warn, fail pending transfers as bus-off, let work resume, and are never CANopen",
  [],
  async (rig) => {
    await rig.sleep(50);
    const table: Record<string, string | []> = { "605#4000100000000000": [] };
    const errors = [
      "20000004#0008000000000000",
      "20000040#0000000000000000",
      "20000100#0000000000000000",
    ].map(frame);
    const seen = events(rig);
    scripted(rig, table);
    const pending = rig.net.master.upload(at(0x1000, 0));
    rig.clock.after(10, () => errors.slice(0, 2).forEach((error) => rig.bus.receive(error)));
    await assert.rejects(
      pending,
      (error) => error instanceof BusError && error.fault === "bus-off",
    );
    rig.bus.receive(errors[2]);
    table["605#4000100000000000"] = "585#4300100001000000";
    assert.equal((await rig.net.master.upload(at(0x1000, 0)))[0], 1);
    assert.deepEqual(
      seen.map(({ text }) => text),
      ["sim: transmit errors at warning level", "sim: bus-off", "sim: controller restarted"],
    );
    for (const error of errors) {
      assert.equal(new Decoder(catalog).explain(error).service, "error", formatFrame(error));
    }
  },
);
