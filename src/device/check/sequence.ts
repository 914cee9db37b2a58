/** Takes the sensors through the preloads and series of a sequence. */
import { allFinished, CancelledError, CantripError, PermissionError } from "../../base/errors.ts";
import { mean, range, tidy } from "../../base/numbers.ts";
import { count } from "../../base/text.ts";
import { formatValue } from "../../profile/values.ts";
import { type Sequence, SEQUENCES, type Stage, TOP_HOLDS } from "./comparison.ts";
import { requireConverted } from "./quantities.ts";
import { type Settled, settledReading } from "./settled.ts";
import { ByHand, hold } from "./source.ts";
import { publish, type Subject, type Visit } from "./visit.ts";

/** A point that is applied once. Where the direction turns, two series read it; in a preload, none. */
interface Stop {
  point: number;
  series: number[];
}

function stopsOf(sequence: Sequence, points: number): Stop[] {
  const { preloads, series } = SEQUENCES[sequence];
  const stops = range(1, preloads).flatMap((): Stop[] => [
    { point: points - 1, series: [] },
    { point: 0, series: [] },
  ]);
  const rising = range(0, points - 1);
  for (const number of range(1, series)) {
    for (const point of number % 2 ? rising : rising.toReversed()) {
      const last = stops.at(-1);
      if (last?.point === point) last.series.push(number);
      else stops.push({ point, series: [number] });
    }
  }
  return stops;
}

/** A fault of the bus counts too: it is how the loss of the only sensor on a cable shows. */
function isDropOut(error: unknown): error is CantripError {
  const general = [CancelledError, PermissionError];
  return error instanceof CantripError && !general.some((kind) => error instanceof kind);
}

export class SequenceRun {
  readonly #visit: Visit;
  readonly #sequence: Sequence;
  readonly #stage: Stage;
  readonly #points: number[];
  readonly #stops: Stop[];

  constructor(visit: Visit, sequence: Sequence, stage: Stage) {
    this.#visit = visit;
    this.#sequence = sequence;
    this.#stage = stage;
    this.#points = visit.subjects[0].comparison.method.points;
    this.#stops = stopsOf(sequence, this.#points.length);
  }

  /** It ends early once every sensor has dropped out. */
  async run(): Promise<void> {
    const { context: { operator, dryRun }, source } = this.#visit;
    this.#announce();
    for (let at = 0, stop; (stop = this.#stops[at]) && this.#remaining().length;) {
      const previous = this.#stops[at - 1];
      if (!stop.series.length && stop.point) {
        operator.say(`Preload ${at / 2 + 1} of ${SEQUENCES[this.#sequence].preloads}`);
      }
      const offer = { back: Boolean(previous?.series.length) };
      if (await source.apply(this.#nominal(stop), offer) === "back" && previous) {
        this.#forget(previous);
        at--;
        continue;
      }
      if (!dryRun) await this.#dwell(stop);
      const doubt = stop === this.#stops.at(-1) && this.#doubt(stop);
      if (doubt && await source.wantsAgain(doubt)) this.#forget(stop);
      else at++;
    }
  }

  #announce(): void {
    const { context: { operator }, source, subjects: [{ comparison }] } = this.#visit;
    const { preloads, series } = SEQUENCES[this.#sequence];
    operator.say(
      `Sequence ${this.#sequence}: ${count(preloads, "preload")}, then ${series} series of ` +
        `${this.#points.length} points, each held for ${comparison.method.hold / 1000} s`,
    );
    if (!(source instanceof ByHand)) return;
    operator.say(
      "Approach each point without overshoot. Before Enter, you may type what the reference " +
        'really shows, or "repeat" for the point before.',
    );
  }

  #nominal({ point }: Stop): number {
    return Number(this.#points[point]);
  }

  #show(stop: Stop): string {
    return formatValue(this.#nominal(stop), this.#visit.subjects[0].gauge);
  }

  async #dwell(stop: Stop): Promise<void> {
    const { context, source, subjects: [{ comparison: { method } }] } = this.#visit;
    const label = `Holding ${this.#show(stop)}`;
    await hold(context, source, { ms: method.hold, label });
    for (const [i, series] of stop.series.entries()) {
      if (i) await hold(context, source, { ms: method.hold * (stop.point ? TOP_HOLDS : 1), label });
      await this.#read(stop, series);
      if (!this.#remaining().length) return;
    }
  }

  async #read({ point }: Stop, series: number): Promise<void> {
    const { context, source, subjects } = this.#visit;
    const [first] = subjects;
    const before = await source.reference();
    const taken = await this.#readAll(before);
    if (!taken.length) return;
    const shown = tidy(mean([before, await source.reference()]));
    const words = taken.map(({ subject: { client, gauge, comparison }, value, resolution }) => {
      const reference = requireConverted(shown, [first.gauge.unit, gauge.unit]);
      comparison[this.#stage].push({ series, point, reference, value, resolution });
      const decimals = Math.min(Math.max(3 - Math.floor(Math.log10(comparison.tolerance)), 0), 20);
      return `node ${client.node} reads ${formatValue(Number(value.toFixed(decimals)), gauge)}`;
    });
    publish(this.#visit);
    const total = SEQUENCES[this.#sequence].series * this.#points.length;
    const done = `${taken[0]?.subject.comparison[this.#stage].length} of ${total}`;
    context.operator.say(`  ${done}, ${series % 2 ? "rising" : "falling"}: ${words.join(", ")}`);
  }

  #remaining(): Subject[] {
    return this.#visit.subjects.filter(({ failure }) => !failure);
  }

  /** A sensor that fails is left behind. */
  async #readAll(reference: number): Promise<(Settled & { subject: Subject })[]> {
    const { context: { operator }, subjects: [first], patience } = this.#visit;
    const reading = this.#remaining();
    const taken = await allFinished(reading.map(async (subject) => {
      const { client, gauge, comparison: { tolerance } } = subject;
      const near = requireConverted(reference, [first.gauge.unit, gauge.unit]);
      try {
        return [{ subject, ...await settledReading(client, gauge, { near, tolerance, patience }) }];
      } catch (error) {
        if (!isDropOut(error)) throw error;
        subject.failure = error;
        return [];
      }
    }));
    if (!this.#remaining().length) return [];
    for (const { failure } of reading) {
      if (failure) operator.warn(`${failure.message}. The other sensors go on without it`);
    }
    return taken.flat();
  }

  #forget(stop: Stop): void {
    const { point, series } = stop;
    for (const { comparison } of this.#remaining()) {
      comparison[this.#stage] = comparison[this.#stage].filter((it) =>
        it.point !== point || !series.includes(it.series)
      );
      comparison.method.repeated.push(Number(comparison.method.points[point]));
    }
    publish(this.#visit);
    const side = point && Number(series[0]) % 2 ? "below" : "above";
    this.#visit.context.operator.say(`Again ${this.#show(stop)}: approach it from ${side}`);
  }

  /** A last reading that is far from the earlier ones at its point was probably taken too soon. */
  #doubt(stop: Stop): string | undefined {
    const odd = this.#remaining().find(({ comparison }) => {
      const errors = comparison[this.#stage].filter(({ point }) => point === stop.point)
        .map(({ value, reference }) => value - reference);
      return Math.abs(Number(errors.at(-1)) - Number(errors[0])) > 2 * comparison.tolerance;
    });
    return odd && `Node ${odd.client.node} read otherwise at ${this.#show(stop)} before`;
  }
}
