import { defineRecipe } from "cantrip";

export default defineRecipe({
  name: "offset-temperature",
  description: "Shift a temperature to match a reference, check it, and save",
  params: {
    node: { type: "node", description: "the sensor" },
    reference: { type: "quantity", description: "what the reference thermometer shows" },
    tolerance: {
      type: "quantity",
      optional: true,
      description: "allowed error; by default from the noise",
    },
  },
  permissions: ["write", "store"],
  async run({ net, params: { node, reference, tolerance } }): Promise<unknown> {
    const sensor = await net.device(node);
    const result = await sensor.offsetTo(reference, { channel: "temperature", tolerance });
    const { before, after, unit } = result;
    if (after !== null) {
      console.log(`Node ${node} temperature: ${before} → ${after} ${unit}, saved`);
    }
    return result;
  },
});
