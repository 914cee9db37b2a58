import assert from "node:assert/strict";
import { makeEntry } from "../../src/profile/standard.ts";
import { formatProfile } from "../../src/terminal/profile_view.ts";
import { catalog } from "../support/rig.ts";

Deno.test("a profile whose factory setting is no decimals still shows its values in their unit", () => {
  const profile = catalog.get("ds-can-01");
  const entries = profile.entries.map((it) => it.name === "decimals" ? { ...it, default: 0 } : it);
  assert.match(formatProfile(profile), /alarm\.level .* 5 bar$/m);
  assert.match(formatProfile({ ...profile, entries }), /alarm\.level .* 500 bar$/m);
});

Deno.test("a limit that goes by the node ID is not shown as that of node 0", () => {
  const profile = catalog.get("ds-can-01");
  const entries = [
    makeEntry("cob", [0x2000, 0, "u32", "rw"], { min: { plusNode: 0x180 }, max: 2047 }),
  ];
  assert.match(
    formatProfile({ ...profile, entries, node: undefined }),
    /takes \$NODEID\+0x180 to 2047/,
  );
  assert.match(formatProfile({ ...profile, entries }, 5), /takes 389 to 2047/);
});
