/** The channels beside a plot: which are drawn, and their figures. */
import { changeDetector, checkbox, fill, h, scroller, setText, table } from "../dom.ts";
import { fixed, titleOf } from "../format.ts";
import type { TimeSpan } from "./series.ts";
import type { PlotLine } from "./strips.ts";

export interface LegendEntry extends PlotLine {
  shown: boolean;
  /** At the cursor, or else the latest. */
  value: number | string | undefined;
}

export class Legend {
  readonly #body = h("tbody");
  readonly #table = table(
    "Channels",
    ["Channel", ">Now", ">Minimum", ">Mean", ">Maximum", "Unit"],
    this.#body,
  );
  readonly element = h("div", { class: "legend" }, scroller("Figures", this.#table));
  readonly #changed = changeDetector();
  readonly #onToggle: (line: PlotLine, shown: boolean) => void;
  #rows: { box: HTMLInputElement; cells: HTMLElement[] }[] = [];

  constructor(onToggle: (line: PlotLine, shown: boolean) => void) {
    this.#onToggle = onToggle;
  }

  show(entries: LegendEntry[], span: TimeSpan, heading: string): void {
    if (this.#changed(entries.map(({ channel, colour }) => [channel.id, colour]))) {
      this.#rows = [];
      fill(this.#body, ...entries.map((entry) => this.#row(entry)));
    }
    const title = this.#table.tHead?.rows[0]?.cells[1];
    if (title) setText(title, heading);
    for (const [i, { series, shown, value }] of entries.entries()) {
      const { box, cells = [] } = this.#rows[i] ?? {};
      const [figures, { decimals }] = [series.figures(span), series];
      const texts = [
        typeof value === "number" ? fixed(value, decimals) : value,
        figures && fixed(figures.min, decimals),
        figures && fixed(figures.mean, decimals + 1),
        figures && fixed(figures.max, decimals),
      ];
      if (box) box.checked = shown;
      for (const [k, cell] of cells.entries()) setText(cell, texts[k] ?? "–");
      cells[0]?.classList.toggle("fault", typeof value === "string");
    }
  }

  #row(line: PlotLine): HTMLElement {
    const { channel, colour } = line;
    const box = checkbox(() => this.#onToggle(line, box.checked));
    box.ariaLabel = titleOf(channel);
    box.style.accentColor = `var(${colour})`;
    const cells = ["number now", "number", "number", "number"].map((it) => h("td", { class: it }));
    this.#rows.push({ box, cells });
    const name = h(
      "label",
      { class: "check" },
      box,
      h("span", { class: "muted id" }, `${channel.node}`),
      h("span", { class: "clipped", title: channel.name }, channel.name),
    );
    return h(
      "tr",
      {},
      h("th", { scope: "row" }, name),
      ...cells,
      h(
        "td",
        { class: "muted" },
        h("span", { class: "clipped unit", title: channel.unit }, channel.unit),
      ),
    );
  }
}
