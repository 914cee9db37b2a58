/** Keeps one node's readings and its state coming. */
import { sleep } from "../base/clock.ts";
import { isTimeout, messageOf } from "../base/errors.ts";
import type { Frame } from "../can/frame.ts";
import type { Sighting } from "../canopen/monitor.ts";
import { decodeNmt, type NmtState, stateAfter } from "../canopen/nmt.ts";
import type { Context } from "../device/context.ts";
import { Device } from "../device/device.ts";
import type { Directory } from "../device/directory.ts";
import type { Reading } from "../device/reading.ts";
import type { PdoClaims } from "../device/stream/claims.ts";
import { NodeStream } from "../device/stream/node_stream.ts";
import type { Channels } from "./channels.ts";

const RETRY_MS = 3000;
/** Time for a node to act on what has put its state in doubt. */
const SETTLE_MS = 300;
/** Between two questions to a node that no readings vouch for. */
const ASK_MS = 5000;

export interface LiveSurroundings {
  context: Context;
  directory: Directory;
  channels: Channels;
  period?: number;
  /** The state that a node had before it was borrowed. */
  lentState(node: number): string | undefined;
}

export class LiveNode {
  readonly #node: number;
  readonly #around: LiveSurroundings;
  readonly #stop = new AbortController();
  #doubt = new AbortController();
  #streaming = false;
  /** An error may have taken it out of operation. */
  #alarmed = false;
  /** The state that it was last told to enter. */
  #commanded: NmtState | undefined;
  /** Resolves once it has been stopped, and what was borrowed is back. */
  readonly ended: Promise<unknown>;
  state = "unknown";
  trouble: string | undefined;

  constructor(node: number, around: LiveSurroundings, claims: PdoClaims) {
    const { master, monitor } = around.context;
    this.#node = node;
    this.#around = around;
    const cancels = [
      monitor.on((sighting) => this.#see(sighting), node),
      master.subscribe((frame) => this.#hear(frame), [0]),
    ];
    this.#stop.signal.addEventListener("abort", () => cancels.forEach((cancel) => cancel()));
    this.ended = Promise.all([this.#stream(claims), this.#followState()]);
  }

  async stop(): Promise<void> {
    this.#stop.abort();
    this.#doubt.abort();
    await this.ended;
  }

  #hear(frame: Frame): void {
    const request = decodeNmt(frame);
    if (!request || (request.node && request.node !== this.#node)) return;
    const [after, before] = [stateAfter(request.command), this.#commanded];
    this.#commanded = after;
    // Some masters repeat their start command for ever.
    if (!after || after !== (this.state === "unknown" ? before : this.state)) this.#unsettle();
  }

  #see(sighting: Sighting): void {
    if (sighting.type === "state") this.state = sighting.state;
    else if (sighting.type === "lost") {
      this.state = "lost";
      this.#around.channels.cut(this.#node);
    } else if (sighting.type === "emergency") this.#alarmed = true;
    else if (sighting.type !== "written") this.#unsettle();
  }

  #unsettle(): void {
    this.state = "unknown";
    this.#doubt.abort();
  }

  async #stream(claims: PdoClaims): Promise<void> {
    const { context, directory, channels, period } = this.#around;
    const ends = [this.#stop.signal, context.signal(), context.closed];
    const signal = AbortSignal.any(ends.filter((it) => it !== undefined));
    const deliver = (reading: Reading): void => {
      this.#streaming = true;
      channels.add(reading);
    };
    const ready = (): Promise<void> => Promise.resolve();
    while (!signal.aborted) {
      try {
        const client = (await directory.open(this.#node)).within(context);
        this.trouble = undefined;
        if (!client.profile.channels.length) return;
        await new NodeStream(client, { period, signal, claims, deliver, ready }).run();
      } catch (error) {
        this.trouble = messageOf(error);
      }
      this.#streaming = false;
      channels.cut(this.#node);
      await sleep(context.master.clock, RETRY_MS, signal);
    }
  }

  async #followState(): Promise<void> {
    const { clock } = this.#around.context.master;
    const { signal } = this.#stop;
    for (await sleep(clock, SETTLE_MS, signal); !signal.aborted;) {
      const { signal: doubted } = this.#doubt = new AbortController();
      this.#alarmed = false;
      const state = await this.#askState();
      if (state && !doubted.aborted) this.state = state;
      do await sleep(clock, ASK_MS, doubted); while (
        this.#streaming && !this.#alarmed && !doubted.aborted
      );
      await sleep(clock, SETTLE_MS, signal);
    }
  }

  /** Nothing if a new doubt has come before the question could be put. */
  async #askState(): Promise<string | undefined> {
    const { context, directory } = this.#around;
    const node = this.#node;
    try {
      // Without grants, asking borrows nothing.
      const client = (await directory.open(node)).within({ ...context, granted: [] });
      const stopped = new Promise<undefined>((resolve) =>
        this.#doubt.signal.addEventListener("abort", () => resolve(undefined))
      );
      if (this.#doubt.signal.aborted) return undefined;
      return await Promise.race([new Device(client).state(), stopped]) ?? "unknown";
    } catch (error) {
      if (!isTimeout(error)) return "unknown";
      const heard = context.monitor.seen().find((it) => it.node === node);
      return heard?.state === "stopped" ? "stopped" : "lost";
    }
  }
}
