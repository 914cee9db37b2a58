/** Which nodes send on which identifiers. A frame does not say whose it is, so all must be asked. */
import { type Cancel, sleep } from "../../base/clock.ts";
import { Emitter } from "../../base/emitter.ts";
import type { Sighting } from "../../canopen/monitor.ts";
import { pdoOf } from "../../canopen/pdo.ts";
import type { Context } from "../context.ts";
import { readAllTpdoIds, readTpdoIds, type TpdoIds } from "../pdo/identifiers.ts";

const BOOT_MS = 100;

export function movesPdos(sighting: Sighting): boolean {
  if (sighting.type !== "written") return sighting.type === "rebooted";
  const pdo = pdoOf(sighting.address.index);
  return pdo?.kind === "tpdo" && !pdo.mapping && sighting.address.sub === 1;
}

export class PdoClaims {
  readonly #context: Context;
  readonly #changes = new Emitter<void>();
  #claims: Promise<Map<number, TpdoIds>> | undefined;
  readonly close: Cancel;

  constructor(context: Context) {
    this.#context = context;
    this.close = context.monitor.on((sighting) => {
      if (this.#claims && movesPdos(sighting)) this.#reread(this.#claims, sighting.node);
    });
  }

  /** Starts asking, so that the answers are there when they are needed. */
  prefetch(): void {
    this.#claims ??= this.#readAll();
  }

  /** The other nodes that have a TPDO on this identifier. */
  async rivals(node: number, id: number): Promise<number[]> {
    const claims = await (this.#claims ??= this.#readAll());
    return [...claims].filter(([other, { ids }]) => other !== node && ids.includes(id))
      .map(([other]) => other);
  }

  /** The identifiers that several TPDOs have, with the node of each. */
  async shared(): Promise<[number, number[]][]> {
    const claims = await (this.#claims ??= this.#readAll());
    const uses = [...claims].flatMap(([node, { ids }]) => ids.map((id) => ({ node, id })));
    return [...Map.groupBy(uses, ({ id }) => id)].filter(([, same]) => same.length > 1)
      .map(([id, same]) => [id, same.map(({ node }) => node)]);
  }

  onChange(listener: () => void): Cancel {
    return this.#changes.on(listener);
  }

  #readAll(): Promise<Map<number, TpdoIds>> {
    const claims = readAllTpdoIds(this.#context);
    claims.catch(() => this.#claims = undefined);
    return claims;
  }

  #reread(before: Promise<Map<number, TpdoIds>>, node: number): void {
    const claims = this.#claims = before.then(async (claims) => {
      await sleep(this.#context.master.clock, BOOT_MS);
      return claims.set(node, await readTpdoIds(this.#context, node));
    });
    claims.then(() => this.#changes.emit(), () => this.#claims = undefined);
  }
}
