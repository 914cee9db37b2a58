/** Characters that are joined before they are encoded, since each encoding has a price of its own. */
const JOINED = 2048;
const USUAL_BYTES = 65536;
const encoder = new TextEncoder();

/**
 * Gathers many short texts as UTF-8. As one string they would be thousands of small objects that
 * outlive garbage collections, which makes the heap grow by tens of megabytes.
 */
export class TextBuffer {
  #bytes = new Uint8Array(USUAL_BYTES);
  #length = 0;
  #text = "";

  /** About how many bytes it holds. */
  get size(): number {
    return this.#length + this.#text.length;
  }

  add(text: string): void {
    this.#text += text;
    if (this.#text.length > JOINED) this.#encode();
  }

  /** Empties it. The bytes are overwritten by what is added next. */
  take(): Uint8Array {
    this.#encode();
    const taken = this.#bytes.subarray(0, this.#length);
    if (this.#bytes.length > 16 * USUAL_BYTES) this.#bytes = new Uint8Array(USUAL_BYTES);
    this.#length = 0;
    return taken;
  }

  #encode(): void {
    const most = this.#length + 3 * this.#text.length;
    if (most > this.#bytes.length) {
      const larger = new Uint8Array(Math.max(most, 2 * this.#bytes.length));
      larger.set(this.#bytes.subarray(0, this.#length));
      this.#bytes = larger;
    }
    this.#length += encoder.encodeInto(this.#text, this.#bytes.subarray(this.#length)).written;
    this.#text = "";
  }
}
