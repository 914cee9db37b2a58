/** Records raw frames. An expedited SDO write among them is journalled like any other write. */
import { isTimeout, unless } from "../../base/errors.ts";
import { formatFrame, formatId, type Frame } from "../../can/frame.ts";
import type { Master, Target } from "../../canopen/master.ts";
import {
  ABORT_COMMAND,
  addressOf,
  CLIENT,
  command as commandOf,
  isAbout,
  SDO_REQUEST,
  SDO_RESPONSE,
  step,
} from "../../canopen/sdo/codec.ts";
import { nextFrame } from "../../device/nmt_state.ts";
import { addressee, decodeRequest, tareByFrame } from "../grants/needs.ts";
import type { Announcement } from "../journal/format.ts";
import type { Intent, Site } from "../site.ts";
import type { Announcer, Draft } from "./announcer.ts";
import { RecordedWrite } from "./writes.ts";

const REPLY_MS = 500;

export class RawFrames {
  readonly #site: Site;
  readonly #inner: Master;
  readonly #announcer: Announcer;
  /** The identifiers on which a block download has begun. */
  readonly #blocks = new Set<number>();
  /** By node: the reply to a raw SDO request, which must be in before we ask anything ourselves. */
  readonly #replies = new Map<number, Promise<unknown>>();
  /** The nodes that we are reading for a raw frame, whose sender would take the replies for its own. */
  readonly #muted: number[] = [];

  constructor(site: Site, announcer: Announcer) {
    this.#site = site;
    this.#inner = site.lookout.master;
    this.#announcer = announcer;
  }

  /** Whether the frame belongs to our own reading, which the sender of raw frames must not hear. */
  hides({ id, extended }: Frame): boolean {
    return this.#muted.length > 0 && !extended &&
      [SDO_REQUEST, SDO_RESPONSE].includes(id & ~0x7f) &&
      this.#muted.some((node) => !node || node === (id & 0x7f));
  }

  async send(frame: Frame, draft: Draft): Promise<void> {
    const request = decodeRequest(frame);
    const send = (): Promise<void> => this.#inner.send(frame);
    const node = addressee(frame);
    // Segments of a block look like any other request, and a read between them would break it off.
    const inBlock = this.#blocks.has(frame.id);
    if (request.kind === "segment" && step(frame.data) === CLIENT.blockDownload) {
      this.#blocks.add(frame.id);
    }
    if (request.kind === "write" && !inBlock && await this.#rawWrite(request, { send, draft })) {
      return;
    }
    const mayWrite = request.kind === "write" || request.kind === "segment" || inBlock;
    const stores = mayWrite && addressOf(frame.data).index === 0x1010;
    const entries: Announcement[] = [];
    if (mayWrite) entries.push({ kind: "final", node, text: draft.text, lingers: !stores, stores });
    // The record has every frame; the journal needs to know only that there were some.
    else if (request.kind !== "read" && this.#announcer.isFirst(`frame ${formatId(frame)}`)) {
      const known = node ? this.#site.directory.peek(node) : undefined;
      const lingers = Boolean(known && tareByFrame(known, frame));
      entries.push({ kind: "final", node, text: `frames such as ${formatFrame(frame)}`, lingers });
    }
    const intents: Intent[] = stores && node ? [{ kind: "store", node }] : [];
    const { change } = this.#announcer.announce(draft, intents, entries);
    if (node && !inBlock && (mayWrite || request.kind === "read")) this.#awaitReply(node);
    await send();
    if (!mayWrite) change.outcome = "done";
  }

  /** Runs reads of a node, or for 0 of all, unheard. */
  async quietly<T>(node: number, task: () => Promise<T>): Promise<T> {
    await Promise.all(node ? [this.#replies.get(node)] : this.#replies.values());
    this.#muted.push(node);
    try {
      return await task();
    } finally {
      this.#muted.splice(this.#muted.indexOf(node), 1);
    }
  }

  #awaitReply(node: number, target?: Target): Promise<Frame | undefined> {
    const test = ({ data }: Frame): boolean => !target || isAbout(data, target);
    const reply = nextFrame(this.#inner, { id: SDO_RESPONSE + node, within: REPLY_MS, test });
    this.#replies.set(node, reply);
    return reply;
  }

  /** False if the node cannot be read. The write is not read back, so at best it is `unknown`. */
  async #rawWrite(
    { target, data, unsized }: { target: Target; data: Uint8Array; unsized: boolean },
    { send, draft }: { send(): Promise<void>; draft: Draft },
  ): Promise<boolean> {
    const { node } = target;
    const client = await this.quietly(
      node,
      () => unless(isTimeout, this.#announcer.open(node, {})),
    );
    if (!client) return false;
    // A frame that states no size has four bytes, however short the value is.
    const write = new RecordedWrite(client, {
      target,
      data: unsized ? client.trimmed(target, data) : data,
      unsized,
    });
    await this.#announcer.cleared([write.intent], async () => {
      const { change, n } = await this.quietly(
        node,
        () => this.#announcer.announceWrite(write, draft),
      );
      const refusal = this.#awaitReply(node, target).then((reply) => {
        if (reply && commandOf(reply.data) === ABORT_COMMAND) {
          this.#announcer.conclude(change, n, { outcome: "refused" });
        }
      });
      await send();
      // A loan must not come back before a save is through.
      if (write.intent.kind === "store" && this.#site.borrowed(node).values.length) await refusal;
    });
    return true;
  }
}
