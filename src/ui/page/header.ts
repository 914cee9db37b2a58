/** What every view has above it: the tabs, the state of the bus, and what must not be missed. */
import { count } from "../../base/text.ts";
import type { ServerConnection } from "./connection.ts";
import { changeDetector, type Child, fill, h, setText } from "./dom.ts";
import { timeOfDay } from "./format.ts";

function badge(text: string, tone = ""): HTMLElement {
  return h("span", { class: `badge ${tone}` }, text);
}

function link(text: string, tone: string, href: string): HTMLElement {
  return h("a", { class: `badge ${tone}`, href }, text);
}

export class Header {
  readonly element: HTMLElement;
  readonly banner = h("p", { class: "banner", role: "alert" });
  readonly unfinished = h("p", { class: "notice warn unfinished", role: "alert" });
  readonly #connection: ServerConnection;
  readonly #tabs: HTMLElement[];
  readonly #status = h("div", { class: "status", role: "status", "aria-label": "Connection" });
  readonly #changed = changeDetector();
  /** The last event that was on the screen. */
  #seen = 0;

  /** `titles` has those of the views, by name. */
  constructor(connection: ServerConnection, titles: Map<string, string>) {
    const names = [...titles.keys()];
    this.#connection = connection;
    this.#tabs = [...titles].map(([name, title], i) => {
      const tab = h("button", {
        type: "button",
        role: "tab",
        id: `tab-${name}`,
        "aria-controls": "view",
      }, title);
      tab.addEventListener("click", () => location.hash = name);
      tab.addEventListener("keydown", ({ key }) => {
        const to = { ArrowLeft: i - 1, ArrowRight: i + 1, Home: 0, End: -1 }[key];
        const next = to === undefined ? undefined : this.#tabs.at(to % names.length);
        next?.focus();
        next?.click();
      });
      return tab;
    });
    this.element = h(
      "header",
      {},
      h("h1", {}, h("img", { src: "/icon.svg", alt: "" }), "cantrip"),
      h("div", { role: "tablist", "aria-label": "Views" }, ...this.#tabs),
      this.#status,
    );
  }

  render(view: string): void {
    const { state: { bus, events, unfinished }, outage, now } = this.#connection;
    for (const tab of this.#tabs) tab.ariaSelected = String(tab.id === `tab-${view}`);
    if (view === "overview") this.#seen = events.at(-1)?.id ?? this.#seen;
    const since = bus ? ` Nothing here has been live since ${timeOfDay(now)}.` : "";
    const lost = bus?.lost
      ? `The bus is lost: ${bus.name} is ${bus.state}. Nothing here is live.`
      : "";
    setText(this.banner, outage ? `${outage}.${since}` : lost);
    setText(this.unfinished, unfinished.join("\n"));
    const parts = this.#parts(view).filter((part) => part instanceof Element);
    if (this.#changed(parts.map((part) => [part.textContent, part.getAttribute("href")]))) {
      fill(this.#status, ...parts);
    }
  }

  #parts(view: string): Child[] {
    const { state: { bus, events, unsaved }, outage, running } = this.#connection;
    if (!bus) return [outage ? badge("Disconnected", "bad") : badge("Connecting…")];
    const { name, bitrate, state, lost, simulated, passive, masters } = bus;
    const unseen = events.filter(({ id, level }) => id > this.#seen && level !== "info");
    const emergencies = unseen.filter(({ level }) => level === "emergency").length;
    const warnings = unseen.length - emergencies;
    const health = state === "ok" ? badge("Live", "good") : badge(state, lost ? "bad" : "warn");
    const [edit] = unsaved;
    return [
      emergencies > 0 &&
      link(`${emergencies} ${emergencies > 1 ? "emergencies" : "emergency"}`, "bad", "#overview"),
      warnings > 0 && link(count(warnings, "warning"), "warn", "#overview"),
      edit && link(`${unsaved.length} not saved`, "warn", `#objects/${edit.node}`),
      running && view !== "recipes" && link("Recipe running", "busy", "#recipes"),
      Boolean(masters?.length) && link("Another master", "warn", "#overview"),
      passive && badge("Read-only"),
      simulated && badge("Simulated"),
      h("span", { class: "where" }, bitrate ? `${name} · ${bitrate / 1000} kbit/s` : name),
      outage ? badge("Disconnected", "bad") : health,
    ];
  }
}
