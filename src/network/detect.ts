/** Finds the bit rate of a bus, and the nodes that are stranded at other rates. */
import { sleep } from "../base/clock.ts";
import { BusError, CancelledError, isSilence, unless } from "../base/errors.ts";
import { formatBitrate } from "../base/numbers.ts";
import { list, nodeList } from "../base/text.ts";
import { busAt, type Link } from "../can/link.ts";
import { complete, type Context, requireGrants, stopIfCancelled } from "../device/context.ts";
import { scan, type ScanEntry } from "./scan.ts";

/** The most common first. */
const RATES = [125, 250, 500, 1000, 50, 100, 800, 20, 10].map((rate) => rate * 1000);
/** Sensors leave the factory sending once a second. */
const LISTEN_MS = 1100;

/** What {@link Network.detect} found. */
export interface Detection {
  /** The rate with the most nodes, at which the adapter is left; absent if nothing was found. */
  bitrate?: number;
  /** Every node, each with its own rate. */
  nodes: ScanEntry[];
  /** The rates at which nothing was heard, and nothing was sent for lack of consent. */
  untried: number[];
  /** The rates that the adapter cannot be set to, or not for certain; absent if there are none. */
  unavailable?: number[];
  /** The adapter has no listen-only mode that it confirms, so only its present rate was heard. */
  couldNotListen?: true;
}

/** Settings of {@link Network.detect}. */
export interface DetectOptions {
  /** Whether to send at trial rates on a bus that is not silent, which disturbs it. */
  transmit?: boolean | "ask";
}

export async function detect(context: Context, options: DetectOptions = {}): Promise<Detection> {
  const { name, fixedRate } = context.master.link();
  if (fixedRate) throw new BusError(`Cannot try bit rates on ${name}: ${fixedRate}`);
  requireGrants(context, "detecting the bit rate", ["bitrate"]);
  if (context.dryRun) return await rehearse(context, options);
  const trial = await context.transactions.begin("scan --detect", "loan");
  return await complete(context, trial, (inner) => tryRates(inner, options));
}

/** Only the present rate is scanned. */
async function rehearse(context: Context, { transmit }: DetectOptions): Promise<Detection> {
  const { bitrate, canListenOnly } = context.master.link();
  const listens = canListenOnly !== false;
  for (const rate of listens || transmit === true ? usableRates(context) : []) {
    await context.master.tune({ bitrate: rate, listenOnly: listens });
  }
  const unasked = listens
    ? "each rate where it hears traffic, or at all on a silent bus"
    : "its present rate if it hears traffic there";
  const where = transmit === true ? "each of these rates" : unasked;
  context.note({
    kind: "planned",
    text: `adapter: scan at ${where}, and stay at the one with the most nodes`,
  });
  const nodes = bitrate && (await unless(unanswered, scan(context)))?.entries || [];
  return {
    bitrate: nodes.length ? bitrate : undefined,
    nodes: nodes.map((entry) => ({ ...entry, bitrate })),
    untried: RATES.filter((rate) => rate !== bitrate),
  };
}

function usableRates({ master }: Context): number[] {
  const { doubtfulRates } = master.link();
  return RATES.filter((rate) => !doubtfulRates?.includes(rate));
}

async function tryRates(context: Context, { transmit }: DetectOptions): Promise<Detection> {
  const { master, operator } = context;
  const { bitrate: original, listenOnly } = master.link();
  let bitrate: number | undefined;
  try {
    const { heard, silent, listened } = await listen(context);
    const usable = new Set(usableRates(context));
    const question = !listened
      ? "This adapter cannot listen without sending. Transmit at every bit rate? It disturbs a running bus"
      : "Also transmit at the other bit rates, to find stranded sensors? It disturbs the bus";
    const declined = (error: unknown): boolean =>
      error instanceof CancelledError && !context.signal()?.aborted;
    const consent = silent || transmit === true ||
      transmit === "ask" && await unless(declined, operator.confirm(question).then(() => true));
    const rates = consent ? [...usable] : heard;
    const nodes: ScanEntry[] = [];
    for (const [i, rate] of rates.entries()) {
      stopIfCancelled(context);
      operator.progress("Scanning at each bit rate", i, rates.length);
      if (!await tryTuning(context, { bitrate: rate })) usable.delete(rate);
      const result = usable.has(rate) && await unless(unanswered, scan(context));
      if (result) nodes.push(...result.entries.map((entry) => ({ ...entry, bitrate: rate })));
    }
    operator.progress("Scanning at each bit rate", 1, 1);
    const weight = (rate: number): number =>
      nodes.filter((it) => it.bitrate === rate).length + Number(heard.includes(rate)) / 2;
    bitrate = RATES.filter(weight).sort((a, b) => weight(b) - weight(a))[0];
    const unavailable = RATES.filter((rate) => !usable.has(rate));
    return {
      bitrate,
      nodes,
      untried: [...usable].filter((rate) => !rates.includes(rate)),
      ...unavailable.length && { unavailable },
      ...!listened && { couldNotListen: true as const },
    };
  } finally {
    await master.tune({ bitrate: bitrate ?? original, listenOnly });
  }
}

