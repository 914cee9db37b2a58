import assert from "node:assert/strict";
import type { Profile } from "../../src/profile/model.ts";
import { Decoder } from "../../src/trace/decoder.ts";
import { type LoggedReading, ReadingCollector } from "../../src/trace/readings.ts";
import { catalog, FIVE, frame, rigTest, take } from "../support/rig.ts";

function collect(frames: string[], stated: [number, string | Profile][] = []) {
  const decoder = new Decoder(
    catalog,
    new Map(stated.map(([node, it]) => [node, typeof it === "string" ? catalog.get(it) : it])),
  );
  const readings: LoggedReading[] = [];
  const collector = new ReadingCollector(decoder, {}, (reading) => readings.push(reading));
  frames.forEach((text, i) => collector.add({ ...frame(text), time: i / 1000 }));
  collector.end();
  return { readings, remarks: collector.remarks() };
}

const lines = (readings: LoggedReading[]) =>
  readings.map(({ node, channel, value, unit, status }) =>
    `${node} ${channel} ${value} ${unit} ${status}`
  );

rigTest("the traffic of measure and of a stream gives their readings", FIVE, async (rig) => {
  const measured = lines(await rig.net.measure());
  // Finding out which channels a unit has reads some values once more.
  const logged = lines(collect(rig.frames).readings);
  assert.deepEqual(measured.filter((line) => !logged.includes(line)), []);
  const streamed = lines(await take(rig.net.stream([], { period: 100 }), 200));
  const all = lines(collect(rig.frames).readings);
  assert.equal(new Set(streamed.map((line) => line.split(" ")[0])).size, 5);
  assert.deepEqual(streamed.filter((line) => !all.includes(line)), []);
});

Deno.test("a fault in the frame, or a short frame, gives no value", () => {
  const { readings, remarks } = collect(
    ["183#02650BABFFFFFF00", "183#02650BABFFFFFF83", "183#0265", "183#R8", "185#01"],
    [[3, "gra-grn"]],
  );
  assert.deepEqual(lines(readings.filter(({ channel }) => channel === "angle1")), [
    "3 angle1 61.3 ° ok",
    "3 angle1 null ° magnetic-field",
    "3 angle1 null ° short-frame",
  ]);
  assert.match(remarks.join("\n"), /^Node 5: 1 TPDO held no measured value.*--node 5=PROFILE$/);
});

Deno.test("a status that is read by SDO counts for the readings on both sides of it", () => {
  const status = (byte: string) => ["601#4050610100000000", `581#4F506101${byte}000000`];
  const pdo = "181#6810";
  const { readings, remarks } = collect(
    [pdo, ...status("00"), pdo, ...status("02"), pdo, ...status("00"), pdo],
    [[1, "dsrt"]],
  );
  assert.deepEqual(readings.map(({ value }) => value), [42, null, null, 42]);
  assert.match(remarks.join(), /did not always show status/);
});

Deno.test("a value is unchecked until the log shows its status, or that there is none", () => {
  const statuses = (...frames: string[]) => lines(collect(frames, [[1, "dsrt"]]).readings);
  assert.deepEqual(statuses("181#6810"), ["1 strain 42 µm/m unchecked"]);
  assert.deepEqual(
    statuses("601#4050610100000000", "581#8050610100000206", "181#6810"),
    ["1 strain 42 µm/m ok"],
  );
});

Deno.test("a new resolution counts only after a save and a restart", () => {
  const pdo = "183#02650BABFFFFFF00";
  const fine = ["603#2B00210116000000", "583#6000210100000000"];
  const save = ["603#2310100173617665", "583#6010100100000000"];
  const angles = (...frames: string[]) =>
    lines(collect(frames, [[3, "gra-grn"]]).readings).filter((line) => line.includes("angle1"));
  assert.deepEqual(angles(pdo, ...fine, pdo, ...save, pdo, "703#00", pdo), [
    "3 angle1 61.3 ° ok",
    "3 angle1 null ° needs-reset",
    "3 angle1 null ° needs-reset",
    "3 angle1 6.13 ° ok",
  ]);
  assert.deepEqual(angles(...fine, "703#00", pdo), ["3 angle1 61.3 ° ok"]);
});

