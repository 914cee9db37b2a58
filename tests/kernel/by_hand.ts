/** Sets and reads the emulated card can0 as a user would, with `ip`. */
import { sh } from "./kernel.ts";

export const BY_HAND = "bitrate 125000 sample-point 0.75 sjw 2";

export async function settings(name = "can0") {
  const text = await sh(`ip -details link show ${name}`);
  return String(text.match(/\bUP(?=[,>])|LISTEN-ONLY|bitrate \d+.*|tq \d+.*/g));
}

export async function set(words: string, state = "up") {
  await sh(`ip link set can1 down; ip link set can0 down; ip link set can0 type can ${words}`);
  await sh(`ip link set can0 ${state}`);
  return await settings();
}
