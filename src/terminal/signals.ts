/** The ways in which a system asks a program to end. */
import type { Cancel } from "../base/clock.ts";

const WINDOWS = Deno.build.os === "windows";

/** SIGTERM, or on Windows Ctrl-Break. */
export function onTerminate(listener: () => void): void {
  Deno.addSignalListener(WINDOWS ? "SIGBREAK" : "SIGTERM", listener);
}

/** The terminal has been closed. On Windows, call this last: the newest handler is asked first. */
export function onHangUp(listener: () => void): void {
  if (!WINDOWS) return Deno.addSignalListener("SIGHUP", listener);
  new Worker(new URL("./windows_console.ts", import.meta.url), { type: "module" })
    .addEventListener("message", listener);
}

/** Lets the listeners of `unload` run before a signal ends the process. */
export function unloadAtSignals(): Cancel {
  const signals: Deno.Signal[] = WINDOWS ? ["SIGINT", "SIGBREAK"] : ["SIGINT", "SIGTERM", "SIGHUP"];
  const stops = signals.map((signal) => {
    const listener = (): void => {
      if (WINDOWS) Deno.exit(130);
      dispatchEvent(new Event("unload"));
      stop();
      // A shell leaves its loop only if the signal itself has ended the command.
      Deno.kill(Deno.pid, signal);
    };
    Deno.addSignalListener(signal, listener);
    return () => Deno.removeSignalListener(signal, listener);
  });
  const stop = (): void => stops.forEach((it) => it());
  return stop;
}
