/** Moves every node on the bus to another bit rate: plan, stage all, store all, switch, verify. */
import { BusError, CantripError, LssError, messageOf, UsageError } from "../../base/errors.ts";
import { formatBitrate } from "../../base/numbers.ts";
import { count, list, table } from "../../base/text.ts";
import { doubtfulRate } from "../../can/bus.ts";
import { busAt } from "../../can/link.ts";
import { LSS_RATES } from "../../canopen/lss/codec.ts";
import type { Member, Progress, RebaudPlan } from "../../change/journal/fleet_plan.ts";
import { check, requireGrants, stopIfCancelled } from "../../device/context.ts";
import { warnOfLosses } from "../../device/machine.ts";
import { refuseShared, survey } from "../../device/survey.ts";
import { type Fleet, memberOf, RECOVER_ADVICE, withAdvice } from "./fleet.ts";
import { canActivate, settleRebaud, switchOver } from "./rebaud_settle.ts";
import { hasUnconfigured } from "./unconfigured.ts";

/** A finished change of bit rate. */
export interface Rebauded {
  /** The old rate, in bits per second. */
  from: number;
  /** The new rate. */
  to: number;
  /** The nodes that were found again at it. */
  nodes: number[];
}

export async function rebaud(fleet: Fleet, to: number): Promise<Rebauded> {
  const { context, journal } = fleet;
  const { master, operator } = context;
  const { name, bitrate: from, fixedRate, doubtfulRates } = master.link();
  if (!LSS_RATES.includes(to)) {
    throw new UsageError(`${formatBitrate(to)} is no CANopen bit rate: use ${rates(LSS_RATES)}`);
  }
  if (fixedRate) {
    throw new BusError(
      `Refused: the adapter could not follow to ${formatBitrate(to)}, because ${fixedRate}`,
    );
  }
  const doubtful = doubtfulRates?.find((rate) => rate === to || rate === from);
  if (doubtful) throw doubtfulRate(name, doubtful);
  if (!from) {
    throw new UsageError(
      `The present bit rate is not known; name it, as in ${busAt(master.link(), 125_000)}`,
    );
  }
  requireGrants(context, "changing the bit rate", ["store", "nmt", "lss", "bitrate"]);

  const plan: RebaudPlan = { kind: "rebaud", from, to, members: await findMembers(fleet) };
  const result = (): Rebauded => ({ from, to, nodes: plan.members.map(({ node }) => node) });
  if (to === from) return result();
  vet(fleet, plan);
  operator.say(describe(fleet, plan));
  const until = `until that master is moved too: it stays at ${
    formatBitrate(from)
  }, where it will disturb the bus`;
  await warnOfLosses(context, { nodes: "all", until });
  if (context.dryRun) {
    const subjects = [...plan.members.map((member) => fleet.title(member)), `adapter ${name}`];
    for (const subject of subjects) {
      context.note({
        kind: "planned",
        text: `${subject}: bit rate ${formatBitrate(from)} → ${formatBitrate(to)}`,
      });
    }
    await check(context, "every node answers at the new rate", () => {});
    return result();
  }
  await operator.confirm(
    `Pause the bus and move ${count(plan.members.length, "node")} to ${formatBitrate(to)}?`,
  );
  await fleet.noteStates(plan.members);
  await journal.begin(plan);

  const progress: Progress = { count: 0 };
  let failure: unknown;
  try {
    await gather(fleet, plan);
    await prepare(fleet, plan, progress);
    await switchOver(fleet, plan.members, { goal: to });
  } catch (error) {
    failure = error;
  }
  try {
    await check(
      context,
      "every node answers at one rate",
      () => settleRebaud(fleet, plan, progress),
    );
  } catch (error) {
    await journal.end(false);
    throw withAdvice(failure ? withAdvice(failure, messageOf(error)) : error, RECOVER_ADVICE);
  }
  await journal.end(true);
  if (!progress.switching) {
    throw withAdvice(
      failure,
      `Every node is still at ${formatBitrate(from)}, and stays there after a power cycle`,
    );
  }
  return result();
}

