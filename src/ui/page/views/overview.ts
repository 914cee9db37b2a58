/** The nodes with their values and states, the bus, and what has happened. */
import { count } from "../../../base/text.ts";
import type { ChannelView, NodeView } from "../../protocol.ts";
import type { ServerConnection } from "../connection.ts";
import {
  alertBox,
  attempt,
  button,
  changeDetector,
  type Child,
  fill,
  h,
  scroller,
  setText,
  table,
} from "../dom.ts";
import { fixed, timeOfDay } from "../format.ts";
import type { View } from "./view.ts";

const TONES: Record<string, string> = { operational: "good", stopped: "warn", lost: "bad" };

function card(title: string, className: string, ...children: Child[]): HTMLElement {
  return h(
    "section",
    { class: `card ${className}`, "aria-label": title },
    h("h2", {}, title),
    ...children,
  );
}

export class OverviewView implements View {
  readonly element: HTMLElement;
  readonly #connection: ServerConnection;
  readonly #body = h("tbody");
  readonly #empty = h("p", { class: "empty" });
  readonly #alert = alertBox();
  readonly #scan = button(
    "Scan",
    () => attempt(this.#alert, () => this.#connection.call("scan", {})),
  );
  readonly #load = h("dd");
  readonly #meter = h("meter", {
    max: 1,
    low: 0.5,
    high: 0.7,
    optimum: 0,
    "aria-label": "Bus load",
  });
  readonly #frames = h("dd");
  readonly #masters = h("dd");
  readonly #events = h("ol", { class: "log" });
  readonly #changed = { nodes: changeDetector(), events: changeDetector() };
  /** Each brings a cell up to date. */
  #updates: (() => void)[] = [];

  constructor(connection: ServerConnection) {
    this.#connection = connection;
    const headings = [">Node", "Model", "Serial", "State", "Live values", "Open"];
    const nodes = card(
      "Nodes",
      "nodes",
      this.#scan,
      this.#alert,
      scroller("List of nodes", table("Nodes", headings, this.#body), this.#empty),
    );
    const facts = h(
      "dl",
      {},
      h("dt", {}, "Bus load"),
      this.#load,
      h("dt", {}, "Traffic"),
      this.#frames,
      h("dt", {}, "Other masters"),
      this.#masters,
    );
    const log = Object.assign(scroller("List of events", this.#events), { role: "log" });
    this.element = h(
      "div",
      { class: "overview" },
      nodes,
      card("Bus", "bus", facts),
      card("Emergencies and events", "events", log),
    );
  }

  render(): void {
    const { state: { bus, nodes, channels, events }, free } = this.#connection;
    const makeUp = [
      nodes.map((it) => [it.node, it.model, it.serial]),
      channels.map(({ id }) => id),
    ];
    if (this.#changed.nodes(makeUp)) {
      this.#updates = [];
      fill(this.#body, ...nodes.map((node, i) => this.#row(node, i)));
    }
    for (const update of this.#updates) update();
    const none = bus?.scanning === false
      ? 'No node answers. Check power, wiring and bit rate; "cantrip doctor" can say more.'
      : "Looking for nodes…";
    setText(this.#empty, nodes.length ? "" : none);
    setText(this.#scan, bus?.scanning ? "Scanning…" : "Scan");
    this.#scan.disabled = !free;
    this.#showBus();
    if (!this.#changed.events(events.at(-1)?.id ?? "none")) return;
    fill(
      this.#events,
      !events.length && h("li", { class: "muted" }, "None since cantrip started."),
      ...events.toReversed().map(({ time, level, text }) =>
        h("li", { class: level }, h("time", {}, timeOfDay(time)), h("span", {}, text))
      ),
    );
  }

  #showBus(): void {
    const { state: { bus }, live } = this.#connection;
    if (bus?.framesPerSecond === undefined || !live) {
      for (const cell of [this.#load, this.#frames, this.#masters]) setText(cell, "unknown");
      return;
    }
    const { load, framesPerSecond, dropped, masters } = bus;
    if (load === undefined) setText(this.#load, "unknown without a bit rate");
    else {
      this.#meter.value = load;
      fill(this.#load, h("span", { class: "share" }, `${(100 * load).toFixed(1)} %`), this.#meter);
    }
    const lost = dropped ? `; the adapter has dropped ${dropped}` : "";
    setText(this.#frames, `${count(framesPerSecond, "frame")} a second${lost}`);
    setText(this.#masters, masters ? masters.join(". ") || "None heard" : "Listening…");
    this.#masters.classList.toggle("caution", Boolean(masters?.length));
  }

  #row({ node, model, name, serial }: NodeView, index: number): HTMLElement {
    const connection = this.#connection;
    const [badge, remark, loan] = [h("span"), h("span"), h("div", { class: "hint" })];
    const channels = connection.state.channels.filter((it) => it.node === node);
    this.#updates.push(() => {
      const latest = connection.state.nodes[index];
      const state = connection.live && latest?.state || "unknown";
      setText(badge, state);
      badge.className = `badge ${TONES[state] ?? ""}`;
      setText(loan, latest?.started && state === "operational" ? "started by cantrip" : "");
      const none = latest?.measures ? "Waiting for readings…" : "None known";
      setText(remark, latest?.trouble ?? (channels.length ? "" : none));
      remark.className = latest?.trouble ? "caution" : "muted";
    });
    const link = (label: string, view: string): HTMLElement =>
      h("a", { href: `#${view}/${node}`, "aria-label": `${label} of node ${node}` }, label);
    return h(
      "tr",
      {},
      h("th", { scope: "row", class: "number" }, `${node}`),
      h(
        "td",
        {},
        h("div", { class: "model brief", title: model }, model),
        h("div", { class: "muted brief", title: name }, name),
      ),
      h("td", {}, serial?.toString()),
      h("td", { class: "state" }, badge, loan),
      h("td", {}, ...channels.map((channel) => this.#value(channel)), remark),
      h(
        "td",
        { class: "links" },
        link("Objects", "objects"),
        channels.length > 0 && link("Plot", "plot"),
      ),
    );
  }

  #value({ id, name, unit }: ChannelView): HTMLElement {
    const connection = this.#connection;
    const [number, suffix] = [h("span"), h("span", { class: "muted" })];
    this.#updates.push(() => {
      const channel = connection.state.channels.find((it) => it.id === id);
      const value = channel ? connection.latest(channel) : "stale";
      const series = connection.series.get(id);
      const good = typeof value === "number";
      setText(number, good && series ? fixed(value, series.decimals) : String(value));
      setText(suffix, good ? unit : "");
      number.className = good ? "value" : "value fault";
    });
    return h("div", { class: "reading" }, h("span", {}, name), " ", number, " ", suffix);
  }
}
