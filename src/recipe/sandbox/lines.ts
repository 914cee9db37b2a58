/**
 * The messages to a sandbox as lines. Most are JSON, but frames and the bytes of a read are so many
 * that they have a short form: `f SUBSCRIPTION ID FLAGS TIME HEX` and `b ID HEX`.
 */
import { hexBytes, toHex } from "../../base/bytes.ts";
import { pack, unpack } from "../../base/json.ts";
import type { Frame } from "../../can/frame.ts";
import type { ToSandbox } from "./protocol.ts";

const FLAGS = ["extended", "remote", "error", "fd", "sent"] as const;

export function encodeLine(message: ToSandbox): string {
  if (message.type === "frame") {
    const { subscription, frame } = message;
    const flags = FLAGS.reduce((bits, flag, i) => frame[flag] ? bits | 1 << i : bits, 0);
    return `f ${subscription} ${frame.id} ${flags} ${frame.time ?? ""} ${toHex(frame.data)}\n`;
  }
  if (message.type === "reply" && message.value instanceof Uint8Array) {
    return `b ${message.id} ${toHex(message.value)}\n`;
  }
  return pack(message) + "\n";
}

export function decodeLine(line: string): ToSandbox {
  if (line[0] === "{") return unpack(line) as ToSandbox;
  let end = 1;
  const word = (): string => line.slice(end + 1, end = line.indexOf(" ", end + 1));
  const rest = (): Uint8Array => hexBytes(line.slice(end + 1));
  if (line[0] === "b") return { type: "reply", id: Number(word()), value: rest() };
  const subscription = Number(word());
  const id = Number(word());
  const flags = Number(word());
  const time = word();
  const frame: Frame = { id, data: rest() };
  if (time) frame.time = Number(time);
  if (flags) FLAGS.forEach((flag, i) => flags & 1 << i && (frame[flag] = true));
  return { type: "frame", subscription, frame };
}
