/** What re-bauding and renumbering share: finding a member, and giving it a new address. */
import {
  CantripError,
  isAbort,
  isSilence,
  LssError,
  messageOf,
  SdoError,
  unless,
  VerifyError,
} from "../../base/errors.ts";
import { capitalize } from "../../base/text.ts";
import { sameIdentity } from "../../canopen/identity.ts";
import { UNCONFIGURED } from "../../canopen/lss/codec.ts";
import type { Lss, LssPace } from "../../canopen/lss/services.ts";
import { COMMAND_FOR } from "../../canopen/nmt.ts";
import type { AddressChange } from "../../change/fleet_services.ts";
import type { FleetJournal, Member } from "../../change/journal/fleet_plan.ts";
import type { Context } from "../../device/context.ts";
import { type IdentifiedNode, keepAsking, readIdentity } from "../../device/identify.ts";
import { lastingState, unknownStateText } from "../../device/nmt_state.ts";
import { NodeClient } from "../../device/objects/node_client.ts";
import { save } from "../../device/objects/storage.ts";
import { growingProbe, patienceOf } from "../../device/objects/waiting.ts";
import { codeOfRate } from "../../profile/address_objects.ts";
import type { Profile } from "../../profile/model.ts";
import { lssFor } from "./lss.ts";

export type Route = "lss" | "sdo";

/** Setting and storing one address twice does no harm, so a lost reply is met by starting over. */
const ATTEMPTS = 4;
export const BOOT_PATIENCE_MS = 3000;

export function memberOf(
  { node, identity, profile }: IdentifiedNode,
  all: IdentifiedNode[],
): Member {
  const twin = all.some((other) =>
    other.node !== node &&
    (other.shared?.[3]?.includes(identity.serial) || sameIdentity(other.identity, identity))
  );
  return { node, identity, profile: profile.file && profile.id, ...twin && { twin } };
}

export class Fleet {
  readonly lss: Lss;
  /** The members whose last store was sent and never answered. */
  readonly doubtful = new Set<Member>();

  constructor(readonly context: Context, readonly journal: FleetJournal) {
    this.lss = lssFor(context);
  }

  profile({ profile }: Member): Profile {
    const { catalog } = this.context;
    const found = profile === undefined ? catalog.standard : catalog.find(profile);
    if (found) return found;
    throw new CantripError(`The profile "${profile}" is needed; add it with --profile`);
  }

  title(member: Member): string {
    const who = member.node === UNCONFIGURED ? "the node without an ID" : `node ${member.node}`;
    const serial = member.shared ? `, serial ${member.identity.serial}` : "";
    return `${who} (${this.profile(member).name}${serial})`;
  }

  client(member: Member, at = member.node): NodeClient {
    return new NodeClient(this.context, {
      node: at,
      identity: member.identity,
      profile: this.profile(member),
    });
  }

  /** The ways to reach this member and no other, the best first. */
  routes(member: Member): Route[] {
    const { lss, sdoRoute } = this.profile(member);
    // Of twins that listen to LSS only when stopped, only the one that we stop does.
    const byLss: Route[] = lss && (!member.twin || lss.states === "stopped") ? ["lss"] : [];
    const bySdo: Route[] = sdoRoute && !member.shared && this.context.granted.includes("write")
      ? ["sdo"]
      : [];
    return sdoRoute?.preferred ? [...bySdo, ...byLss] : [...byLss, ...bySdo];
  }

  requireRoute(member: Member): void {
    if (this.routes(member).length) return;
    const { lss, sdoRoute } = this.profile(member);
    const refusal = (cause: string): CantripError =>
      new CantripError(`Refused: ${this.title(member)} cannot be changed: ${cause}`);
    if (sdoRoute && !member.shared) {
      throw refusal('it needs its SDO route, and so the "write" grant');
    }
    if (lss) throw refusal("another node has the same LSS address; connect them one at a time");
    throw refusal("it has no LSS, and no other known way");
  }

  /** Stages the address, and stores it if asked to. Nothing takes effect yet. */
  async commit(member: Member, change: AddressChange): Promise<void> {
    let failure: unknown;
    for (const route of this.routes(member)) {
      for (let attempt = 0; attempt < ATTEMPTS; attempt++) {
        try {
          return await (route === "lss"
            ? this.#byLss(member, change, attempt)
            : this.#bySdo(member, change));
        } catch (error) {
          if (!isNodeFault(error)) throw error;
          failure = error;
          if (isRefusal(error)) throw this.#blame(member, error);
        }
      }
    }
    throw this.#blame(member, failure);
  }

  #blame(member: Member, error: unknown): LssError {
    const message = error instanceof LssError
      ? `${capitalize(this.title(member))}: ${error.message}`
      : messageOf(error);
    return new LssError(message, isRefusal(error));
  }

