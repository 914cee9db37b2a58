/** The ways in which a system asks a program to end. */
import type { Cancel } from "../base/clock.ts";

const WINDOWS = Deno.build.os === "windows";

/** There is only one, since Windows asks no other handler while this one waits. */
let consoleWatcher: Worker | undefined;

function onSignal(signal: Deno.Signal, listener: () => void): Cancel {
  Deno.addSignalListener(signal, listener);
  return () => Deno.removeSignalListener(signal, listener);
}

/** SIGTERM, or on Windows Ctrl-Break. */
export function onTerminate(listener: () => void): Cancel {
  return onSignal(WINDOWS ? "SIGBREAK" : "SIGTERM", listener);
}

/** The terminal has been closed. On Windows, call this last: the newest handler is asked first. */
export function onHangUp(listener: () => void): Cancel {
  if (!WINDOWS) return onSignal("SIGHUP", listener);
  consoleWatcher ??= new Worker(new URL("./windows_console.ts", import.meta.url), {
    type: "module",
  });
  consoleWatcher.addEventListener("message", listener);
  return () => consoleWatcher?.removeEventListener("message", listener);
}

/** Lets the listeners of `unload` run before a signal or a closed console ends the process. */
export function unloadAtSignals(): Cancel {
  const exit = (): void => Deno.exit(130);
  const unloadAt = (signal: Deno.Signal): Cancel =>
    onSignal(signal, () => {
      dispatchEvent(new Event("unload"));
      stop();
      // A shell leaves its loop only if the signal itself has ended the command.
      Deno.kill(Deno.pid, signal);
    });
  const stops = WINDOWS
    ? [onSignal("SIGINT", exit), onTerminate(exit), onHangUp(exit)]
    : [unloadAt("SIGINT"), unloadAt("SIGTERM"), unloadAt("SIGHUP")];
  const stop = (): void => stops.forEach((it) => it());
  return stop;
}
