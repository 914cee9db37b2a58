/** Puts each change in the journal, with what it replaces, before it goes out; and then its outcome. */
import { toHex } from "../../base/bytes.ts";
import type { Cancel, Clock } from "../../base/clock.ts";
import { BusError, isAbort, SdoError, unless } from "../../base/errors.ts";
import { formatFrame, type Frame } from "../../can/frame.ts";
import type { Link, LinkEvent, Tuning } from "../../can/link.ts";
import { describeLssRequest, FASTSCAN_RESET, LSS } from "../../canopen/lss/codec.ts";
import type { LssWait, Master, Target, TransferOptions } from "../../canopen/master.ts";
import { type NmtCommand, type NmtState, stateAfter } from "../../canopen/nmt.ts";
import { lifeTime } from "../../device/nmt_state.ts";
import { NodeClient } from "../../device/objects/node_client.ts";
import { nmtText, tuningText } from "../changes.ts";
import { decodeRequest } from "../grants/needs.ts";
import type { Announcement } from "../journal/format.ts";
import { type Intent, type Site, stateIntent } from "../site.ts";
import { Announcer, type Draft, type Recording } from "./announcer.ts";
import { RawFrames } from "./raw_frames.ts";
import { StateNotes } from "./states.ts";
import { RecordedWrite, unitOf } from "./writes.ts";

const LSS_CHANGES = [LSS.configureNode, LSS.configureBitrate, LSS.activate, LSS.store];

export class Recorder implements Master {
  readonly clock: Clock;
  readonly #site: Site;
  readonly #inner: Master;
  readonly #recording: Recording;
  readonly #states: StateNotes;
  readonly #announcer: Announcer;
  readonly #raw: RawFrames;
  /** The nodes whose life time could not be read, until they answer a guarding request. */
  readonly #unknownLifeTimes = new Set<number>();

  constructor(site: Site, recording: Recording) {
    this.#site = site;
    this.#inner = site.lookout.master;
    this.#recording = recording;
    this.#states = new StateNotes(site, recording.log);
    this.#announcer = new Announcer(site, recording);
    this.#raw = new RawFrames(site, this.#announcer);
    this.clock = this.#inner.clock;
  }

  link(): Link {
    return this.#inner.link();
  }

  onLink(listener: (event: LinkEvent) => void): Cancel {
    return this.#inner.onLink(listener);
  }

  subscribe(listener: (frame: Frame) => void, ids?: readonly number[]): Cancel {
    return this.#inner.subscribe((frame) => this.hides(frame) || listener(frame), ids);
  }

  /** Whether the frame belongs to the recorder's own reading, which its caller must not hear. */
  hides(frame: Frame): boolean {
    return this.#raw.hides(frame);
  }

  upload(target: Target, options?: TransferOptions): Promise<Uint8Array> {
    return this.#inner.upload(target, options);
  }

