/**
 * receiver.ts BUS MS [SENDER COUNT RATE] opens a bus, measures its own processor time while nothing
 * comes, then counts what does: until its input ends, or for as long as it runs the sender.
 */
import process from "node:process";
import { type AdapterSpec, openAdapter, parseBusSpec } from "../../src/can/open.ts";
import { standInForCanSockets } from "./socket_stand_in.ts";

const [name, idleMs, sender, ...load] = Deno.args;
const pause = (ms: number) => new Promise((resolve) => setTimeout(resolve, ms));
const standIn = name === "lo" ? standInForCanSockets() : undefined;
const bus = await openAdapter(parseBusSpec(name) as AdapterSpec);
let inOrder = 0;
let last = -1;
bus.subscribe(({ data }) => {
  const number = new DataView(data.buffer, data.byteOffset).getUint32(0, true);
  if (number > last) inOrder++;
  last = number;
});
await pause(1000);
const before = process.cpuUsage();
await pause(Number(idleMs));
const { user, system } = process.cpuUsage(before);
console.log(`idle ${(user + system) / 1000}`);
if (sender) {
  await new Deno.Command(sender, { args: [`${standIn?.port ?? name}`, ...load] }).spawn().status;
} else await new Response(Deno.stdin.readable).text();
await pause(300);
console.log(`received ${inOrder}, dropped ${bus.link().dropped}`);
await bus.close();
