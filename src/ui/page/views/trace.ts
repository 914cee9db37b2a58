/** The frames in words. Each service keeps its own latest, so that PDOs crowd out no emergency. */
import { count } from "../../../base/text.ts";
import type { TraceLine } from "../../protocol.ts";
import type { ServerConnection } from "../connection.ts";
import {
  button,
  changeDetector,
  checkbox,
  fill,
  h,
  labelled,
  matcher,
  type Option,
  scroller,
  searchBox,
  select,
  setOptions,
  setText,
  table,
} from "../dom.ts";
import { nodeOptions, timeOfDay } from "../format.ts";
import type { View } from "./view.ts";

const KEPT = 2000;
const SHOWN = 200;
const SERVICES: Option[] = [
  ["nmt", "NMT"],
  ["sync", "SYNC"],
  ["time", "TIME"],
  ["emergency", "Emergency"],
  ["pdo", "PDO"],
  ["sdo", "SDO"],
  ["heartbeat", "Heartbeat"],
  ["lss", "LSS"],
  ["error", "Error"],
  ["other", "Other"],
];
const NAMES = new Map(SERVICES);

interface Kept {
  number: number;
  line: TraceLine;
}

export class TraceTab implements View {
  readonly element: HTMLElement;
  readonly #connection: ServerConnection;
  readonly #node = select([], () => this.render());
  readonly #service = select([["", "All"], ...SERVICES], () => this.render());
  readonly #search = searchBox("Words or bytes", () => this.render());
  readonly #brief = checkbox(() => this.render());
  readonly #pause = button("Pause", () => this.#togglePause(), { class: "toggle" });
  readonly #note = h("span", { class: "hint" });
  readonly #body = h("tbody");
  readonly #empty = h("p", { class: "empty" });
  readonly #changed = changeDetector();
  readonly #kept = new Map<string, Kept[]>();
  /** Nodes that were heard, whether or not a scan has found them. */
  readonly #heard = new Set<number>();
  #rows = new Map<Kept, HTMLElement>();
  #frozen: Kept[][] | undefined;
  #count = 0;

  constructor(connection: ServerConnection) {
    this.#connection = connection;
    connection.changes.on((tick) => tick?.trace.forEach((line) => this.#keep(line)));
    const frames = table("Trace", ["Time", "Frame", "Service", ">Node", "Meaning"], this.#body);
    this.element = h(
      "div",
      { class: "column trace" },
      h(
        "div",
        { class: "toolbar" },
        this.#pause,
        button("Clear", () => this.#clear()),
        labelled("Node", this.#node),
        labelled("Service", this.#service),
        labelled("Search", this.#search),
        h("label", { class: "check" }, this.#brief, "One line for each SDO transfer"),
      ),
      h("div", { class: "card" }, scroller("List of frames", frames, this.#empty), this.#note),
    );
  }

  render(): void {
    const { state: { nodes }, missed: { frames } } = this.#connection;
    const options = new Map([
      ...[...this.#heard].map((node): Option => [`${node}`, `${node}`]),
      ...nodeOptions(nodes),
    ]);
    setOptions(this.#node, [
      ["", "All"],
      ...[...options].sort(([a], [b]) => Number(a) - Number(b)),
    ]);
    setText(this.#pause, this.#frozen ? "Resume" : "Pause");
    this.#pause.classList.toggle("primary", Boolean(this.#frozen));
    const missed = frames ? ` This tab was too slow, and missed ${count(frames, "frame")}.` : "";
    setText(
      this.#note,
      `${
        this.#frozen ? "Paused. " : ""
      }The latest ${SHOWN} frames that match, newest first.${missed}`,
    );
    const filters = [
      this.#node.value,
      this.#service.value,
      this.#search.value,
      this.#brief.checked,
    ];
    if (this.#changed([filters, this.#frozen?.length ?? `${this.#count}`])) this.#list();
  }

  #keep(line: TraceLine): void {
    const [, , service, node] = line;
    const kept = this.#kept.get(service) ?? [];
    this.#kept.set(service, kept);
    if (kept.push({ number: ++this.#count, line }) >= 2 * KEPT) kept.splice(0, KEPT);
    // A scan asks every ID.
    if (node && service !== "sdo") this.#heard.add(node);
  }

  #list(): void {
    const [wantedNode, wantedService] = [Number(this.#node.value), this.#service.value];
    const [matches, brief] = [matcher(this.#search.value), this.#brief.checked];
    const passes = ({ line: [, frame, service, node, text, detail] }: Kept): boolean =>
      (!wantedService || service === wantedService) && !(brief && detail) &&
      (!wantedNode || node === wantedNode || (service === "nmt" && !node)) &&
      matches(`${frame} ${text}`);
    const found = (this.#frozen ?? [...this.#kept.values()])
      .flatMap((kept) => kept.filter(passes).slice(-SHOWN))
      .sort((a, b) => b.number - a.number).slice(0, SHOWN);
    this.#rows = new Map(found.map((it) => [it, this.#rows.get(it) ?? rowOf(it.line)]));
    fill(this.#body, ...this.#rows.values());
    setText(this.#empty, found.length ? "" : "No frame matches.");
  }

  #togglePause(): void {
    this.#frozen = this.#frozen ? undefined : [...this.#kept.values()].map((kept) => [...kept]);
    this.render();
  }

  #clear(): void {
    this.#kept.clear();
    this.#frozen &&= [];
    this.#list();
  }
}

function rowOf([time, frame, service, node, text, detail]: TraceLine): HTMLElement {
  return h(
    "tr",
    { class: detail ? "muted" : service },
    h("td", { class: "code muted" }, timeOfDay(time, 3)),
    h("td", { class: "code" }, frame),
    h("td", {}, NAMES.get(service)),
    h("td", { class: "number" }, node > 0 && `${node}`),
    h("td", {}, text.replace(`${node} `, (own, at) => at ? own : "")),
  );
}
