import { nextTick } from "node:process";
import { CantripError } from "../../base/errors.ts";
import { pack } from "../../base/json.ts";
import type { Link } from "../../can/link.ts";
import { MAX_LINE, type ToSandbox } from "./protocol.ts";

const MAX_BACKLOG = 2 * MAX_LINE;
const encoder = new TextEncoder();

/** What goes to a sandbox. All that is posted in one turn, or during a write, shares the next write. */
export class Outbox {
  readonly #pipe: WritableStreamDefaultWriter<Uint8Array>;
  readonly #link: () => Link;
  #lastLink = "";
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
    this.#backlog += pack(message) + "\n";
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
      const bytes = encoder.encode(this.#news() + this.#backlog);
      this.#backlog = "";
      await this.#pipe.write(bytes);
    }
    this.#writing = false;
  }

  /** The state of the link goes ahead of whatever may have changed it. */
  #news(): string {
    const message: ToSandbox = { type: "link", link: this.#link() };
    const text = JSON.stringify(message) + "\n";
    if (text === this.#lastLink) return "";
    return this.#lastLink = text;
  }
}