/** The rates at which there is traffic. Nothing is sent, and the adapter is put back. */
export async function ratesHeard(context: Context): Promise<number[]> {
  const { bitrate, listenOnly } = context.master.link();
  try {
    return (await listen(context)).heard;
  } finally {
    await context.master.tune({ bitrate, listenOnly });
  }
}

/** At a wrong rate, sending can also end in bus-off. */
function unanswered(error: unknown): boolean {
  return isSilence(error) || (error instanceof BusError && error.fault === "bus-off");
}

async function tryTuning(
  { master }: Context,
  tuning: { bitrate: number; listenOnly?: boolean },
): Promise<boolean> {
  const unsupported = (error: unknown): boolean =>
    error instanceof BusError && error.fault === "other";
  return await unless(unsupported, master.tune(tuning).then(() => true)) ?? false;
}

/**
 * The bus counts as silent only if it was listened to at every rate, without a break, an error or a
 * frame that could not be read.
 */
async function listen(
  context: Context,
): Promise<{ heard: number[]; silent: boolean; listened: boolean }> {
  const { master, operator } = context;
  const heard: number[] = [];
  let [listened, noise] = [0, false];
  const listenAt = async (bitrate: number): Promise<void> => {
    const enough = new AbortController();
    const { dropped } = master.link();
    const stops = [
      master.subscribe(({ error }) => error ? noise = true : enough.abort()),
      master.onLink(() => noise = true),
    ];
    await sleep(master.clock, LISTEN_MS, enough.signal);
    for (const stop of stops) stop();
    noise ||= master.link().dropped > dropped;
    if (enough.signal.aborted) heard.push(bitrate);
  };
  for (const [i, bitrate] of usableRates(context).entries()) {
    stopIfCancelled(context);
    if (master.link().canListenOnly === false) break;
    operator.progress("Listening at each bit rate", i, RATES.length);
    if (!await tryTuning(context, { bitrate, listenOnly: true })) continue;
    listened++;
    await listenAt(bitrate);
  }
  const { bitrate: present } = master.link();
  if (!listened && present) await listenAt(present);
  operator.progress("Listening at each bit rate", 1, 1);
  const silent = listened === RATES.length && !heard.length && !noise;
  return { heard, silent, listened: listened > 0 };
}

/** What a detection left out, and how to go further. */
export function describeGaps({ untried, unavailable, couldNotListen }: Detection): string[] {
  const skipped = couldNotListen
    ? "Other rates were not tried, as this adapter cannot listen without sending; " +
      '"scan --detect --yes" transmits at each, which disturbs a running bus'
    : 'Nothing was sent at other rates; with --yes, "scan --detect" also looks for silent sensors there';
  return [
    ...untried.length ? [skipped] : [],
    ...unavailable ? [`This adapter cannot try ${list(unavailable.map(formatBitrate), "or")}`] : [],
  ];
}

/** The finding in sentences, with the cure for stranded nodes. */
export function describeDetection(
  detection: Detection,
  link: Pick<Link, "name" | "baud">,
): string[] {
  const { bitrate, nodes } = detection;
  const gaps = describeGaps(detection);
  if (!bitrate) {
    const where = gaps.length ? "the bit rates that were tried" : "any bit rate";
    return [`Nothing was found on ${link.name} at ${where}`, ...gaps];
  }
  const stranded = RATES.filter((rate) => rate !== bitrate).flatMap((rate) => {
    const ids = nodes.filter((it) => it.bitrate === rate).map(({ node }) => node);
    if (!ids.length) return [];
    const cure = `cantrip run rebaud-fleet --bus ${busAt(link, rate)} --to ${bitrate / 1000}k`;
    const them = ids.length === 1 ? "it" : "them";
    return [`Stranded at ${formatBitrate(rate)}: ${nodeList(ids)}. To bring ${them} back: ${cure}`];
  });
  return [`The bus runs at ${formatBitrate(bitrate)}`, ...stranded, ...gaps];
}