async function findMembers(fleet: Fleet): Promise<Member[]> {
  const found = await survey(fleet.context, { attempts: 3 });
  found.forEach(refuseShared);
  if (!found.length) {
    throw new CantripError('No node answers at this bit rate; try "scan --detect"');
  }
  return found.map((it) => memberOf(it, found));
}

function rates(bitrates: number[]): string {
  return `${list(bitrates.toSorted((a, b) => a - b).map((rate) => rate / 1000))} kbit/s`;
}

function vet(fleet: Fleet, { members, to }: RebaudPlan): void {
  const supports = (member: Member, rate: number): boolean =>
    fleet.profile(member).bitrates?.includes(rate) ?? true;
  const unable = Map.groupBy(
    members.filter((member) => !supports(member, to)),
    (member) => fleet.profile(member).name,
  );
  if (unable.size) {
    const names = [...unable].map(([name, members]) =>
      `node ${members.map(({ node }) => node).join(", ")} (${name})`
    );
    const shared = LSS_RATES.filter((rate) => members.every((member) => supports(member, rate)));
    const common = rates(shared);
    throw new CantripError(
      `Refused: ${list(names)} cannot run at ${formatBitrate(to)}. All nodes share ${common}`,
    );
  }
  for (const member of members) fleet.requireRoute(member);
}

function describe(fleet: Fleet, { members, from, to }: RebaudPlan): string {
  const rows = members.map((member) => [
    String(member.node),
    fleet.profile(member).name,
    String(member.identity.serial),
    fleet.routes(member)[0]?.toUpperCase() ?? "",
    canActivate(fleet, member) ? "LSS activate" : "reset",
  ]);
  return `From ${formatBitrate(from)} to ${formatBitrate(to)}:\n` +
    table([["node", "device", "serial", "stored by", "switched by"], ...rows], [0, 2]) +
    "\nThe nodes may be reset, which drops settings that are not saved.";
}

/** Quietens the bus, and takes in the nodes that a scan cannot see because they are stopped. */
async function gather(fleet: Fleet, plan: RebaudPlan): Promise<void> {
  const { lss, journal, context: { master, monitor, operator } } = fleet;
  await lss.switchGlobal("waiting");
  await master.nmt("preop", 0);
  const since = master.clock.now();
  const known = plan.members;
  const present = await findMembers(fleet);
  const among = (members: Member[], id: number): Member | undefined =>
    members.find(({ node }) => node === id);
  const members = present.map((member): Member => {
    const before = among(known, member.node);
    return { ...member, state: before ? before.state : "stopped" };
  });
  plan.members = [...members, ...known.filter(({ node }) => !among(present, node))];
  await journal.begin(plan);
  for (const member of members.filter(({ node }) => !among(known, node))) {
    operator.warn(`Also found ${fleet.title(member)}, which was stopped`);
  }
  const mute = [...known, ...monitor.seen(since)].find(({ node }) => !among(present, node));
  if (mute) {
    throw new CantripError(
      `Refused: node ${mute.node} is on the bus but does not answer, and would be left behind`,
    );
  }
  if (await hasUnconfigured(fleet.context, present.map(({ identity }) => identity))) {
    throw new CantripError(
      'Refused: a node without an ID would be left behind; give it one with "run commission"',
    );
  }
  vet(fleet, plan);
  // The bus is quiet now, so the adapter can show that it runs at the new rate.
  await master.tune({ bitrate: plan.to });
  await master.tune({ bitrate: plan.from });
}

async function prepare(
  fleet: Fleet,
  { members, to }: RebaudPlan,
  progress: Progress,
): Promise<void> {
  const { journal, context } = fleet;
  for (const store of [false, true]) {
    for (const [i, member] of members.entries()) {
      stopIfCancelled(context);
      if (store) await journal.step(Object.assign(progress, { count: i + 1 }));
      try {
        await fleet.commit(member, {
          at: member.node,
          node: member.node,
          bitrate: to,
          what: "bitrate",
          store,
        });
      } catch (error) {
        const untouched = store && error instanceof LssError && !fleet.doubtful.has(member);
        if (untouched) await journal.step(Object.assign(progress, { count: i }));
        throw error;
      }
      context.operator.progress(store ? "Storing" : "Staging", i + 1, members.length);
    }
  }
  await journal.step({ ...progress, switching: true });
  progress.switching = true;
}
