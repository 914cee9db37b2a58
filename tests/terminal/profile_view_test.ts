import assert from "node:assert/strict";
import { formatProfile } from "../../src/terminal/profile_view.ts";
import { catalog } from "../support/rig.ts";

Deno.test("a profile whose factory setting is no decimals still shows its values in their unit", () => {
  const profile = catalog.get("ds-can-01");
  const entries = profile.entries.map((it) => it.name === "decimals" ? { ...it, default: 0 } : it);
  assert.match(formatProfile(profile), /alarm\.level .* 5 bar$/m);
  assert.match(formatProfile({ ...profile, entries }), /alarm\.level .* 500 bar$/m);
});
