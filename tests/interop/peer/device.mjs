/** Node 10, played by the npm package. It prints what its own dictionary sees. */
import { Buffer } from "node:buffer";
import process from "node:process";
import canopen from "canopen";
import { link } from "./link.mjs";

const { DataType, Device } = canopen;
const device = new Device({ id: 10, enableLss: true });
const { eds } = device;
const add = (index, dataType, defaultValue) => {
  const entry = eds.addEntry(index, {
    parameterName: `Object ${index}`,
    dataType,
    defaultValue,
    pdoMapping: true,
  });
  entry.on("update", ({ raw }) => console.log(`${index.toString(16)}=${raw.toString("hex")}`));
  return entry;
};

// The package answers an LSS inquiry with the lowest byte only, so the serial number is small.
eds.setIdentity({ vendorId: 0x1234, productCode: 7, revisionNumber: 2, serialNumber: 0xfe });
eds.addSdoServerParameter(1, 0x580 + 10, 0x600 + 10);
eds.setEmcyCobId(0x80 + 10);
eds.setHeartbeatProducerTime(100);
const [input, output] = [
  add(0x2000, DataType.INTEGER16, -1234),
  add(0x2003, DataType.UNSIGNED8, 0),
];
add(0x2001, DataType.VISIBLE_STRING, "from another stack");
add(0x2002, DataType.OCTET_STRING, Buffer.alloc(1));
eds.addTransmitPdo({ cobId: 0x180 + 10, transmissionType: 1, dataObjects: [input] });
eds.addReceivePdo({ cobId: 0x200 + 10, dataObjects: [output] });
eds.setSyncCobId(0x80);
device.pdo.on("pdo", () => console.log(`2003=${output.raw.toString("hex")}`));
device.lss.on("changeDeviceId", (id) => console.log(`id=${id}`));

await link(device);
device.start();
process.stdin.on(
  "data",
  () => device.emcy.write(0x4200, Buffer.from([1, 2, 3, 4, 5])),
);
console.log("ready");