  async download(target: Target, data: Uint8Array, options: TransferOptions = {}): Promise<void> {
    const write = new RecordedWrite(await this.#announcer.open(target.node, options), {
      target,
      data,
      ...options,
    });
    await this.#announcer.cleared([write.intent], async () => {
      const { change, n } = await this.#announcer.announceWrite(write);
      try {
        await this.#inner.download(target, data, options);
      } catch (error) {
        if (isAbort(error)) this.#announcer.conclude(change, n, { outcome: "refused" });
        throw error;
      }
      this.#announcer.conclude(change, n, await write.verify());
    });
  }

  nmt(command: NmtCommand, node: number): Promise<void> {
    return this.#command(command, node, { send: () => this.#inner.nmt(command, node) });
  }

  /** The first request starts the life time of a node that has one, and nobody renews it after us. */
  async guard(node: number): Promise<number | undefined> {
    if (!this.#recording.actor().undoing && this.#announcer.isFirst(`guard ${node}`)) {
      const starts = await unless((it) => it instanceof SdoError, this.#hasLifeTimeToStart(node));
      if (starts) return await this.#startLifeTime(node);
      if (starts === undefined) this.#unknownLifeTimes.add(node);
    }
    if (!this.#unknownLifeTimes.has(node)) return await this.#inner.guard(node);
    // It may be stopped or not there at all, so this is a change only once it answers.
    const text = `node ${node}: life guarding may start, and then fails once nobody guards it`;
    const { change, n } = this.#announcer.announce(undefined, [], [{ kind: "final", node, text }]);
    const answer = await this.#inner.guard(node);
    if (answer === undefined) this.#announcer.conclude(change, n, { outcome: "refused" });
    else if (this.#unknownLifeTimes.delete(node)) {
      this.#announcer.announce({ kind: "nmt", node, text }, [], []);
    }
    return answer;
  }

  lss(request: Uint8Array, wait?: LssWait): Promise<Uint8Array[]> {
    return this.#lss(request, { send: () => this.#inner.lss(request, wait) });
  }

  async send(frame: Frame): Promise<void> {
    const request = decodeRequest(frame);
    const send = (): Promise<void> => this.#inner.send(frame);
    const draft: Draft = { kind: "frame", text: `frame ${formatFrame(frame)}` };
    if (request.kind === "nmt") {
      return await this.#command(request.command, request.node, { send, draft });
    }
    if (request.kind === "lss") {
      return void await this.#lss(frame.data, { send: () => send().then(() => []), draft });
    }
    await this.#raw.send(frame, draft);
  }

  async tune(tuning: Tuning): Promise<void> {
    const intents: Intent[] = [{ kind: "tune", node: 0 }];
    await this.#announcer.cleared(intents, async () => {
      const { bitrate, listenOnly, timing } = this.link();
      const entry: Announcement = {
        kind: "tune",
        old: { bitrate, listenOnly, ...timing && { timing } },
        bitrate: tuning.bitrate,
      };
      const draft: Draft = { kind: "adapter", text: tuningText(tuning, bitrate) };
      const { change, n } = this.#announcer.announce(
        draft,
        intents,
        this.#announcer.planned() ? [] : [entry],
      );
      try {
        await this.#inner.tune(tuning);
        change.outcome = "done";
      } catch (error) {
        const now = this.link();
        const asBefore = now.state !== "down" && now.bitrate === bitrate &&
          now.listenOnly === listenOnly;
        if (error instanceof BusError && asBefore) {
          this.#announcer.conclude(change, n, { outcome: "refused" });
        }
        throw error;
      } finally {
        this.#site.directory.forget();
      }
    });
  }

  async #startLifeTime(node: number): Promise<number | undefined> {
    const text = `node ${node}: life guarding starts, and fails once nobody guards it`;
    const entry: Announcement = { kind: "final", node, text };
    const { change } = this.#announcer.announce({ kind: "nmt", node, text }, [], [entry]);
    const answer = await this.#inner.guard(node);
    if (answer !== undefined) change.outcome = "done";
    return answer;
  }

  /** A node that drops out unless it is guarded loses nothing by being guarded for a while. */
  async #hasLifeTimeToStart(node: number): Promise<boolean> {
    const { directory, lookout } = this.#site;
    const found = directory.peek(node) ?? await directory.find(node);
    return !found.profile.supervision.dropsOut &&
      await lifeTime(new NodeClient(lookout, found)) > 0;
  }

  async #command(
    command: NmtCommand,
    node: number,
    { send, draft }: { send(): Promise<void>; draft?: Draft },
  ): Promise<void> {
    const { log, evidence, knownState, actor } = this.#recording;
    const [intents, planned] = [[stateIntent(command, node)], this.#announcer.planned()];
    const known = (id: number): { state?: NmtState } | undefined => {
      if (actor().borrowing) return knownState?.();
      const { state } = this.#site.borrowed(id);
      return state && { state };
    };
    const looking = <T>(task: () => Promise<T>): Promise<T> =>
      draft ? this.#raw.quietly(node, task) : task();
    await this.#announcer.cleared(intents, async () => {
      const entries: Announcement[] = planned
        ? []
        : [...await looking(() => this.#states.before(node, known)), {
          kind: "nmt",
          node,
          command,
        }];
      const { change, n } = this.#announcer.announce(
        { kind: "nmt", node, text: nmtText(command, node), ...draft },
        intents,
        entries,
      );
      await send();
      const answered = [...this.#states.noted].filter((id) => !node || id === node);
      const nodes = node && command !== "stop" ? [node] : answered;
      evidence?.expect(change, { command, nodes, ask: !planned && !actor().borrowing });
      if (!n) return;
      const wakes = stateAfter(command) && command !== "stop";
      const woken = wakes ? await looking(() => this.#states.woken(node)) : [];
      log.append(...woken.map((entry) => ({ ...entry, n })), { kind: "outcome", of: n });
    });
  }

  async #lss(
    request: Uint8Array,
    { send, draft }: { send(): Promise<Uint8Array[]>; draft?: Draft },
  ): Promise<Uint8Array[]> {
    const [specifier, mode, , , , bit] = request;
    const changes = LSS_CHANGES.some((it) => it === specifier);
    const selects = [0, 1, 2, 3].some((part) => specifier === LSS.select + part) ||
      (specifier === LSS.switchGlobal && mode !== 0);
    const entries: Announcement[] = [];
    if (!this.#announcer.planned() && !this.#recording.actor().undoing) {
      if ((changes || selects) && this.#announcer.isFirst("census")) {
        const present = await this.#raw.quietly(0, () => this.#states.census());
        entries.push(
          ...present.map((client): Announcement => ({ kind: "unit", unit: unitOf(client) })),
        );
      }
      const searches = specifier === LSS.fastscan && bit === FASTSCAN_RESET;
      if (changes || selects || searches || specifier === LSS.switchGlobal) {
        entries.push({ kind: "lss", data: toHex(request) });
      }
    }
    const text = `LSS: ${describeLssRequest(request)}`;
    return await this.#announcer.cleared([], async () => {
      const { change } = this.#announcer.announce(
        draft ?? (changes ? { kind: "lss", text } : undefined),
        [],
        entries,
      );
      const answers = await send();
      // One node's refusal says nothing of another's, so the journal keeps the request in any case.
      if (!changes) change.outcome = "done";
      else if (answers.length) {
        change.outcome = answers.every(([, code]) => code === 0) ? "done" : "refused";
      }
      return answers;
    });
  }
}
