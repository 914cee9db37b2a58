/** Network management. A command is `[specifier, node]` on 000h; a state is one byte on 700h + ID. */
import type { Frame } from "../can/frame.ts";

/** What an NMT master can tell a node. */
export type NmtCommand = "start" | "stop" | "preop" | "reset" | "reset-comm";

/** The state that a running node is in. */
export type NmtState = "operational" | "pre-operational" | "stopped";

const SPECIFIERS: Record<NmtCommand, number> = {
  "start": 0x01,
  "stop": 0x02,
  "preop": 0x80,
  "reset": 0x81,
  "reset-comm": 0x82,
};

export const NMT_COMMANDS = Object.keys(SPECIFIERS) as NmtCommand[];

export const STATE_BYTES: Record<NmtState, number> = {
  "stopped": 0x04,
  "operational": 0x05,
  "pre-operational": 0x7f,
};

export const COMMAND_FOR: Record<NmtState, NmtCommand> = {
  "stopped": "stop",
  "operational": "start",
  "pre-operational": "preop",
};

const STATES = Object.keys(STATE_BYTES) as NmtState[];

/** The state that a command leads to; nothing for a reset, after which the node decides. */
export function stateAfter(command: NmtCommand): NmtState | undefined {
  return STATES.find((state) => COMMAND_FOR[state] === command);
}

export function encodeNmt(command: NmtCommand, node: number): Frame {
  return { id: 0, data: Uint8Array.of(SPECIFIERS[command], node) };
}

export function decodeNmt({ data }: Frame): { command: NmtCommand; node: number } | undefined {
  const command = NMT_COMMANDS.find((name) => SPECIFIERS[name] === data[0]);
  return command && data[1] !== undefined ? { command, node: data[1] } : undefined;
}

/** Bit 7 is node guarding's toggle and no part of the state. */
export function decodeState(byte: number): NmtState | undefined {
  return STATES.find((state) => STATE_BYTES[state] === (byte & 0x7f));
}

/**
 * Devices announce a boot with a zero byte, with no data, or with an empty remote frame. The last is
 * also how some masters ask for guarding; only the lack of an answer tells the two apart.
 */
export function isBootUp(frame: Frame): boolean {
  return !frame.sent && (!frame.data.length || (!frame.remote && frame.data[0] === 0));
}
