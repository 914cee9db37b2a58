import { defineRecipe } from "cantrip";

export default defineRecipe({
  name: "renumber",
  description: "Give a node another ID",
  params: {
    node: { type: "node", description: "its present ID" },
    to: { type: "node", description: "its new ID, which must be free" },
    serial: { type: "integer", optional: true, description: "which node, if several share the ID" },
  },
  permissions: ["write", "store", "nmt", "lss"],
  async run({ net, params: { node, to, serial }, dryRun }): Promise<unknown> {
    const result = await net.renumber(node, to, { serial });
    if (node === to) console.log(`Node ${node} already has this ID; nothing was changed`);
    else if (!dryRun) console.log(`Node ${node} has stored ID ${to} and answers on it`);
    return result;
  },
});
