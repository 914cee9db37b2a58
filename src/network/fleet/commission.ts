/** From "this sensor is to have that ID" to moves. */
import { CantripError, UsageError } from "../../base/errors.ts";
import { parseNode } from "../../base/numbers.ts";
import { list } from "../../base/text.ts";
import { LISTEN } from "../../canopen/guest/traffic.ts";
import { type Identity, identityOf, sameIdentity } from "../../canopen/identity.ts";
import { UNCONFIGURED } from "../../canopen/lss/codec.ts";
import { slowAdvice } from "../../canopen/patience.ts";
import { type Member, type Move, originOf } from "../../change/journal/fleet_plan.ts";
import type { IdentifiedNode } from "../../device/identify.ts";
import { beatingIds, warnOfLosses } from "../../device/machine.ts";
import { patienceOf } from "../../device/objects/waiting.ts";
import { sharers, survey } from "../../device/survey.ts";
import { type Fleet, memberOf } from "./fleet.ts";
import { orderMoves } from "./move_plan.ts";
import { runMoves } from "./moves.ts";
import { answersFastscan, unconfigured } from "./unconfigured.ts";

/** A line of a commissioning list. */
export interface Assignment {
  /** The sensor's serial number. */
  serial: number;
  /** The ID that it is to have. */
  node: number;
  /** Its profile's ID or name, where serial numbers are not unique. */
  profile?: string;
  /** Its vendor ID, likewise. */
  vendor?: number;
  /** Its product code, likewise. */
  product?: number;
}

/** A sensor and its node ID before and after. */
export interface Renumbered {
  /** Its serial number. */
  serial: number;
  /** The ID that it had; `null` if it had none. */
  from: number | null;
  /** The ID that it has. */
  to: number;
}

/** One sensor: the identities that it may have. There are several only on a shared ID. */
type ListedSensor = Move["candidates"];

const MAX_CANDIDATES = 64;

export async function renumber(
  fleet: Fleet,
  { node, to, serial }: { node: number; to: number; serial?: number },
): Promise<Renumbered[]> {
  const found = await survey(fleet.context, { attempts: 2 });
  const there = sensorsOf(fleet, found).filter(([it]) => it.node === node);
  const [sensor, another] = there.filter(([it]) =>
    serial === undefined || it.identity.serial === serial
  );
  const serials = list(there.map(([it]) => it.identity.serial));
  if (!there.length) {
    throw new CantripError(`Node ${node} does not answer; check its ID with "scan"`);
  }
  if (!sensor) throw new CantripError(`Node ${node} has serial ${serials}, not ${serial}`);
  if (another) {
    throw new CantripError(
      `Several nodes share ID ${node} (serial ${serials}); choose one with --serial`,
    );
  }
  return await assign(fleet, [{ candidates: sensor, to }], found);
}

export async function commission(fleet: Fleet, given: Assignment[]): Promise<Renumbered[]> {
  const { context } = fleet;
  const assignments = given.map((it) => ({ ...it, node: parseNode(it.node) }));
  for (const { node, serial } of assignments) {
    if (assignments.filter((other) => other.node === node).length > 1) {
      throw new UsageError(`ID ${node} is assigned twice`);
    }
    if (!Number.isInteger(serial)) throw new UsageError(`"${serial}" is no serial number`);
  }
  const found = await survey(context, { attempts: 2 });
  const sensors = sensorsOf(fleet, found);
  const fitting = (assignment: Assignment): ListedSensor[] =>
    sensors.flatMap((sensor): ListedSensor[] => {
      const [first, ...rest] = sensor.filter((member) => fits(fleet, member, assignment));
      return first ? [[first, ...rest]] : [];
    });
  const absent = (): Assignment[] =>
    assignments.filter((assignment) => !fitting(assignment).length);
  const refusal = (remark = ""): CantripError => {
    const serials = list(absent().map(({ serial }) => serial));
    return new CantripError(`Refused: no sensor with serial ${serials} is on the bus${remark}`);
  };
  // Where the list gives only a serial number, another model without an ID may have it too.
  const vague = assignments.filter((it) =>
    !it.profile && (it.vendor === undefined || it.product === undefined) &&
    !fitting(it).some(([member]) => member.node === it.node)
  );
  const mayLook = vague.length > 0 && !context.dryRun && context.granted.includes("lss") &&
    !(await context.traffic(LISTEN.full)).masters.length;
  if (absent().length || (mayLook && await answersFastscan(context))) {
    if (context.dryRun) throw refusal("; a dry run cannot look among nodes without an ID");
    const unlisted: number[] = [];
    const configured = sensors.flat().map(({ identity }) => identity);
    const serials = [...new Set([...absent(), ...vague].map(({ serial }) => serial))];
    const onlyListed = (): boolean => !absent().length;
    for await (const identity of unconfigured(context, { configured, serials, onlyListed })) {
      const fresh = sharing(fleet, UNCONFIGURED, identity);
      if (!assignments.some((it) => fits(fleet, fresh, it))) unlisted.push(identity.serial);
      sensors.push([fresh]);
      if (!absent().length && !vague.length) break;
    }
    if (absent().length) {
      if (unlisted.length) throw refusal(`; a node without an ID has serial ${list(unlisted)}`);
      throw refusal(
        ". A sensor without an ID is found only if it answers LSS fastscan; " +
          slowAdvice(patienceOf(context).limit("fastscan")),
      );
    }
    if (unlisted.length) {
      context.operator.warn(`Serial ${list(unlisted)} has no ID, and is not listed`);
    }
  }
  const requested = assignments.map((assignment): Move => {
    const matches = fitting(assignment);
    const [candidates, another] = matches;
    if (candidates && !another) return { candidates, to: assignment.node };
    const where = list(matches.map(([member]) => fleet.title(member)));
    throw new CantripError(
      `Refused: serial ${assignment.serial} fits ${where}; add a profile column, or use "renumber"`,
    );
  });
  for (const { candidates: [first] } of requested) {
    const same = requested.filter(({ candidates: [it] }) =>
      it.node === first.node && sameIdentity(it.identity, first.identity)
    );
    if (same.length > 1) throw new UsageError(`Serial ${first.identity.serial} is assigned twice`);
  }
  return await assign(fleet, requested, found);
}

