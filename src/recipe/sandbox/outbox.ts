import { nextTick } from "node:process";
import { CantripError } from "../../base/errors.ts";
import type { Link } from "../../can/link.ts";
import { PIECE_BYTES } from "./line_reader.ts";
import { encodeLine } from "./lines.ts";
import { MAX_LINE, type ToSandbox } from "./protocol.ts";

const MAX_BACKLOG = 2 * MAX_LINE;
const encoder = new TextEncoder();

/** What goes to a sandbox. All that is posted in one turn, or during a write, shares the next write. */
export class Outbox {
  readonly #pipe: WritableStreamDefaultWriter<Uint8Array>;
  readonly #link: () => Link;
  readonly #buffer = new Uint8Array(PIECE_BYTES);
  #lastLink: Link | undefined;
  #backlog = "";
  #writing = false;
  #open = true;

  constructor(pipe: WritableStream<Uint8Array>, link: () => Link) {
    this.#pipe = pipe.getWriter();
    this.#link = link;
  }

  /** Throws if the sandbox has fallen too far behind. */
  post(message: ToSandbox): void {
    if (!this.#open) return;
    this.#backlog += encodeLine(message);
    if (this.#backlog.length > MAX_BACKLOG) {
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
    this.#backlog = "";
    this.#pipe.abort().catch(() => {});
  }

  async #flush(): Promise<void> {
    while (this.#backlog) {
      let text = this.#news() + this.#backlog;
      this.#backlog = "";
      while (text) {
        const { read, written } = encoder.encodeInto(text, this.#buffer);
        text = text.slice(read);
        await this.#pipe.write(this.#buffer.subarray(0, written));
      }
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
