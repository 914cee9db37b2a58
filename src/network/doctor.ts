/** Why a bus does not work, and what to do. */
import { sleep } from "../base/clock.ts";
import { BusError, messageOf, type SdoError } from "../base/errors.ts";
import { formatBitrate } from "../base/numbers.ts";
import { capitalize, count, list, nodeList } from "../base/text.ts";
import { restartAdvice } from "../can/bus.ts";
import { describeErrorFrame } from "../can/error_frame.ts";
import { wireTime } from "../can/frame.ts";
import { busAt, type Link } from "../can/link.ts";
import { LISTEN } from "../canopen/guest/traffic.ts";
import { complete, type Context } from "../device/context.ts";
import { conflictText, describeMute, survey } from "../device/survey.ts";
import { describeGaps, detect, type Detection, ratesHeard } from "./detect.ts";
import { type Finding, judgePdoIds, judgeTraffic } from "./doctor_guests.ts";
import { onlyUnconfigured } from "./fleet/unconfigured.ts";

export type { Finding };

const LISTEN_MS = 1200;
const HIGH_LOAD = 0.7;
const WIRING = "check power, that CAN-H and CAN-L are not swapped, and for 60 Ω between them";

function problem(text: string): Finding {
  return { level: "problem", text };
}

export async function* diagnose(context: Context): AsyncGenerator<Finding> {
  const { master } = context;
  const { name, bitrate, fixedRate, fixedRateFault } = master.link();
  yield { level: "ok", text: `${name} is open${bitrate ? ` at ${formatBitrate(bitrate)}` : ""}` };
  if (fixedRateFault === "library" || fixedRateFault === "permission") {
    yield {
      level: "warning",
      text: `The bit rate cannot be changed: ${fixedRate}`,
    };
  }
  const since = master.clock.now();
  const { frames, errors, load } = await listen(context);
  yield* judgeController(context, errors);
  if (load > HIGH_LOAD) {
    const share = `${Math.round(100 * load)} %${bitrate ? "" : " of even 1 Mbit/s"}`;
    yield problem(
      `The bus load is high, ${share}; lengthen the PDO periods, or raise the bit rate with "run rebaud-fleet"`,
    );
  } else if (frames) {
    const share = bitrate ? `, a bus load of ${Math.ceil(100 * load)} %` : "";
    yield {
      level: "ok",
      text: `${count(frames, "frame")} heard${share}`,
    };
  }
  if (master.link().state === "bus-off") return;
  if (errors.size && !frames && !fixedRate) {
    // Asking the nodes would most likely be sending at a wrong rate.
    const finding = await searchRates(context, "Only errors are heard");
    if (finding.conclusive) return yield problem(finding.text);
  } else if (!frames) {
    const rate = await trafficElsewhere(context);
    if (rate) return yield problem(wrongRate(master.link(), rate));
  }

  const traffic = await context.traffic(LISTEN.full);
  yield* judgeTraffic(traffic);
  let unanswered = "No node answers";
  try {
    if (yield* judgeNodes(context, since)) return;
  } catch (error) {
    if (!(error instanceof BusError)) throw error;
    if (error.fault !== "no-ack") return yield problem(error.message);
    unanswered = "No acknowledgement: nothing on the wire takes our frames";
  }
  if (!traffic.masters.length && await onlyUnconfigured(context)) {
    yield problem('A node without an ID answers LSS; give it one with "run commission"');
  } else if (frames) {
    yield problem(
      `${unanswered}, though there is traffic; the nodes may be stopped ("nmt preop all") or not CANopen`,
    );
  } else yield problem((await searchRates(context, unanswered)).text);
}

/** Returns whether any node answered, however badly. */
async function* judgeNodes(context: Context, since: number): AsyncGenerator<Finding, boolean> {
  const troubles = new Map<number, string>();
  const onTrouble = ({ node, message }: SdoError): void => void troubles.set(node, message);
  const found = await survey(context, { onTrouble });
  const nodes = found.map(({ node }) => node);
  for (const node of nodes) troubles.delete(node);
  yield* [...troubles.values()].map(problem);
  if (!found.length) return troubles.size > 0;
  yield* judgePdoIds(context);
  for (const it of found.filter(({ shared }) => shared)) {
    yield problem(`Duplicate IDs: ${conflictText(it)}`);
  }
  const known = [...nodes, ...troubles.keys()];
  for (const text of await describeMute(context, { since, known })) {
    yield { level: "warning", text };
  }
  yield { level: "ok", text: `${capitalize(nodeList(nodes))} answered` };
  return true;
}

async function listen(
  { master }: Context,
): Promise<{ frames: number; errors: Set<string>; load: number }> {
  const heard = { frames: 0, errors: new Set<string>(), load: 0 };
  const { bitrate = 1e6 } = master.link();
  const stop = master.subscribe((frame) => {
    if (frame.error) return void heard.errors.add(describeErrorFrame(frame));
    heard.frames++;
    heard.load += wireTime(frame, bitrate) / LISTEN_MS;
  });
  await sleep(master.clock, LISTEN_MS);
  stop();
  return heard;
}

function* judgeController({ master }: Context, errors: Set<string>): Generator<Finding> {
  const { name, state } = master.link();
  if (state === "bus-off") {
    yield problem(
      `The adapter is bus-off, from a wrong bit rate or a wiring fault; ${WIRING}, then ${
        restartAdvice(name)
      }`,
    );
  } else if (errors.size || state !== "ok") {
    const symptoms = list([...errors]) || state;
    yield problem(
      `The adapter reports ${symptoms}, from a wrong bit rate or a wiring fault; ` +
        `try "scan --detect", and ${WIRING}`,
    );
  }
}

function wrongRate(link: Link, rate: number): string {
  return `Wrong bit rate: the bus runs at ${formatBitrate(rate)}; use --bus ${busAt(link, rate)}`;
}

/** A serial adapter reports no errors, so through it a running bus at another rate seems silent. */
async function trafficElsewhere(context: Context): Promise<number | undefined> {
  const { bitrate, fixedRate, confirmsSending, canListenOnly } = context.master.link();
  if (!bitrate || fixedRate || confirmsSending !== false || canListenOnly === false) {
    return undefined;
  }
  const trial = await context.transactions.begin("doctor", "loan");
  const heard = await complete(context, trial, ratesHeard);
  return heard.includes(bitrate) ? undefined : heard[0];
}

/** It leaves the adapter as it was, and transmits at other rates only if the bus is silent. */
async function searchRates(
  context: Context,
  symptom: string,
): Promise<{ text: string; conclusive?: true }> {
  const { master } = context;
  const { bitrate, listenOnly, fixedRate } = master.link();
  const unsure =
    `${symptom}, from a wrong bit rate or no connection; compare the nodes' rate with the adapter's, and ${WIRING}`;
  if (fixedRate) return { text: unsure };
  const search = async (inner: Context): Promise<Detection> => {
    const detection = await detect(inner);
    if (bitrate) await inner.master.tune({ bitrate, listenOnly });
    return detection;
  };
  try {
    const trial = await context.transactions.begin("doctor", "loan");
    const detection = await complete(context, trial, search);
    const { bitrate: found } = detection;
    if (found && found !== bitrate) {
      return { text: wrongRate(master.link(), found), conclusive: true };
    }
    const gaps = describeGaps(detection);
    if (gaps.length) return { text: [unsure, ...gaps].join(". ") };
    return { text: `${symptom}, at any bit rate; ${WIRING}` };
  } catch (error) {
    return { text: `${symptom}, and other bit rates could not be tried: ${messageOf(error)}` };
  }
}