const PRESSURE = "190#3304000099030000";
const DECIMALS = ["610#2F32610103000000", "590#6032610103000000"];
const save = (sub: number) => [`610#2210100${sub}73617665`, `590#6010100${sub}00000000`];
const RESTORE = ["610#221110016C6F6164", "590#6011100100000000"];

function pressures(frames: string[], restore: "ram" | "reset" = "ram") {
  const profile = catalog.get("ds-can-01");
  const stated = { ...profile, storage: { ...profile.storage, restore } };
  return collect(frames, [[16, stated]]).readings.map(({ value }) => value);
}

Deno.test("unsaved decimals are lost in a restart, but not in a reset of communication", () => {
  const frames = [...DECIMALS, PRESSURE, "000#8210", "710#00", PRESSURE, "710#00", PRESSURE];
  assert.deepEqual(pressures(frames), [1.075, 1.075, 10.75]);
});

Deno.test("reading 1011h restores nothing", () => {
  const read = ["610#4011100100000000", "590#4311100101000000"];
  assert.deepEqual(pressures([...DECIMALS, ...read, PRESSURE]), [1.075]);
});

Deno.test("restored defaults count from when the node takes them up, and last if it stores them", () => {
  const frames = [...DECIMALS, ...save(1), ...RESTORE, PRESSURE, "710#00", PRESSURE];
  assert.deepEqual(pressures(frames, "reset"), [1.075, 10.75]);
  assert.deepEqual(pressures(frames, "ram"), [10.75, 1.075]);
});

Deno.test("a save of one part of the objects keeps no other", () => {
  const after = (sub: number) => pressures([...DECIMALS, ...save(sub), "710#00", PRESSURE])[0];
  assert.deepEqual([1, 2, 3].map(after), [1.075, 10.75, 1.075]);
  const fine = ["603#2B00210116000000", "583#6000210100000000"];
  const saveAddress = ["603#2399590373617665", "583#6099590300000000"];
  const frames = [...fine, ...saveAddress, "703#00", "183#02650BABFFFFFF00"];
  assert.equal(collect(frames, [[3, "gra-grn"]]).readings[0].value, 61.3);
});

Deno.test("a channel that the node says it is not measuring gives no value", () => {
  const value = ["602#4030610100000000", "582#4330610100000041"];
  const status = ["602#4050610100000000", "582#4F50610100000000"];
  const running = (byte: string) => ["602#4060610100000000", `582#4F606101${byte}000000`];
  const frames = [...value, ...status, ...running("00"), ...value, ...status, ...running("01")];
  assert.deepEqual(lines(collect(frames, [[2, "gruenewald"]]).readings), [
    "2 pressure null bar not-measuring",
    "2 pressure 8 bar ok",
  ]);
});

Deno.test("starting a channel does not make good what it gave while it was stopped", () => {
  const pdo = "182#0000004100";
  const value = ["602#4030610100000000", "582#4330610100000041"];
  const status = ["602#4050610100000000", "582#4F50610100000000"];
  const running = (byte: string) => ["602#4060610100000000", `582#4F606101${byte}000000`];
  const start = ["602#2F60610102000000", "582#6060610100000000"];
  const statuses = (...frames: string[]) =>
    collect([...running("00"), ...frames, ...status], [[2, "gruenewald"]]).readings
      .map((it) => it.status);
  assert.deepEqual(statuses(pdo, ...start, pdo), ["not-measuring", "ok"]);
  assert.deepEqual(statuses(pdo, ...start, ...running("01"), pdo), ["not-measuring", "ok"]);
  assert.deepEqual(statuses(...value, ...start, ...value), ["not-measuring", "ok"]);
});
