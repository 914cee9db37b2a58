import { formatFrame, type Frame } from "../can/frame.ts";

/** Lines of a trace: seconds since its first frame, the frame, and what it means. */
export class TraceView {
  #start: number | undefined;

  line(frame: Frame, text: string): string {
    this.#start ??= frame.time;
    const time = frame.time === undefined
      ? ""
      : `${(frame.time - (this.#start ?? 0)).toFixed(4).padStart(9)}  `;
    return `${time}${formatFrame(frame).padEnd(20)}  ${text}`;
  }
}
