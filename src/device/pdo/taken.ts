/** Two senders on one identifier pass for each other, and their frames collide. */
import { capitalize, nodeList } from "../../base/text.ts";
import { formatCobId, usedCobId } from "../../canopen/cob_id.ts";
import type { NodeClient } from "../objects/node_client.ts";
import { readAllTpdoIds } from "./identifiers.ts";

/** Asks before a TPDO gets a COB-ID that another TPDO has. */
export async function confirmIfTaken(client: NodeClient, cobId: number): Promise<void> {
  const { context } = client;
  const id = usedCobId(cobId);
  if (!id) return;
  const claims = await readAllTpdoIds(context);
  const senders = [...claims].filter(([, { ids }]) => ids.includes(id)).map(([node]) => node);
  if (!senders.length) {
    const unknown = [...claims].filter(([, { withheld }]) => withheld).map(([node]) => node);
    if (!unknown.length) return;
    return context.operator.warn(
      `${capitalize(nodeList(unknown))} refused to show a PDO's identifier, so ` +
        `${formatCobId(id)} may be in use already; "scan" lists the PDOs that flow`,
    );
  }
  const send = senders.length === 1 ? "sends" : "send";
  await context.operator.confirm(
    `${capitalize(nodeList(senders))} already ${send} a PDO on ${formatCobId(id)}, ` +
      "and no receiver could tell the two apart. Use it?",
  );
}
