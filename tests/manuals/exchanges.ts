/**
 * Runs a manual's exchanges twice. The simulator must give the printed answer to the printed request.
 * The master must send the printed request, and understand the printed answer, which comes from a
 * table and not from the simulator.
 */
import assert from "node:assert/strict";
import type { Device, Input, Network } from "../../mod.ts";
import { every } from "../../src/base/clock.ts";
import { formatFrame } from "../../src/can/frame.ts";
import type { NodeSpec } from "../../src/sim/bench.ts";
import { frame, Rig, take } from "../support/rig.ts";

export interface Exchange {
  /** The bytes as printed; zeros at the end are left out. */
  request: string;
  reply: string;
  call(device: Device, net: Network): Promise<unknown>;
  /** What the call gives, or a pattern for its error. */
  result?: unknown;
  /** Brings the simulator into the state that the manual's example assumes. */
  given?(rig: Rig, device: Device): unknown;
  /** What the simulator answers, where the printed reply is not what a sensor sends. */
  simulated?: string;
}

export function read(
  request: string,
  reply: string,
  [object, result]: [string, unknown],
  more?: Partial<Exchange>,
): Exchange {
  return { request, reply, result, call: (device) => device.read(object), ...more };
}

export function write(
  request: string,
  reply: string,
  [object, value]: [string, Input],
  more?: Partial<Exchange>,
): Exchange {
  return {
    request,
    reply,
    call: async (device) => void await device.write(object, value),
    ...more,
  };
}

/** An access that our own checks would stop is made through the engine. */
export function direct(
  request: string,
  reply: string,
  result?: RegExp,
  more?: Partial<Exchange>,
): Exchange {
  const [first, low, high, sub = 0, ...data] = bytesOf(request);
  const call = ({ node }: Device, net: Network) => {
    const target = { node, index: high << 8 | low, sub };
    const value = Uint8Array.from(data.slice(0, first & 1 ? 4 - (first >> 2 & 3) : 4));
    return first === 0x40
      ? net.master.upload(target)
      : net.master.download(target, value, { unsized: first === 0x22 });
  };
  return { request, reply, result, call, ...more };
}

function bytesOf(text: string) {
  return [...frame(`000#${text.replaceAll(" ", "").padEnd(16, "0")}`).data];
}

export function onWire(id: number, text: string) {
  return formatFrame({ id, data: Uint8Array.from(bytesOf(text)) });
}

export interface Manual {
  title: string;
  sensor: NodeSpec & { node: number };
  exchanges: Exchange[];
  /** Answers that the master needs and the manual does not print, in the manual's style. */
  background?: string[];
  /** The manual prints 22h, which this sensor takes as well as the sized form that we send. */
  eitherForm?: boolean;
}

/** A sensor that knows nothing but the manual's answers, and shows what was last written. */
export function parrot(
  rig: Rig,
  { sensor: { node }, exchanges, background = [] }: Manual,
  first?: Exchange,
) {
  const replies = [
    ...first ? [first.reply] : [],
    ...exchanges.map(({ reply }) => reply),
    ...background,
  ].map(bytesOf);
  const written = new Map<string, number[]>();
  return rig.peer((text) => {
    const { id, data: [command, ...rest] } = frame(text);
    if (id !== 0x600 + node) return;
    const address = rest.slice(0, 3);
    const fits = (reply: number[]) =>
      String(reply.slice(1, 4)) === String(address) &&
      (reply[0] === 0x80
        ? reply === replies[0] && (command === 0x40) === first?.request.startsWith("40")
        : (reply[0] === 0x60) === (command !== 0x40));
    const known = replies.find(fits);
    const shown = command === 0x40 ? written.get(String(address)) : undefined;
    if (command !== 0x40) written.set(String(address), [0x42, ...rest]);
    const reply = shown ?? known ??
      (command === 0x40 ? [0x80, ...address, 0, 0, 2, 6] : [0x60, ...address, 0, 0, 0, 0]);
    return [formatFrame({ id: 0x580 + node, data: Uint8Array.from(reply) })];
  });
}

