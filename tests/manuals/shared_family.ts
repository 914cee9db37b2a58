/** The DS-CAN-01 and TSL/TSR-CAN-03 manuals print these word for word alike. */
import assert from "node:assert/strict";
import type { BusEvent } from "../../mod.ts";
import { Rig, rigTest } from "../support/rig.ts";
import {
  dialogue,
  direct,
  type Exchange,
  type Manual,
  parrot,
  read,
  rehearse,
  write,
} from "./exchanges.ts";

export const COMMON: Exchange[] = [
  read("40 00 10", "42 00 10 00 94 01 22 00", ["device.type", 0x220194]),
  read("40 01 10", "42 01 10 00 00", ["error.register", "none"]),
  read("40 05 10", "42 05 10 00 80 00 00 80", ["sync.id", 0x80000080]),
  read("40 0B 10", "42 0B 10 00 10", ["node.id", 16]),
  read("40 0C 10", "42 0C 10 00 F4 01", ["guard.time", 500], {
    given: (_, it) => it.write("guard.time", 500),
  }),
  // Erratum: the reply is printed with index 100Ch.
  read("40 0D 10", "42 0D 10 00 03", ["guard.factor", 3], {
    given: (_, it) => it.write("guard.factor", 3),
  }),
  { request: "22 10 10 01 73 61 76 65", reply: "60 10 10 01 73 61 76 65", call: (it) => it.save() },
  {
    request: "22 11 10 01 6C 6F 61 64",
    reply: "60 11 10 01 6C 6F 61 64",
    call: (it) => it.restoreDefaults(),
  },
  read("40 14 10", "42 14 10 00 90", ["emergency.id", 0x90]),
  read("40 18 10 01", "42 18 10 01 C0", ["identity.vendor", 0xc0]),
  read("40 18 10 04", "42 18 10 04 01", ["identity.serial", 1]),
  write("22 08 65 01 03", "60 08 65 01 03", ["alarm.type", "below"]),
  write("22 09 65 01 09", "60 09 65 01 09", ["alarm.action", ["emergency", "pdo-on-end"]]),
  // A value that is refused is confirmed, with the old one in byte 5.
  direct("22 08 65 01 04", "60 08 65 01 06"),
  direct("22 09 65 01 F0", "60 09 65 01 0D"),
  read("40 00 66 01", "42 00 66 01 01", ["alarm.state", "active"], {
    given: (_, it) => it.write("alarm.type", "outside"),
  }),
  direct("23 0C 10 00 01", "80 0C 10 00 01 00 04 05", /command is unknown/),
  direct("40 10 10 01", "80 10 10 01 00 00 01 06", /06010000h/),
  direct("22 00 10 00 01", "80 00 10 00 01 00 01 06", /06010001h/),
  direct("40 18 10 05", "80 18 10 05 11 00 09 06", /sub-index does not exist/),
  direct("40 17 10", "80 17 10 00 00 00 02 06", /object does not exist/),
  direct("22 10 10 01 73 61 76 00", "80 10 10 01 00 00 00 08", /08000000h/),
];

export function testCommonChapters(
  manual: Manual,
  identity: { product: string; revision: string; alarm: string },
) {
  const { title, sensor } = manual;
  const select: [string, ...string[]][] = [
    ["7E5#0400000000000000"],
    ["7E5#40C0000000000000"],
    [`7E5#41${identity.product}000000`],
    [`7E5#42${identity.revision}000000`],
    ["7E5#4301000000000000", "7E4#4401000000000000"],
  ];
  const configure: [string, ...string[]][] = [
    ["7E5#1120000000000000", "7E4#1100000000000000"],
    ["7E5#1300020000000000", "7E4#1300000000000000"],
    ["7E5#1700000000000000", "7E4#1700000000000000"],
    ["7E5#1300000000000000", "7E4#1301000000000000"],
    ["7E5#1564000000000000"],
  ];

  rigTest(
    `${title}: the simulator follows the chapters on NMT and guarding`,
    [sensor],
    (rig) =>
      dialogue(rig, [
        ["710#R1", "710#7F"],
        ["000#0110"],
        ["710#R1", "710#85"],
        ["000#0210"],
        ["710#R1", "710#04"],
        ["000#8000"],
        ["710#R1", "710#FF"],
        ["000#8110", "710#00"],
        ["000#8210", "710#00"],
      ]),
  );

  rigTest(`${title}: the simulator follows the LSS chapter`, [sensor], async (rig) => {
    await dialogue(rig, [
      ["7E5#0401000000000000"],
      ["7E5#1180000000000000", "7E4#1101000000000000"],
      ["7E5#5E00000000000000"],
      ...select.slice(0, 4),
      ["7E5#4302000000000000", "7E4#4400000000000000"],
      ...select,
      ...configure,
    ]);
    await rig.sleep(200);
    assert.equal(rig.bench.nodes[0].bitrate, 500_000);
    assert.deepEqual(rig.bench.nodes[0].stored, { node: 32, bitrate: 500_000 });
  });

  Deno.test(`${title}: the master follows the LSS chapter`, () =>
    rehearse([...select, ...configure, ["7E5#1700000000000000", "7E4#1702000000000000"], [
      "7E5#0401000000000000",
    ]], async ({ lss }) => {
      const word = (bytes: string) => parseInt(bytes.match(/../g)?.reverse().join("") ?? "", 16);
      await lss.switchSelective({
        vendor: 0xc0,
        product: word(identity.product),
        revision: word(identity.revision),
        serial: 1,
      });
      await lss.configureNodeId(32);
      await lss.configureBitrate("500k");
      await lss.store();
      await assert.rejects(lss.configureBitrate("1M"), /not supported/);
      await lss.activate(100);
      await assert.rejects(lss.store(), /Not stored: its memory failed/);
      await lss.switchGlobal("configuration");
    }));

  // Erratum: the codes are printed high byte first, and go on the wire low byte first.
  const emergencies = {
    converter: ["090#0011010000000000", "converter fault"],
    eeprom: ["090#0050020000000000", "EEPROM cannot be written"],
    communication: ["090#0081100000000000", "CAN errors"],
    guard: ["090#3081100000000000", "no guarding request"],
    alarm: ["090#00FF200000000000", identity.alarm],
  };
  Deno.test(`${title}: each emergency is sent once, and understood`, async () => {
    for (const [fault, [bytes, words]] of Object.entries(emergencies)) {
      await new Rig([sensor]).run(async (rig) => {
        rig.node(16).faults.set(fault, true);
        rig.node(16).faults.set(fault, true);
        rig.node(16).faults.set(fault, false);
        await rig.sleep(100);
        assert.deepEqual(rig.frames, [bytes, "090#0000000000000000"]);
      });
      await new Rig([]).run(async (rig) => {
        const [events, send] = [[] as BusEvent[], parrot(rig, manual)];
        await rig.net.device(16);
        rig.net.on((event) => events.push(event));
        send(bytes);
        await rig.sleep(10);
        assert.match(events[0].text, new RegExp(words));
      });
    }
  });
}
