/** A live plot with its controls and figures. */
import { count } from "../../../base/text.ts";
import type { ChannelView } from "../../protocol.ts";
import type { ServerConnection } from "../connection.ts";
import { button, h, labelled, select, setText } from "../dom.ts";
import { timeOfDay, titleOf } from "../format.ts";
import { formatCsv } from "./csv.ts";
import { Legend, type LegendEntry } from "./legend.ts";
import { PeriodChoice } from "./period.ts";
import type { Series, TimeSpan } from "./series.ts";
import { Strips } from "./strips.ts";

const COLOURS = 8;
const NARROWEST_S = 0.05;
const WIDEST_S = 3600;
const HELP = "Drag to zoom. Arrow keys move the cursor; + and − zoom; Esc resets.";

export class Plot {
  readonly element: HTMLElement;
  readonly #connection: ServerConnection;
  readonly #strips = new Strips({
    zoom: (span) => this.#zoomTo(span),
    reset: () => this.#reset(),
    point: (share) => this.#cursor = share,
  });
  readonly #legend = new Legend(({ channel }, shown) => {
    if (shown) this.#hidden.delete(titleOf(channel));
    else this.#hidden.add(titleOf(channel));
    this.render();
  });
  readonly #period: PeriodChoice;
  readonly #hidden = new Set<string>();
  readonly #window = select(
    [["10", "10 s"], ["30", "30 s"], ["60", "1 min"], ["300", "5 min"]],
    () => this.#reset(),
  );
  readonly #pause = button("Pause", () => this.#togglePause(), { class: "toggle" });
  readonly #resetter = button("Reset", () => this.#reset(), { "aria-label": "Reset zoom" });
  readonly #note = h("span", { class: "hint" });
  /** While paused: the readings as they were, and when. */
  #frozen: { now: number; channels: ChannelView[]; series: Map<number, Series> } | undefined;
  #zoom: TimeSpan | undefined;
  #cursor: number | undefined;
  /** Which channels it offers. */
  offers: (channel: ChannelView) => boolean = () => true;

  constructor(connection: ServerConnection) {
    this.#connection = connection;
    this.#period = new PeriodChoice(connection);
    this.#window.value = "30";
    const { element: picture } = this.#strips;
    Object.assign(picture, { tabIndex: 0, role: "group", ariaLabel: `Plot. ${HELP}` });
    picture.addEventListener("keydown", (event) => this.#press(event));
    picture.addEventListener("blur", () => this.#point(undefined));
    this.element = h(
      "div",
      { class: "plot" },
      h(
        "div",
        { class: "toolbar" },
        this.#pause,
        button("Zoom in", () => this.#scale(0.5)),
        button("Zoom out", () => this.#scale(2)),
        this.#resetter,
        labelled("Window", this.#window),
        this.#period.element,
        button("Export CSV", () => this.#export(), { class: "end" }),
      ),
      h("div", { class: "card picture" }, this.#period.alert, picture, this.#note),
      h("div", { class: "card figures" }, this.#legend.element),
    );
  }

  /** Plots one node's channels, and no others. */
  showOnly(node: number): void {
    this.#hidden.clear();
    for (const channel of this.#connection.state.channels) {
      if (channel.node !== node) this.#hidden.add(titleOf(channel));
    }
  }

  render(): void {
    const [entries, span, time] = [this.#entries(), this.#span(), this.#cursorTime()];
    const { missed: { readings } } = this.#connection;
    this.#strips.draw(entries.filter(({ shown }) => shown), span);
    const latest = this.#frozen ? "Paused" : "Now";
    this.#legend.show(entries, span, time === undefined ? latest : "Cursor");
    setText(this.#pause, this.#frozen ? "Resume" : "Pause");
    this.#pause.classList.toggle("primary", Boolean(this.#frozen));
    this.#period.render();
    this.#resetter.ariaDisabled = String(!this.#zoom);
    setText(
      this.#note,
      [
        this.#frozen && `Paused at ${timeOfDay(this.#frozen.now)}.`,
        time === undefined ? HELP : `Cursor at ${timeOfDay(time, 3)}.`,
        readings && `This tab was too slow, and missed ${count(readings, "reading")}.`,
      ].filter(Boolean).join(" "),
    );
  }

  #entries(): LegendEntry[] {
    const connection = this.#connection;
    const { channels, series: all } = this.#frozen ??
      { channels: connection.state.channels, series: connection.series };
    const time = this.#cursorTime();
    // Neighbours in one strip take the colours in turn, so no two of eight are alike.
    const byStrip = [...Map.groupBy(channels, ({ unit }) => unit).values()].flat();
    return channels.flatMap((channel) => {
      const series = all.get(channel.id);
      if (!series || !this.offers(channel)) return [];
      const latest = this.#frozen ? channel.value ?? channel.status : connection.latest(channel);
      return {
        channel,
        series,
        colour: `--line${byStrip.indexOf(channel) % COLOURS}`,
        shown: !this.#hidden.has(titleOf(channel)),
        value: time === undefined ? latest : series.at(time),
      };
    });
  }

  #span(): TimeSpan {
    const { now } = this.#frozen ?? this.#connection;
    return this.#zoom ?? [now - Number(this.#window.value), now];
  }

  #cursorTime(): number | undefined {
    const [from, to] = this.#span();
    return this.#cursor === undefined ? undefined : from + this.#cursor * (to - from);
  }

  #freeze(): void {
    const { now, series, state: { channels } } = this.#connection;
    this.#frozen ??= {
      now,
      channels,
      series: new Map([...series].map(([id, it]) => [id, it.copy()])),
    };
  }

  #togglePause(): void {
    if (this.#frozen) this.#frozen = undefined;
    else this.#freeze();
    this.#reset();
  }

  #reset(): void {
    this.#zoom = undefined;
    this.render();
  }

  /** A part of the past stands still, so zooming pauses. */
  #zoomTo([from, to]: TimeSpan): void {
    this.#freeze();
    const width = Math.min(Math.max(to - from, NARROWEST_S), WIDEST_S);
    const end = Math.min(from + width, (this.#frozen ?? this.#connection).now);
    this.#zoom = [end - width, end];
    // A drag is reported by each strip in turn, and all must still have the same scale.
    queueMicrotask(() => this.render());
  }

  /** Round the cursor, or else towards the latest readings. */
  #scale(factor: number): void {
    const [from, to] = this.#span();
    const pivot = this.#cursorTime() ?? to;
    this.#zoomTo([pivot - factor * (pivot - from), pivot + factor * (to - pivot)]);
  }

  #point(share: number | undefined): void {
    this.#cursor = share;
    this.#strips.point(share);
    this.render();
  }

  #move(by: number): void {
    const [[from, to], share] = [this.#span(), (this.#cursor ?? 1) + by];
    const shift = by * (to - from);
    if (this.#zoom && (share < 0 || share > 1)) this.#zoomTo([from + shift, to + shift]);
    this.#point(Math.min(Math.max(share, 0), 1));
  }

  #press(event: KeyboardEvent): void {
    const step = event.shiftKey ? 0.1 : 0.01;
    const action = new Map<string, () => void>([
      ["ArrowLeft", () => this.#move(-step)],
      ["ArrowRight", () => this.#move(step)],
      ["+", () => this.#scale(0.5)],
      ["=", () => this.#scale(0.5)],
      ["-", () => this.#scale(2)],
      [" ", () => this.#togglePause()],
      ["Escape", () => [this.#point(undefined), this.#reset()]],
    ]).get(event.key);
    if (!action || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    action();
  }

  #export(): void {
    const span = this.#span();
    const csv = formatCsv(this.#entries().filter(({ shown }) => shown), span);
    const href = URL.createObjectURL(new Blob([csv], { type: "text/csv" }));
    const stamp = new Date(1000 * span[1]).toJSON().replace(/[-:]|\.\d+/g, "");
    h("a", { href, download: `readings-${stamp}.csv` }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  }
}
