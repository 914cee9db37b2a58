import { defineRecipe, METHOD_PARAMS } from "cantrip";

export default defineRecipe({
  name: "check-calibration",
  description: "Compare sensors with a reference, and write a certificate for each",
  params: {
    nodes: { type: "nodes", description: "the sensors on the manifold, as 16,2" },
    low: { type: "quantity", optional: true, description: "the lowest point" },
    high: { type: "quantity", optional: true, description: "the highest point" },
    tolerance: { type: "quantity", description: "allowed error, or a % of the span" },
    channel: { type: "string", optional: true, description: "the first by default" },
    ...METHOD_PARAMS,
  },
  async run({ net, params: { nodes, ...options }, fail }): Promise<unknown> {
    const results = await net.checkCalibration(nodes, options);
    for (const { node, channel, verdict } of results) {
      console.log(`Node ${node} ${channel}: ${verdict}`);
    }
    const failed = results.filter(({ verdict }) => verdict === "fail").map(({ node }) => node);
    const problems = [...new Set(results.flatMap(({ cause }) => cause ?? []))];
    if (failed.length) problems.push(`Out of tolerance: node ${failed.join(", ")}`);
    if (problems.length) fail(problems.join("\n"), results);
    return results;
  },
});
