/** A strip with its own axis for each unit, over one axis of time. */
import uPlot from "uplot";
import type { ChannelView } from "../../protocol.ts";
import { changeDetector, fill, h } from "../dom.ts";
import { decimalsOf, fixed, timeOfDay } from "../format.ts";
import type { Series, TimeSpan } from "./series.ts";

export interface PlotLine {
  channel: ChannelView;
  series: Series;
  /** The name of a CSS variable. */
  colour: string;
}

export interface Gestures {
  zoom(span: TimeSpan): void;
  reset(): void;
  /** Where the cursor is, from 0 at the left to 1; nothing once it has left. */
  point(share: number | undefined): void;
}

const LEAST_HEIGHT = 100;
const TIME_AXIS_HEIGHT = 28;
const LEAST_AXIS_WIDTH = 68;
const AXIS_PADDING = 12;
const PIXELS_PER_STEP = 2;
/** Steps beyond each edge, so that a line comes in from outside the picture. */
const MARGIN = 60;
const FONT = "12px system-ui, sans-serif";

/** Room round the values, and at least a few counts of it, so that one count of noise looks small. */
function rangeFor(min: number | null, max: number | null, decimals: number): uPlot.Range.MinMax {
  if (min === null || max === null) return [0, 1];
  const room = Math.max(0.12 * (max - min), 2 * 10 ** -decimals);
  return [min - room, max + room];
}

export class Strips {
  readonly element = h("div", { class: "strips" });
  readonly #gestures: Gestures;
  readonly #changed = changeDetector();
  readonly #dark = matchMedia("(prefers-color-scheme: dark)");
  readonly #sync = crypto.randomUUID();
  readonly #ruler = h("canvas").getContext("2d");
  /** The same for all strips, so that their times line up. It only grows until they are rebuilt. */
  #axisWidth = LEAST_AXIS_WIDTH;
  #plots: uPlot[] = [];
  #groups: PlotLine[][] = [];
  #span: TimeSpan = [0, 1];

  constructor(gestures: Gestures) {
    this.#gestures = gestures;
    this.element.addEventListener("dblclick", gestures.reset);
  }

  draw(lines: PlotLine[], span: TimeSpan): void {
    const { clientWidth: width, clientHeight: height } = this.element;
    this.#groups = [...Map.groupBy(lines, ({ channel }) => channel.unit).values()];
    this.#span = span;
    const makeUp = lines.map(({ channel, colour }) => [channel.id, colour]);
    if (this.#changed([makeUp, width, height, this.#dark.matches])) this.#build(width, height);
    const [from, to] = span;
    const inside = Math.max(Math.round(width / PIXELS_PER_STEP), 1);
    const [step, count] = [(to - from) / inside, inside + 2 * MARGIN];
    // Steps that keep their place in time do not shimmer as the picture moves.
    const start = (Math.floor(from / step) - MARGIN) * step;
    const times = Array.from({ length: 3 * count }, (_, i) => start + (i + 1) * step / 3);
    for (const [i, group] of this.#groups.entries()) {
      const outlines = group.map(({ series }) => series.outline(start, step, count));
      this.#plots[i]?.setData([times, ...outlines]);
    }
  }

  /** A label that lost its first digits would read as another number. */
  #fit(labels: string[] | null): number {
    const ruler = this.#ruler;
    if (!ruler || !labels) return this.#axisWidth;
    ruler.font = FONT;
    const needed = Math.max(...labels.map((it) => ruler.measureText(it).width)) + AXIS_PADDING;
    if (needed > this.#axisWidth) {
      this.#widen(Math.ceil(needed));
      queueMicrotask(() => this.#plots.forEach((plot) => plot.redraw(true, true)));
    }
    return this.#axisWidth;
  }

  #widen(width: number): void {
    this.#axisWidth = width;
    this.element.style.setProperty("--axis", `${width}px`);
  }

  /** Puts the cursor at a share of the width, or takes it away. */
  point(share: number | undefined): void {
    for (const plot of this.#plots) {
      plot.setCursor(
        { left: share === undefined ? -10 : share * plot.over.clientWidth, top: 1 },
        false,
      );
    }
  }