export function testManual(manual: Manual) {
  const { title, sensor, exchanges, eitherForm } = manual;
  const { node } = sensor;
  Deno.test(`${title}: the simulator gives each printed answer`, async () => {
    for (const { request, reply, simulated = reply, given } of exchanges) {
      await new Rig([{ ...sensor, noise: 0 }]).run(async (rig) => {
        await given?.(rig, await rig.net.device(node));
        await rig.sleep(25);
        rig.frames.length = 0;
        rig.peer()(onWire(0x600 + node, request));
        await rig.sleep(80);
        assert.deepEqual(rig.frames.filter((text) => text.startsWith("5")), [
          onWire(0x580 + node, simulated),
        ], request);
      });
    }
  });
  Deno.test(`${title}: the master sends each printed request and understands its answer`, async () => {
    for (const exchange of exchanges) {
      await new Rig([]).run(async (rig) => {
        parrot(rig, manual, exchange);
        const { request, result } = exchange;
        const call = exchange.call(await rig.net.device(node), rig.net);
        if (result instanceof RegExp) await assert.rejects(call, result, request);
        else assert.deepEqual(await call, result, request);
        const sent = eitherForm
          ? rig.frames.map((text) => text.replace(/^(6..#)2[37BF]/, "$122"))
          : rig.frames;
        assert(sent.includes(onWire(0x600 + node, request)), `${request} is not in ${sent}`);
      });
    }
  });
}

/** The readings that the master makes of one printed PDO. */
export function readPdo(manual: Manual, pdo: string, background: string[] = []) {
  return new Rig([]).run(async (rig) => {
    const send = parrot(rig, {
      ...manual,
      exchanges: [...background.map((reply) => ({ reply }) as Exchange), ...manual.exchanges],
    });
    const stop = every(rig.clock, 500, () => send(pdo));
    const readings = await take((await rig.net.device(manual.sensor.node)).stream(), 2);
    stop();
    return Object.fromEntries(
      readings.map(({ channel, value, unit }) => [channel, `${value} ${unit}`]),
    );
  });
}

/** The first frame that a started simulator sends on an identifier. */
export async function firstPdo(rig: Rig, node: number, id: string) {
  await rig.net.master.nmt("start", node);
  rig.frames.length = 0;
  await rig.sleep(1100);
  return rig.frames.find((text) => text.startsWith(id));
}

/** Sends each frame to the simulator, and expects exactly the frames after it in return. */
export async function dialogue(
  rig: Rig,
  steps: [request: string, ...replies: string[]][],
  only = /^7/,
) {
  const send = rig.peer();
  for (const [request, ...replies] of steps) {
    rig.frames.length = 0;
    send(request);
    await rig.sleep(80);
    assert.deepEqual(
      rig.frames.slice(rig.frames.indexOf(request) + 1).filter((text) => only.test(text)),
      replies,
      request,
    );
  }
}

/** The words that the master has for each of a manual's emergencies. */
export function readEmergencies(manual: Manual, frames: string[]) {
  return new Rig([]).run(async (rig) => {
    const [send, texts] = [parrot(rig, manual), [] as string[]];
    await rig.net.device(manual.sensor.node);
    rig.net.on(({ text }) => texts.push(text));
    frames.forEach(send);
    await rig.sleep(50);
    return texts;
  });
}

/** Plays the sensor's side of the steps to the master, which must send their requests in order. */
export async function rehearse(
  steps: [request: string, ...replies: string[]][],
  calls: (net: Network) => Promise<unknown>,
) {
  await new Rig([]).run(async (rig) => {
    const open = [...steps];
    rig.peer((request) => request === open[0]?.[0] ? open.shift()?.slice(1) : undefined);
    await calls(rig.net);
    assert.deepEqual(open, []);
  });
}
