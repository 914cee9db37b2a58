/** A tab without a browser, on a server in virtual time. */
import { Ui } from "../../src/ui/ui.ts";
import type { Rig } from "../support/rig.ts";

export class FakeTab {
  readyState: number = WebSocket.OPEN;
  bufferedAmount = 0;
  onmessage = null;
  closedWith;
  /** While false, it takes in nothing. */
  reading = true;
  state = {};
  points = [];
  readonly #inbox = [];
  readonly #calls = new Map();
  #detach;

  constructor(readonly rig: Rig, ui: Ui) {
    this.#detach = ui.attach(this);
  }

  send(text: string) {
    this.#inbox.push(JSON.parse(text));
    queueMicrotask(() => this.#take());
  }

  close(code = 1000) {
    [this.readyState, this.closedWith] = [WebSocket.CLOSED, code];
    this.#detach?.();
  }

  post(data: unknown) {
    this.onmessage?.({ data });
  }

  call(method: string, args = {}) {
    const reply = Promise.withResolvers();
    const id = this.#calls.size + 1;
    this.#calls.set(id, reply);
    this.post(JSON.stringify({ type: "call", id, method, args }));
    return reply.promise;
  }

  resume() {
    this.reading = true;
    this.#take();
  }

  async until(test) {
    for (let left = 600; !this.state.bus || !test(this.state); left--) {
      if (!left) throw new Error(`It never happened: ${test} in ${JSON.stringify(this.state)}`);
      await this.rig.sleep(50);
    }
  }

  #take() {
    for (const message of this.reading ? this.#inbox.splice(0) : []) {
      const { type, id, error, result, state, points } = message;
      if (type === "reply") {
        error ? this.#calls.get(id).reject(new Error(error)) : this.#calls.get(id).resolve(result);
        continue;
      }
      Object.assign(this.state, state);
      this.points.push(...points);
      this.post('{"type":"ack"}');
    }
  }
}

export async function openPage(rig: Rig, options = {}) {
  const ui = new Ui(rig.session, { report: () => {}, unfinished: () => [], ...options });
  const tab = new FakeTab(rig, ui);
  await tab.until(({ channels }) => channels.length);
  return { ui, tab, [Symbol.asyncDispose]: () => ui.close() };
}
