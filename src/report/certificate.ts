/** A comparison as a printable certificate. It has no script and loads nothing. */
import { escapeHtml } from "../base/text.ts";
import { VERSION } from "../base/version.ts";
import type { Comparison, Stage } from "../device/check/comparison.ts";
import { decimalsFor, type Figures, figuresOf, fixed } from "../device/check/figures.ts";
import { styleOf } from "./certificate_style.ts";
import {
  type Circumstances,
  factsOf,
  legendOf,
  methodOf,
  noticesOf,
  verdictOf,
} from "./certificate_text.ts";
import { errorPlot } from "./error_plot.ts";

const STAGES: Record<Stage, string> = { asFound: "As found", asLeft: "As left" };

export function formatCertificate(comparison: Comparison, circumstances: Circumstances): string {
  const { number, device, identity, particulars, adjustment } = comparison;
  const { recipe, record } = circumstances;
  const labels = { ...STAGES };
  if (adjustment !== "saved") {
    labels.asLeft = `After the adjustment${circumstances.leftOver ? "" : ", not kept"}`;
  }
  const stages = (["asFound", "asLeft"] as const)
    .map((stage) => ({ label: labels[stage], figures: figuresOf(comparison, stage) }))
    .filter(({ figures }) => figures.points.length);
  const decimals = decimalsFor(comparison, stages.flatMap(({ figures }) => figures.points));
  const verdict = verdictOf(comparison, circumstances);
  const provenance = [
    `Made by cantrip ${VERSION} with the recipe ${recipe.name}`,
    `Recipe's SHA-256: ${recipe.sha256}`,
    ...recipe.gitCommit ? [`Commit: ${recipe.gitCommit}`] : [],
    `Record: ${record}`,
    "End of the certificate",
  ];
  const facts = Object.entries(factsOf(comparison, circumstances)).map(([heading, terms]) =>
    `<section><h2>${heading}</h2>${termList(terms)}</section>`
  );
  const results = stages.map((stage) =>
    `<section class="results">${resultTable(comparison, stage, decimals)}</section>`
  );
  const legend = legendOf(comparison, stages.flatMap(({ figures }) => figures.points));
  const plot = stages.length
    ? `${paragraphs([legend], "small")}
<section><h2>Error against the reference</h2>${errorPlot(comparison, stages)}</section>`
    : "<p>No point was read.</p>";
  return `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>${escapeHtml(`Calibration of ${device}, serial ${identity.serial}`)}</title>
<style>${styleOf(comparison, circumstances.simulated)}</style>
<header><h1>Calibration certificate</h1><p>No. <b>${escapeHtml(number)}</b></p></header>
${paragraphs(noticesOf(comparison, circumstances), "notice")}
<div class="verdict ${verdict.tone}"><b>${verdict.headline}</b>${paragraphs(verdict.details)}</div>
<div class="facts">${facts.join("\n")}</div>
<section><h2>Method</h2>${termList(methodOf(comparison, circumstances))}</section>
<section class="signatures">
${signature("Calibrated by", particulars.operator)}
${signature("Authorised by", particulars.authorisedBy)}
</section>
<p class="small">The results apply only to the item named here, at the time of the calibration.</p>
<div class="sheet">
${results.join("\n")}
${plot}
<footer class="small">${paragraphs(provenance)}</footer>
</div>
</html>
`;
}

function paragraphs(texts: string[], kind = "line"): string {
  return texts.map((text) => `<p class="${kind}">${escapeHtml(text)}</p>`).join("\n");
}

function stated(text: string | undefined): string {
  return text?.trim()
    ? text.trim().split(/\r?\n/).map(escapeHtml).join("<br>")
    : '<span class="absent">not stated</span>';
}

function termList(terms: Record<string, string | undefined>): string {
  const rows = Object.entries(terms).map(([name, text]) =>
    `<dt>${name}</dt><dd>${stated(text)}</dd>`
  );
  return `<dl>${rows.join("\n")}</dl>`;
}

function signature(role: string, name: string | undefined): string {
  return `<div><p><span>${role}</span> ${
    stated(name)
  }</p><p class="rule">Date and signature</p></div>`;
}

/** Its title is part of its head, which is repeated where a long table goes on to another page. */
function resultTable(
  comparison: Comparison,
  { label, figures }: { label: string; figures: Figures },
  decimals: number,
): string {
  const { unit, method: { sequence } } = comparison;
  const { points, zeroDeviation, verdict } = figures;
  const show = (value: number | null): string => fixed(value, decimals).replace("-", "−");
  const series = sequence ? points[0]?.readings.map((_, i) => `M${i + 1} ${"↑↓"[i % 2]}`) : [];
  const headings = [
    "Reference",
    ...series ?? [],
    sequence ? "Mean" : "Reading",
    "Error",
    ...sequence ? ["h", "b′", "U"] : [],
    "Verdict",
  ];
  let widest = 0;
  const rows = points.map((point) => {
    const { reference, mean, error, hysteresis, repeatability, uncertainty, passed } = point;
    const readings = point.readings.map((it) => it && it.value - it.reference + reference);
    const values = sequence
      ? [reference, ...readings, mean, error, hysteresis, repeatability, uncertainty]
      : [reference, mean, error];
    const cells = [
      ...values.map(show),
      passed === null ? "–" : String(["fail", "pass"][Number(passed)]),
    ];
    widest = Math.max(widest, ...cells.map((cell) => cell.length));
    const row = cells.map((cell) => `<td>${cell}</td>`).join("");
    return `<tr${passed === false ? ' class="out"' : ""}>${row}</tr>`;
  });
  // A float's resolution is its scatter, which differs from point to point.
  const steps = points.map((point) => Number(point.resolution.toPrecision(3)));
  const resolution = [...new Set([Math.min(...steps), Math.max(...steps)])].join(" to ");
  // The quick check stops at the first point that fails.
  const cutShort = comparison.adjustment === "rejected" && verdict === "incomplete";
  const caption = [
    `Verdict: ${cutShort ? "fail" : verdict}.`,
    unit && `All values in ${unit}.`,
    `Resolution ${resolution}.`,
    zeroDeviation !== null && `Zero deviation ${show(zeroDeviation)}.`,
  ].filter(Boolean).join(" ");
  const head = headings.map((heading) => `<th>${heading}</th>`).join("");
  // Columns are equally wide, so long figures get smaller type rather than run off the page.
  const size = Math.min(8.5, (496 / headings.length - 5) / (0.64 * widest)).toFixed(1);
  const title = `<h2>${label}</h2>${escapeHtml(caption)}`;
  return `<table style="font-size: ${size}pt"><thead>
<tr><td class="title" colspan="${headings.length}">${title}</td></tr><tr>${head}</tr></thead>
<tbody>${rows.join("\n")}</tbody></table>`;
}
