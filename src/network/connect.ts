import { CancelledError } from "../base/errors.ts";
import { printableLines } from "../base/text.ts";
import type { Operator } from "../device/operator.ts";
import type { Network } from "./network.ts";

/** Settings of a connection. */
export interface ConnectOptions {
  /** Files and folders of further profiles, EDS and DCF files. */
  profiles?: string[];
  /** Milliseconds to wait for an SDO reply; 500 by default. */
  timeout?: number;
  /** Send nothing but SDO reads; anything else is refused with a {@link PermissionError}. */
  passive?: boolean;
  /** Whom to tell and ask. By default, a call is its own consent, and warnings go to standard error. */
  operator?: Partial<Operator>;
}

function ask(question: string): Promise<string> {
  const answer = prompt(printableLines(question));
  return answer === null
    ? Promise.reject(new CancelledError(`Nobody is there to answer: ${question}`))
    : Promise.resolve(answer);
}

const UNATTENDED: Operator = {
  say: () => {},
  progress: () => {},
  warn: (text) => console.error(printableLines(text)),
  confirm: () => Promise.resolve(),
  ask,
  act: (instruction) => ask(`${instruction}, then press Enter`),
};

/** Opens a bus: `can0`, `slcan:/dev/ttyACM0@125k`, `socketcand://host/can0`, `sim` or `sim:bench.yaml`. */
export async function connect(bus: string, options: ConnectOptions = {}): Promise<Network> {
  // Every recipe loads this file, and has no use for the engine.
  const [{ openSession }, { unfinishedNotices }] = await Promise.all([
    import("./session.ts"),
    import("./unfinished.ts"),
  ]);
  const operator = { ...UNATTENDED, ...options.operator };
  const restraint = options.passive ? "passive" : undefined;
  const session = await openSession(bus, { ...options, operator, restraint });
  for (const notice of unfinishedNotices(session)) operator.warn(notice);
  return session.net;
}
