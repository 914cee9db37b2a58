/** Puts the page on a port, for `cantrip ui` and for `ui()` at the prompt. */
import { UsageError } from "../base/errors.ts";
import type { Operator } from "../device/operator.ts";
import type { Session } from "../network/session.ts";
import { unfinishedNotices } from "../network/unfinished.ts";
import { listen } from "./server/http.ts";
import { LONGEST_PERIOD_MS } from "./server/requests.ts";
import { Ui, type UiOptions } from "./ui.ts";

export { openBrowser } from "./server/open_browser.ts";

export interface ServedUi extends AsyncDisposable {
  /** With the key. */
  address: string;
  port: number;
  operator: Operator;
}

export async function serveUi(
  session: Session,
  { port = 0, ...options }: Omit<UiOptions, "unfinished"> & { port?: number },
): Promise<ServedUi> {
  if (!Number.isInteger(port) || port < 0 || port > 65_535) {
    throw new UsageError(`${port} is no port; use 1 to 65535`);
  }
  if (Number(options.period) > LONGEST_PERIOD_MS) {
    throw new UsageError(
      `The period of the page's readings is at most ${LONGEST_PERIOD_MS / 1000} s`,
    );
  }
  const unfinished = (): string[] => unfinishedNotices(session);
  const ui = new Ui(session, { ...options, unfinished });
  try {
    const listener = listen(port, {
      document: (url) => ui.document(url),
      connect(socket): void {
        socket.onopen = () => socket.onclose = ui.attach(socket);
      },
    });
    for (const notice of unfinished()) options.report(notice);
    return {
      address: listener.address,
      port: listener.port,
      operator: ui.operator,
      [Symbol.asyncDispose]: () => ui.close().finally(listener.close),
    };
  } catch (error) {
    await ui.close();
    throw error;
  }
}
