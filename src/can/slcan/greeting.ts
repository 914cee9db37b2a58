/** Closes an adapter's channel in a way that shows what kind it is, and leaves no answer to come. */
import type { Clock } from "../../base/clock.ts";
import { isLawicelVersion } from "./codec.ts";
import { type CommandExchange, PATIENCE_MS, QUIET_MS, SHORT_PATIENCE_MS } from "./exchange.ts";

/** The first may only end a line that was left half sent. The version comes after all else. */
const GREETING = ["C", "C", "V"];
/** A new adapter is greeted again for this long, until it replies the same way twice. */
const MEETING_MS = 3000;

/** What came back for a greeting. */
export interface GreetingReply {
  /** The number of returns and bells. */
  answers: number;
  version?: string;
}

interface Expectation {
  /** Its reply to an earlier greeting. */
  before?: GreetingReply;
  patience?: number;
  /** How long to wait after the version, where an earlier greeting may still be answered. */
  linger?: number;
}

export async function greet(
  exchange: CommandExchange,
  { before, patience = PATIENCE_MS, linger = 0 }: Expectation = {},
): Promise<GreetingReply> {
  const reply: GreetingReply = { answers: 0 };
  const expected = before?.version
    ? Infinity
    : Math.min(before?.answers || Infinity, GREETING.length);
  await exchange.ask(GREETING, patience, (answer, line) => {
    if (answer === "version") reply.version = line;
    else if (answer !== "flags") reply.answers++;
    if (reply.version) return linger;
    return reply.answers < expected ? patience : QUIET_MS;
  });
  return reply;
}

/**
 * Opening its port restarts some adapters, which then miss commands or print what looks like
 * answers. So a reply without Lawicel's version counts only when it comes again.
 */
export async function meet(exchange: CommandExchange, clock: Clock): Promise<GreetingReply> {
  const deadline = clock.now() + MEETING_MS;
  let before = await greet(exchange);
  while (!isLawicelVersion(before.version)) {
    if (clock.now() >= deadline) return { answers: 0 };
    const linger = before.version ? QUIET_MS : SHORT_PATIENCE_MS;
    const reply = await greet(exchange, { before, linger });
    if (reply.answers === before.answers && reply.version === before.version) break;
    before = reply;
  }
  return before;
}
