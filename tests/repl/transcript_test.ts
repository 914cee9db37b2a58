import assert from "node:assert/strict";
import { Transcript } from "../../src/repl/transcript.ts";
import { scratch } from "../support/files.ts";
import { cantrip } from "../support/process.ts";

Deno.test("a saved calibration takes its controller and lab file as parameters, and runs", async () => {
  using folder = scratch({ "lab.yaml": "format: 1\nreference:\n  uncertainty: 0.002 bar\n" });
  const transcript = new Transcript();
  const args = [{ low: 0, high: 10, controller: "sim", lab: "lab.yaml" }];
  transcript.add({ on: [16], method: "calibrate", args, needs: ["write", "store"] });
  const advice = transcript.save(folder.at("adjust.ts"));
  const { code, stderr } = await cantrip(
    "run adjust.ts --bus sim --yes --dry-run --controller sim --lab lab.yaml",
    { folder },
  );
  assert.match(stderr, /controller would apply 10 bar/);
  assert.equal(code, 0);
  assert.match(advice, /adjust.ts", \{ controller: "sim", lab: "lab.yaml" \}\)/);
});
