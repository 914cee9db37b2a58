/** What a real sensing element adds to the true value. docs/simulator.md has the formula. */

/** The errors of one channel, all in its unit. */
export interface ChannelErrors {
  /** The ends of the range. Non-linearity and hysteresis are zero there and beyond. */
  span: [number, number];
  /** The error in the middle of the span. */
  nonlinearity?: number;
  /** The falling reading less the rising one, in the middle of the span. */
  hysteresis?: number;
  /** What is added for each hour since the bench was set up. */
  drift?: number;
}

const HOUR_MS = 3_600_000;
/** The share of the span by which a signal must go back to have turned, so a ripple does not. */
const TURN = 0.01;

export class Imperfection {
  readonly #errors: ChannelErrors;
  readonly #since: number;
  #direction = 1;
  /** The farthest that the signal has gone in its direction. */
  #extreme: number;

  constructor(errors: ChannelErrors, signal: number, now: number) {
    this.#errors = errors;
    this.#extreme = signal;
    this.#since = now;
  }

  follow(signal: number): void {
    const [low, high] = this.#errors.span;
    const advance = (signal - this.#extreme) * this.#direction;
    const turned = advance < -TURN * (high - low);
    if (turned) this.#direction *= -1;
    if (turned || advance > 0) this.#extreme = signal;
  }

  sensed(signal: number, now: number): number {
    this.follow(signal);
    const { span: [low, high], nonlinearity = 0, hysteresis = 0, drift = 0 } = this.#errors;
    const x = (signal - low) / (high - low);
    const bow = Math.max(0, 4 * x * (1 - x));
    return signal + bow * (nonlinearity - this.#direction * hysteresis / 2) +
      drift * (now - this.#since) / HOUR_MS;
  }
}
