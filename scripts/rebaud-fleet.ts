import { defineRecipe } from "cantrip";

export default defineRecipe({
  name: "rebaud-fleet",
  description: "Move every node on the bus, and the adapter, to another bit rate",
  params: { to: { type: "bitrate", description: "the new rate, such as 500k" } },
  permissions: ["write", "store", "nmt", "lss", "bitrate"],
  async run({ net, params, dryRun }): Promise<unknown> {
    const result = await net.rebaud(params.to);
    const { from, to, nodes } = result;
    const who = nodes.length === 1 ? "The one node" : `All ${nodes.length} nodes`;
    if (from === to) {
      console.log(`The bus already runs at ${to / 1000} kbit/s; nothing was changed`);
    } else if (!dryRun) console.log(`${who} stored ${to / 1000} kbit/s and answered at that rate`);
    return result;
  },
});
