/** Ctrl-C, SIGTERM, a closed terminal and a stray error all ask the command to end in good order. */
import type { Cancel } from "../base/clock.ts";
import { ClosedPipe, describeError, notify } from "../terminal/screen.ts";
import { onHangUp, onTerminate, unloadAtSignals } from "../terminal/signals.ts";

const interrupt = new AbortController();
let listening = false;
let failed = false;
let stopTidying: Cancel | undefined;

export function interrupted(): AbortSignal {
  return interrupt.signal;
}

/** Whether an error that nobody caught has ended the command. */
export function hasFailed(): boolean {
  return failed;
}

/**
 * Until {@link interruption} takes over, a signal ends the process at once, but not before the adapter
 * is left as it was found.
 */
export function tidyUpAtSignals(): void {
  if (!listening) stopTidying ??= unloadAtSignals();
}

/** From here on, the signals ask instead of ending the process. A second Ctrl-C ends it at once. */
export function interruption(): AbortSignal {
  if (listening) return interrupt.signal;
  listening = true;
  let first = Infinity;
  const insist = (): void => {
    // A launcher such as "deno task" passes the signal on, so one key press may arrive twice.
    if (performance.now() > first + 1000) Deno.exit(130);
    first = Math.min(first, performance.now());
    interrupt.abort();
  };
  Deno.addSignalListener("SIGINT", insist);
  onTerminate(insist);
  // The kernel and the shell each send it, and nobody is left to be impatient.
  onHangUp(() => interrupt.abort());
  stopTidying?.();
  const stray = (event: Event, error: unknown): void => {
    event.preventDefault();
    if (!(error instanceof ClosedPipe) && !failed) {
      failed = true;
      notify(describeError(error), "red");
    }
    interrupt.abort();
  };
  addEventListener("unhandledrejection", (event) => stray(event, event.reason));
  addEventListener("error", (event) => stray(event, event.error));
  return interrupt.signal;
}
