/** The npm package as a master. It prints what it found as JSON. */
import { Buffer } from "node:buffer";
import { once } from "node:events";
import process from "node:process";
import canopen from "canopen";
import { link } from "./link.mjs";

const { DataType, Device } = canopen;
const master = new Device({ id: 100, enableLss: true });
for (const node of [5, 16]) master.eds.addSdoClientParameter(node, 0x600 + node, 0x580 + node);
master.eds.addEmcyConsumer(0x80 + 16);
const pressure = master.eds.addEntry(0x2000, {
  parameterName: "Pressure",
  dataType: DataType.INTEGER32,
});
master.eds.addReceivePdo({ cobId: 0x180 + 16, dataObjects: [pressure] });
await link(master);
master.start();
master.nmt.startNode();

const timeout = 5000;
const upload = (deviceId, index, more) =>
  master.sdo.upload({ deviceId, index, subIndex: 0, timeout, ...more });
const download = (deviceId, index, more) =>
  master.sdo.download({ deviceId, index, subIndex: 0, timeout, ...more });
const found = {};

found.vendor = await upload(16, 0x1018, { subIndex: 1, dataType: DataType.UNSIGNED32 });
found.abort = await upload(16, 0x1234).catch(({ code }) => code);
await download(5, 0x2002, { data: -300, dataType: DataType.INTEGER16 });
found.expedited = await upload(5, 0x2002, { dataType: DataType.INTEGER16 });
await download(5, 0x2000, { data: "more than one segment", dataType: DataType.VISIBLE_STRING });
found.segmented = await upload(5, 0x2000, { dataType: DataType.VISIBLE_STRING });
const bytes = Buffer.from(Array.from({ length: 2000 }, (_, i) => i * 7));
await download(5, 0x2001, { data: bytes, blockTransfer: true });
found.block = bytes.equals(await upload(5, 0x2001, { blockTransfer: true }));

const emergency = once(master.emcy, "emergency");
master.nmt.startNode(16);
await once(master.pdo, "pdo");
found.pressure = pressure.value;
console.log("streaming");
found.emergency = (await emergency)[0].em.code;

master.nmt.stopNode(16);
master.lss.switchModeGlobal(1);
found.serial = await master.lss.inquireSerialNumber(timeout);
console.log(JSON.stringify(found));
process.exit();