  async #byLss(
    member: Member,
    { at, node, bitrate, what, store }: AddressChange,
    attempt: number,
  ): Promise<void> {
    const { lss, context: { master } } = this;
    const states = this.profile(member).lss?.states;
    // A node of unknown habits may want to be stopped. Some take a new ID as soon as they are let go.
    const stop = states === "stopped" || (states === "any" && attempt >= ATTEMPTS / 2);
    const ids = stop
      ? [...new Set([at, ...attempt ? [node] : []])].filter((id) => id !== UNCONFIGURED)
      : [];
    const pin = (step: Promise<void>): Promise<void> =>
      unless((error) => error instanceof LssError, step);
    try {
      for (const id of ids) await master.nmt("stop", id);
      await lss.select(member.identity, [this.#pace(member, attempt)]);
      if (what === "node") await lss.configureNodeId(node);
      else if (bitrate) await lss.configureBitrate(bitrate);
      if (!store) return;
      if (what === "bitrate") await pin(lss.configureNodeId(node));
      else if (bitrate) await pin(lss.configureBitrate(bitrate));
      await this.#store(member, () => lss.store());
    } finally {
      await lss.switchGlobal("waiting");
      for (const id of ids) await master.nmt("preop", id);
    }
  }

  /** On a shared ID most candidates are wrong, so they get a long wait only if the user asks for it. */
  #pace({ shared, node }: Member, attempt: number): LssPace {
    if (!attempt) return "quick";
    const isGuess = shared && node !== UNCONFIGURED && this.context.timeout === undefined;
    return attempt % 2 && !isGuess ? "patient" : "spaced";
  }

  async #bySdo(member: Member, { at, node, bitrate, store }: AddressChange): Promise<void> {
    const client = this.client(member, at);
    const route = client.profile.sdoRoute;
    if (!route) return;
    const code = bitrate && codeOfRate(client.dictionary.get(route.bitrate), bitrate);
    if (bitrate && code === undefined) throw new LssError("it has no code for this bit rate", true);
    for (const [name, value] of [[route.bitrate, code], [route.node, node]] as const) {
      if (value !== undefined && value !== await client.number(name)) {
        await client.set(name, value);
      }
    }
    if (store) await this.#store(member, () => save(client, route.store));
  }

  async #store(member: Member, store: () => Promise<void>): Promise<void> {
    const doubtfulBefore = this.doubtful.has(member);
    this.doubtful.add(member);
    try {
      await store();
      this.doubtful.delete(member);
    } catch (error) {
      if (isRefusal(error) && !doubtfulBefore) this.doubtful.delete(member);
      throw error;
    }
  }

  /** Whether the member answers on an ID, after being woken in case it was left stopped. */
  async isAt(member: Member, node: number, waited = Infinity): Promise<boolean> {
    const { context } = this;
    const ask = async (): Promise<boolean> => {
      await context.master.nmt("preop", node);
      return sameIdentity(
        await readIdentity(context, node, growingProbe(context, waited)),
        member.identity,
      );
    };
    return await unless(isSilence, ask()) ?? false;
  }

  /** Like {@link isAt}, but allows for booting and for lost replies. */
  awaitAt(member: Member, node: number, patience = BOOT_PATIENCE_MS): Promise<boolean> {
    const { clock } = this.context.master;
    const start = clock.now();
    return keepAsking(clock, patience, () => this.isAt(member, node, clock.now() - start));
  }

  /** Waits for a member that may be slow to boot. It ends early if that is still on the `old` ID. */
  async awaitBoot(member: Member, node: number, { old }: { old?: number } = {}): Promise<boolean> {
    const canAskOld = old !== undefined && old !== UNCONFIGURED && !member.shared;
    const look = async (waited: number): Promise<"new" | "old" | undefined> => {
      if (await this.isAt(member, node, waited)) return "new";
      if (!canAskOld || waited < BOOT_PATIENCE_MS) return undefined;
      return await this.isAt(member, old, waited) ? "old" : undefined;
    };
    const what = `${this.title(member)} to answer on ID ${node}`;
    return await patienceOf(this.context).until({ kind: "boot", what }, look) === "new";
  }

  /** The end of a sentence about a member that {@link Fleet.awaitBoot} has not found. */
  get notBooted(): string {
    return patienceOf(this.context).gaveUp("boot");
  }

  async noteStates(members: Member[]): Promise<void> {
    await Promise.all(
      members.filter(({ shared, node }) => !shared && node !== UNCONFIGURED).map(async (member) => {
        for (let attempt = 0; attempt < ATTEMPTS && !member.state; attempt++) {
          member.state = await unless(isSilence, lastingState(this.client(member)));
        }
        if (!member.state) this.context.operator.warn(unknownStateText(member.node, "reset"));
      }),
    );
  }

  async restoreStates(members: Pick<Member, "node" | "state">[]): Promise<void> {
    for (const { node, state } of members) {
      if (state) await this.context.master.nmt(COMMAND_FOR[state], node);
    }
  }
}

/** A node failed, as opposed to the bus, a grant or the disk. */
export function isNodeFault(error: unknown): boolean {
  return error instanceof LssError || error instanceof SdoError || error instanceof VerifyError;
}

function isRefusal(error: unknown): boolean {
  return (error instanceof LssError && error.refused) || isAbort(error) ||
    error instanceof VerifyError;
}

export function withAdvice(error: unknown, advice: string): unknown {
  if (error instanceof Error) error.message = `${error.message.replace(/\.$/, "")}. ${advice}`;
  return error;
}

export const RECOVER_ADVICE = 'The change is unfinished: run "cantrip recover"';
