import { defineRecipe } from "cantrip";

export default defineRecipe({
  name: "commission",
  description: "Give sensors their node IDs by serial number",
  params: { list: { type: "assignments", description: "CSV or YAML with serial and node" } },
  permissions: ["write", "store", "nmt", "lss"],
  async run({ net, params, dryRun }): Promise<unknown> {
    const sensors = await net.commission(params.list);
    for (const { serial, from, to } of dryRun ? [] : sensors) {
      console.log(`Serial ${serial} ${from === to ? "already was" : "is now"} node ${to}`);
    }
    return sensors;
  },
});
