import { allFinished } from "../base/errors.ts";
import { formatIdentity, type Identity, sameIdentity } from "../canopen/identity.ts";
import type { TransferOptions } from "../canopen/master.ts";
import type { Context } from "./context.ts";
import { type IdentifiedNode, identify } from "./identify.ts";
import { NodeClient } from "./objects/node_client.ts";
import { refuseShared, survey, warnOfMute } from "./survey.ts";

export type Opener = (node: number) => Promise<NodeClient>;

/** A swapped sensor may boot unseen, so even without a boot-up frame an identity goes stale. */
const FRESH_MS = 10_000;

interface Remembered {
  found: IdentifiedNode;
  generation: number;
  time: number;
}

/**
 * Remembers who was found on which ID.
 * @internal
 */
export class Directory {
  readonly #context: Context;
  readonly #known = new Map<number, Remembered>();
  /** Those found on other SDO channels, by ID and request identifier. */
  readonly #elsewhere = new Map<string, Remembered>();

  constructor(context: Context) {
    this.#context = context;
  }

  /** What was last found there, however long ago. It never touches the bus. */
  peek(node: number): IdentifiedNode | undefined {
    return this.#known.get(node)?.found;
  }

  all(): IdentifiedNode[] {
    return [...this.#known.values()].map(({ found }) => found).sort((a, b) => a.node - b.node);
  }

  remember(found: IdentifiedNode): IdentifiedNode {
    const { master, monitor } = this.#context;
    const { node, identity } = found;
    const before = this.peek(node);
    this.#known.set(node, {
      found,
      generation: monitor.generation(node),
      time: master.clock.now(),
    });
    if (before && !before.shared && !found.shared && !sameIdentity(before.identity, identity)) {
      const text = `is now ${formatIdentity(identity)}; it was ${formatIdentity(before.identity)}`;
      monitor.announce({ node, type: "changed", text });
    }
    return found;
  }

  /** Takes the result of a whole scan. */
  replace(found: IdentifiedNode[]): IdentifiedNode[] {
    for (const node of this.#known.keys()) {
      if (!found.some((it) => it.node === node)) this.#known.delete(node);
    }
    return found.map((it) => this.remember(it));
  }

  forget(): void {
    this.#known.clear();
    this.#elsewhere.clear();
  }

  /** With `expected`, whose caller has checked it of late, age alone is no reason to ask again. */
  async find(
    node: number,
    channel: TransferOptions = {},
    expected?: Identity,
  ): Promise<IdentifiedNode> {
    const { master: { clock }, monitor } = this.#context;
    const key = channel.ids && `${node}/${channel.ids.request}`;
    const known = key ? this.#elsewhere.get(key) : this.#known.get(node);
    const generation = monitor.generation(node);
    if (known && !known.found.shared && known.generation === generation) {
      const fresh = expected
        ? sameIdentity(known.found.identity, expected)
        : clock.now() - known.time < FRESH_MS;
      if (fresh) return known.found;
    }
    const found = await identify(this.#context, node, channel);
    if (!key) return this.remember(found);
    this.#elsewhere.set(key, { found, generation, time: clock.now() });
    return found;
  }

  /** Refuses a shared ID: a write would reach both nodes, and a value could be from either. */
  readonly open = async (node: number): Promise<NodeClient> => {
    const found = await this.find(node);
    refuseShared(found);
    return new NodeClient(this.#context, found);
  };

  /** The given nodes, or else all that answer. */
  async openAll(nodes: readonly number[]): Promise<NodeClient[]> {
    if (nodes.length) return await allFinished([...new Set(nodes)].map(this.open));
    const since = this.#context.master.clock.now();
    const known = this.replace(await survey(this.#context)).map(({ node }) => node);
    await warnOfMute(this.#context, { since, known });
    return await allFinished(known.map(this.open));
  }
}
