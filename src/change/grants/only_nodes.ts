/** `--only-nodes`: keeps changes to some nodes, also where the protocol does not address by ID. */
import { readUint } from "../../base/bytes.ts";
import { isAbort, PermissionError, unless } from "../../base/errors.ts";
import { nodeList } from "../../base/text.ts";
import {
  formatIdentity,
  type Identity,
  IDENTITY_PARTS,
  identityOf,
} from "../../canopen/identity.ts";
import { LSS, LSS_RATES, lssValue } from "../../canopen/lss/codec.ts";
import { addressKey, type Target } from "../../canopen/master.ts";
import type { Context } from "../../device/context.ts";
import { answers, type IdentifiedNode } from "../../device/identify.ts";
import type { NodeClient } from "../../device/objects/node_client.ts";
import { survey } from "../../device/survey.ts";
import { addressObjects, rateOfCode } from "../../profile/address_objects.ts";
import type { FleetPlan } from "../journal/fleet_plan.ts";

function mayBe({ identity, shared }: IdentifiedNode, wanted: Identity): boolean {
  return IDENTITY_PARTS.every((part, i) =>
    (shared?.[i] ?? [identity[part]]).includes(wanted[part])
  );
}

export class OnlyNodes {
  readonly #context: Context;
  readonly #nodes: Set<number>;
  readonly #stated: readonly number[];
  /** Where the bus's rate is not known, as behind a gateway: what each node first held as its own. */
  readonly #rateCodes = new Map<number, number | undefined>();
  #census: Promise<IdentifiedNode[]> | undefined;
  /** The first requests of a selection wait here until its last shows whom it is for. */
  #selection: Uint8Array[] = [];
  /** Nodes may have been left in configuration mode before this run. */
  #lssState: "unknown" | "waiting" | "selected" = "unknown";

  constructor(context: Context, nodes: readonly number[]) {
    this.#context = context;
    this.#nodes = new Set(nodes);
    this.#stated = nodes;
  }

  #outside(what: string, node?: number): PermissionError {
    const cure = node
      ? `allow it with --only-nodes ${[...this.#stated, node].join(",")}`
      : "run it without --only-nodes";
    return new PermissionError(
      `Refused: ${what} reaches beyond ${nodeList(this.#stated)}; ${cure}`,
    );
  }

  /** Without a node, the request is one that any node may act on. */
  admit(what: string, node: number | undefined): void {
    if (!node || !this.#nodes.has(node)) throw this.#outside(what, node);
  }

  has(node: number): boolean {
    return this.#nodes.has(node);
  }

  /** A node's own ID or bit rate, written as an object, reaches as far as it would by LSS. */
  async admitWrite(
    client: NodeClient,
    what: string,
    { target, data }: { target: Target; data: Uint8Array },
  ): Promise<void> {
    const route = addressObjects(client.profile);
    if (!route) return;
    const { bitrate } = this.#context.master.link();
    // It is read before any write, as a restore replaces it and must then write it back.
    if (!bitrate && !this.#rateCodes.has(client.node)) {
      this.#rateCodes.set(client.node, await unless(isAbort, client.number(route.bitrate.name)));
    }
    const value = readUint(client.trimmed(target, data));
    if (addressKey(target) === addressKey(route.node)) this.admit(`${what}, its ID,`, value);
    if (addressKey(target) !== addressKey(route.bitrate)) return;
    // A node at another rate disturbs all the rest, so only the present rate may be set again.
    const stays = bitrate
      ? rateOfCode(route.bitrate, value) === bitrate
      : value === this.#rateCodes.get(client.node);
    if (!stays) throw this.#outside(`${what}, its bit rate,`);
  }

  /** Returns the requests that may go out now. */
  async admitLss(request: Uint8Array, what: string): Promise<Uint8Array[]> {
    const [specifier = 0, first, second] = request;
    const held = this.#selection;
    this.#selection = [];
    if (specifier === LSS.select + held.length && held.length < 3) {
      this.#selection = [...held, request];
    } else if (specifier === LSS.select + held.length) {
      await this.#admitIdentity(identityOf([...held, request].map(lssValue)), { alone: true });
      if (this.#lssState !== "unknown") this.#lssState = "selected";
      return [...held, request];
    } else if (specifier === LSS.switchGlobal && first === 0) this.#lssState = "waiting";
    else if (specifier === LSS.configureNode && this.#lssState === "selected") {
      this.admit(what, first);
    } else if (specifier === LSS.configureBitrate && this.#lssState === "selected") {
      const rate = first === 0 && second !== undefined ? LSS_RATES[second] : undefined;
      if (!rate || rate !== this.#context.master.link().bitrate) throw this.#outside(what);
    } else if (specifier < LSS.identify || specifier === LSS.fastscan) {
      if (specifier !== LSS.store || this.#lssState !== "selected") throw this.#outside(what);
    }
    return this.#selection.length ? [] : [request];
  }

  /** A node that moves takes its allowance along to an ID that is free. */
  async admitPlan(plan: FleetPlan): Promise<void> {
    if (plan.kind === "rebaud") throw this.#outside("changing the bit rate");
    const nodes = new Set(this.#nodes);
    for (const { candidates, to } of plan.moves) {
      for (const { node, identity } of candidates) {
        if (!nodes.has(node)) {
          throw this.#outside(`moving node ${node}`, node <= 127 ? node : undefined);
        }
        await this.#admitIdentity(identity, { alone: false });
      }
      if (!nodes.has(to) && await answers(this.#context, to)) {
        throw this.#outside(`a move to ID ${to}`, to);
      }
      nodes.add(to);
    }
    for (const node of nodes) this.#nodes.add(node);
  }

  async #admitIdentity(identity: Identity, { alone }: { alone: boolean }): Promise<void> {
    const matches = (await (this.#census ??= survey(this.#context))).filter((found) =>
      mayBe(found, identity)
    );
    const other = matches.find(({ node }) => !this.#stated.includes(node));
    const allowed = matches.some(({ node }) => this.#stated.includes(node));
    if (!allowed || (alone && other)) {
      throw this.#outside(`selecting ${formatIdentity(identity)}`, other?.node);
    }
  }
}