async function assign(
  fleet: Fleet,
  requested: Move[],
  found: IdentifiedNode[],
): Promise<Renumbered[]> {
  for (const it of found.filter(({ shared }) => shared)) {
    const leaving = requested.filter((move) =>
      originOf(move) === it.node && move.to !== it.node
    ).length;
    if (leaving && it.shared?.every((values) => values.length === 1)) {
      throw new CantripError(
        `Refused: the nodes on ID ${it.node} have the same serial number; connect them one at a time`,
      );
    }
    if (sharers(it) - leaving > 1) {
      fleet.context.operator.warn(
        `ID ${it.node} will still be shared by ${sharers(it) - leaving} nodes`,
      );
    }
  }
  const { context } = fleet;
  const moves = orderMoves(requested, found, await beatingIds(context));
  const nodes = requested.filter((move) => originOf(move) !== move.to).map(originOf)
    .filter((node) => node !== UNCONFIGURED);
  if (nodes.length) {
    await warnOfLosses(context, { nodes, until: "for good, unless it is told the new IDs" });
  }
  await runMoves(fleet, requested, moves);
  return requested.map(({ candidates: [{ node, identity }], to }) => ({
    serial: identity.serial,
    from: node === UNCONFIGURED ? null : node,
    to,
  }));
}

function fits(
  fleet: Fleet,
  member: Member,
  { serial, vendor, product, profile }: Assignment,
): boolean {
  const { identity } = member;
  return identity.serial === serial && (vendor ?? identity.vendor) === identity.vendor &&
    (product ?? identity.product) === identity.product &&
    (!profile || fleet.context.catalog.get(profile).id === member.profile);
}

function sharing(fleet: Fleet, node: number, identity: Identity): Member {
  return { node, identity, shared: true, profile: fleet.context.catalog.match(identity)?.id };
}

/** On a shared ID the answers cannot be paired up, so every combination is a candidate. */
function sensorsOf(fleet: Fleet, found: IdentifiedNode[]): ListedSensor[] {
  return found.flatMap((it): ListedSensor[] => {
    if (!it.shared) return [[memberOf(it, found)]];
    const [vendors = [], products = [], revisions = [], serials = []] = it.shared;
    return serials.flatMap((serial): ListedSensor[] => {
      const members = vendors.flatMap((vendor) =>
        products.flatMap((product) =>
          revisions.map((revision) =>
            sharing(fleet, it.node, identityOf([vendor, product, revision, serial]))
          )
        )
      ).map((member) => {
        const twin = found.some((other) =>
          !other.shared && sameIdentity(other.identity, member.identity)
        );
        return twin ? { ...member, twin } : member;
      });
      const [first, ...rest] = members.sort((a, b) => likelihood(fleet, b) - likelihood(fleet, a))
        .slice(0, MAX_CANDIDATES);
      return first ? [[first, ...rest]] : [];
    });
  });
}

/** Each wrong candidate costs its time-outs, so those that look like a known product go first. */
function likelihood(fleet: Fleet, member: Member): number {
  const { entries, match } = fleet.profile(member);
  const usual = (name: string): unknown => entries.find((entry) => entry.name === name)?.default;
  return 4 * Number(Boolean(member.profile)) +
    2 * Number((match.product ?? usual("identity.product")) === member.identity.product) +
    Number(usual("identity.revision") === member.identity.revision);
}
