import { nextTick } from "node:process";
import { CantripError } from "../../../base/errors.ts";
import { TextBuffer } from "../../../base/text_buffer.ts";
import type { Link } from "../../../can/link.ts";
import { encodeLine } from "../lines.ts";
import { MAX_LINE, type ToSandbox } from "../protocol.ts";

const MAX_BACKLOG = 2 * MAX_LINE;

/** What goes to a sandbox. All that is posted in one turn, or during a write, shares the next write. */
export class Outbox {
  readonly #pipe: WritableStreamDefaultWriter<Uint8Array>;
  readonly #link: () => Link;
  #lastLink: Link | undefined;
  /** One fills while the other is being written. */
  #backlog = new TextBuffer();
  #spare = new TextBuffer();
  #writing = false;
  #open = true;

  constructor(pipe: WritableStream<Uint8Array>, link: () => Link) {
    this.#pipe = pipe.getWriter();
    this.#link = link;
  }

  /** Throws if the sandbox has fallen too far behind. */
  post(message: ToSandbox): void {
    if (!this.#open) return;
    this.#backlog.add(encodeLine(message));
    if (this.#backlog.size > MAX_BACKLOG) {
      throw new CantripError(
        "The recipe no longer takes the frames that it asked for, and was stopped",
      );
    }
    if (this.#writing) return;
    this.#writing = true;
    // A reply follows the frame that brought it by several promises, which all settle before this.
    nextTick(() => this.#flush().catch(() => this.close()));
  }

  close(): void {
    this.#open = false;
    this.#backlog.take();
    this.#pipe.abort().catch(() => {});
  }

  async #flush(): Promise<void> {
    while (this.#backlog.size) {
      const [news, full] = [this.#news(), this.#backlog];
      [this.#backlog, this.#spare] = [this.#spare, full];
      if (news) await this.#pipe.write(new TextEncoder().encode(news));
      await this.#pipe.write(full.take());
    }
    this.#writing = false;
  }

  /** The state of the link goes ahead of whatever may have changed it. */
  #news(): string {
    const [link, last] = [this.#link(), this.#lastLink];
    this.#lastLink = link;
    return last && isWithin(link, last) && isWithin(last, link)
      ? ""
      : encodeLine({ type: "link", link });
  }
}

function isWithin(part: Link, whole: Link): boolean {
  for (const key in part) if (part[key as keyof Link] !== whole[key as keyof Link]) return false;
  return true;
}
