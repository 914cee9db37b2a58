import assert from "node:assert/strict";
import type { Value } from "../../mod.ts";
import { readEds } from "../../src/profile/formats/eds.ts";
import { catalog, Rig, rigTest } from "../support/rig.ts";
import { sent } from "./node_five.ts";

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
