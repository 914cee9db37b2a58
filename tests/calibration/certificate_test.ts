import assert from "node:assert/strict";
import { formatCertificate } from "../../src/report/certificate.ts";
import { measured, RUN } from "./measured.ts";

Deno.test("a certificate names its rule, warns of an overdue reference, and makes nothing up", () => {
  const rows = [[0, 0, 0], [5, 5.01, 5.02]];
  const bare = formatCertificate(measured(rows), RUN);
  assert.match(bare, /Tolerance ± 0.03 bar. Decision rule: simple acceptance/);
  assert.match(bare, /modelled on DKD-R 6-1, sequence C.*2 points instead of 5/s);
  assert.match(bare, /Customer<\/dt><dd><span class="absent">not stated/);
  assert.match(bare, /uncertainty is not stated/);
  const due = (due: string) =>
    formatCertificate(measured(rows, { lab: { reference: { due, name: "<b>" } } }), RUN);
  assert.match(due("2026-04-30"), /past its due date.*&#60;b&#62;/s);
  assert.doesNotMatch(due("2026-05-01"), /past its due date/);
});

Deno.test("a certificate blames the check, and calls an adjustment gone, only where that is so", () => {
  const rows = [[0, 0, 0], [5, 5.01, 5.02]];
  const unsaved = measured(rows, { adjustment: "rejected", asLeft: measured(rows).asFound });
  assert.match(formatCertificate(unsaved, RUN), /is not in force.*was followed by a failure/s);
  assert.match(formatCertificate({ ...unsaved, tolerance: 0.001 }, RUN), /did not pass its check/);
  const stuck = formatCertificate(unsaved, { ...RUN, leftOver: true });
  assert.match(stuck, /may still be in force/);
  assert.doesNotMatch(stuck, /not kept/);
});
