/** Serves a simulated controller over TCP, and lets it go wrong on command. */
import { CantripError, messageOf, UsageError } from "../../base/errors.ts";
import { turnsOn } from "../commands.ts";
import { type PaceOptions, SimPace } from "./pace.ts";

const CONTROLLER_HELP = "controller [leak|stall|mute|drop|unplug] [off]";
const MAX_LINE = 4096;

export interface PaceServer {
  /** What to give `--controller` to reach it. */
  address: string;
  help: string;
  /** Takes the words after `controller`, and says how it stands. */
  command(words: string[]): string;
  close(): Promise<void>;
}

function listen(hostname: string, port: number): Deno.TcpListener {
  try {
    return Deno.listen({ hostname, port });
  } catch (error) {
    throw new CantripError(`Cannot serve a controller on ${hostname}:${port}: ${messageOf(error)}`);
  }
}

export function servePace(
  { hostname, port }: { hostname: string; port: number },
  options: PaceOptions,
): PaceServer {
  const listener = listen(hostname, port);
  const pace = new SimPace(options);
  const clients = new Map<Deno.Conn, Promise<void>>();
  const faults = { mute: false, unplug: false };
  const hangUp = (client: Deno.Conn): void => void (clients.delete(client) && client.close());
  const drop = (): void => [...clients.keys()].forEach(hangUp);

  const attend = async (client: Deno.Conn): Promise<void> => {
    const buffer = new Uint8Array(MAX_LINE);
    for (let rest = "", length; rest.length <= MAX_LINE && (length = await client.read(buffer));) {
      const lines = (rest + new TextDecoder().decode(buffer.subarray(0, length))).split(/[\r\n]/);
      rest = String(lines.pop());
      for (const line of lines.filter((it) => it.trim() && !faults.mute)) {
        const reply = pace.obey(line);
        if (reply) await client.write(new TextEncoder().encode(`${reply}\r\n`));
      }
    }
  };
  const accepting = (async (): Promise<void> => {
    for await (const client of listener) {
      if (faults.unplug) client.close();
      else clients.set(client, attend(client).catch(() => {}).finally(() => hangUp(client)));
    }
  })();

  return {
    address: `pace://${hostname.includes(":") ? `[${hostname}]` : hostname}:${listener.addr.port}`,
    help: CONTROLLER_HELP,
    command([name, state]): string {
      const active = turnsOn(state);
      if (name === "leak") pace.leaks = active;
      else if (name === "stall") pace.stalls = active;
      else if (name === "mute" || name === "unplug") faults[name] = active;
      else if (name && name !== "drop") throw new UsageError(`Use ${CONTROLLER_HELP}`);
      if (name === "drop" || faults.unplug) drop();
      return `The controller is at ${pace.pressure.toFixed(3)} bar, and control is ` +
        (pace.controlling ? "on" : "off");
    },
    async close(): Promise<void> {
      const attending = [...clients.values()];
      pace.close();
      listener.close();
      drop();
      await Promise.all([accepting, ...attending]);
    },
  };
}
