/** How commands open the bus. */
import { BusError } from "../base/errors.ts";
import { parseDuration } from "../base/numbers.ts";
import { NoListenOnly } from "../can/bus.ts";
import { busAt } from "../can/link.ts";
import { parseBusSpec } from "../can/open.ts";
import type { Operator } from "../device/operator.ts";
import { openSession, type Session, type SessionOptions } from "../network/session.ts";
import { unfinishedNotices } from "../network/unfinished.ts";
import { askOnStdin, terminalOperator } from "../terminal/operator.ts";
import { notify } from "../terminal/screen.ts";
import { StdinLines } from "../terminal/stdin_lines.ts";
import { interrupted, tidyUpAtSignals } from "./interruption.ts";
import { busOf, type Globals } from "./options.ts";

export const stdin = new StdinLines();

export function operatorFor({ yes }: Globals): Operator {
  return terminalOperator(askOnStdin(stdin, interrupted), { yes });
}

export async function open(
  globals: Globals,
  more: Partial<
    Pick<SessionOptions, "listenOnly" | "searching" | "dryRun" | "restraint" | "operator">
  > = {},
): Promise<Session & AsyncDisposable> {
  const bus = busOf(globals);
  // Only these stay as they were set after the process has ended.
  if (["socketcan", "slcan"].includes(parseBusSpec(bus).kind)) tidyUpAtSignals();
  const session = await openSession(bus, {
    operator: operatorFor(globals),
    profiles: globals.profile,
    timeout: globals.timeout === undefined ? undefined : parseDuration(globals.timeout),
    signal: interrupted,
    restraint: globals.passive && "passive",
    ...more,
  });
  session.context.master.onLink(({ text }) => notify(text, "yellow"));
  return Object.assign(session, { [Symbol.asyncDispose]: () => session.net.close() });
}

export function mentionUnfinished(session: Session): void {
  for (const notice of unfinishedNotices(session)) notify(notice, "yellow");
}

/** Opens the bus for a command that leaves an unfinished run as it is. */
export async function connect(
  globals: Globals,
  more?: Pick<SessionOptions, "dryRun" | "restraint">,
): Promise<Session & AsyncDisposable> {
  const session = await open(globals, more);
  mentionUnfinished(session);
  return session;
}

/** Opens the bus for a search of its rate: the adapter only listens at first, if it can. */
export async function connectToSearch(globals: Globals): Promise<Session & AsyncDisposable> {
  const spec = parseBusSpec(busOf(globals));
  const { kind, name, bitrate } = spec;
  // Without a rate, a kernel interface is opened as it is.
  const setsRate = kind === "socketcan" ? bitrate : kind !== "sim" && kind !== "socketcand";
  if (!setsRate) return await connect(globals);
  const usual = busAt(spec, 125_000);
  const named = bitrate ? globals : { ...globals, bus: usual };
  const session = await open(named, { listenOnly: true, searching: true }).catch((error) => {
    if (!(error instanceof BusError && error.fault === "other")) throw error;
    if (bitrate || globals.yes) return open(named);
    if (!(error instanceof NoListenOnly)) throw error;
    // Even acknowledging at a guessed rate would disturb the bus.
    throw new BusError(
      `No rate was tried, as ${name} cannot listen without sending; name one, as in ${usual}, ` +
        'or let "scan --detect --yes" transmit at each, which disturbs a running bus',
    );
  });
  mentionUnfinished(session);
  return session;
}