  #build(width: number, height: number): void {
    for (const plot of this.#plots) plot.destroy();
    fill(
      this.element,
      !this.#groups.length && h("p", { class: "empty" }, "No channel is plotted."),
    );
    this.#widen(LEAST_AXIS_WIDTH);
    const share = Math.floor((height - TIME_AXIS_HEIGHT) / this.#groups.length);
    // Where the strips must be scrolled, the last is out of sight, so each tells the time.
    const timed = (i: number): boolean => share < LEAST_HEIGHT || i === this.#groups.length - 1;
    this.#plots = this.#groups.map((_, i) =>
      new uPlot(
        this.#options(i, { width, height: Math.max(share, LEAST_HEIGHT), timed: timed(i) }),
        [[]],
        this.element,
      )
    );
  }

  #options(
    index: number,
    { width, height, timed }: { width: number; height: number; timed: boolean },
  ): uPlot.Options {
    const style = getComputedStyle(this.element);
    const colour = (name: string): string => style.getPropertyValue(name);
    const group = (): PlotLine[] => this.#groups[index] ?? [];
    const axis: uPlot.Axis = {
      font: FONT,
      stroke: colour("--muted"),
      grid: { stroke: colour("--grid"), width: 1 },
      ticks: { show: false },
    };
    const decimals = (): number => Math.max(...group().map(({ series }) => series.decimals));
    return {
      width,
      height: height + (timed ? TIME_AXIS_HEIGHT : 0),
      padding: [32, 32, timed ? 0 : 6, 0],
      legend: { show: false },
      cursor: {
        y: false,
        points: { show: false },
        sync: { key: this.#sync },
        drag: { x: true, y: false, setScale: false, dist: 6 },
        bind: { dblclick: () => null },
      },
      scales: {
        x: { range: () => this.#span },
        y: { range: (_, min, max) => rangeFor(min, max, decimals()) },
      },
      axes: [{
        ...axis,
        size: timed ? TIME_AXIS_HEIGHT : 0,
        space: 100,
        values: (_, ticks, _axis, _space, step) =>
          ticks.map((time) => timed ? timeOfDay(time, decimalsOf(step)) : ""),
      }, {
        ...axis,
        size: (_, labels) => this.#fit(labels),
        space: Math.min(Math.max(height / 6, 22), 48),
        values: (_, ticks, _axis, _space, step) => ticks.map((it) => fixed(it, decimalsOf(step))),
      }],
      series: [
        {},
        ...group().map((line): uPlot.Series => ({
          stroke: colour(line.colour),
          width: 1.5,
          points: { show: false, size: 4, fill: colour(line.colour), filter: loneReadings },
        })),
      ],
      hooks: {
        init: [({ root }) => {
          const unit = h("b", {}, group()[0]?.channel.unit || "no unit");
          const names = group().map(({ channel, colour }) => {
            const name = h("span", {}, `${channel.node} ${channel.name}`);
            name.style.setProperty("--line", `var(${colour})`);
            return name;
          });
          root.append(h("div", { class: "caption" }, unit, ...names));
        }],
        setCursor: [
          ({ cursor: { left = -1 }, over }) =>
            this.#gestures.point(left < 0 ? undefined : left / over.clientWidth),
        ],
        setSelect: [(plot) => {
          const { left, width } = plot.select;
          plot.setSelect({ left: 0, top: 0, width: 0, height: 0 }, false);
          if (width) {
            this.#gestures.zoom([plot.posToVal(left, "x"), plot.posToVal(left + width, "x")]);
          }
        }],
      },
    };
  }
}

/** A good reading between two gaps makes no line, so it gets a dot. */
function loneReadings({ data }: uPlot, series: number): number[] | null {
  const values = data[series] ?? [];
  const lone: number[] = [];
  let [run, latest] = [0, 0];
  for (let i = 0; i <= values.length; i++) {
    if (typeof values[i] === "number") [run, latest] = [run + 1, i];
    else if (values[i] === null || i === values.length) {
      if (run === 1) lone.push(latest);
      run = 0;
    }
  }
  return lone.length ? lone : null;
}
