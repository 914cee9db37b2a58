/** The files of the page. Its TypeScript loses its types here, so there is no build step. */
import { stripTypeScriptTypes } from "node:module";
import { posix } from "node:path";
import { fileURLToPath } from "node:url";
import { withFile } from "../../base/files/files.ts";
import { shipped } from "../../base/files/paths.ts";

export interface Asset {
  type: string;
  body: string;
}

const SCRIPT = "text/javascript";
/** A later one overrides those before it. */
const STYLES = [
  "theme",
  "elements",
  "parts",
  "frame",
  "overview",
  "plots",
  "tables",
  "recipes",
  "narrow",
];

function read(path: string): string {
  return withFile("read", path, () => Deno.readTextFileSync(path));
}

/** By path in the address. Nothing else on the disk can be asked for. */
export function loadAssets(): Map<string, Asset> {
  const own = (name: string): string => read(shipped("src", "ui", "page", name));
  const library = (url: string): string => read(fileURLToPath(url));
  const assets = new Map<string, Asset>([
    ["/", { type: "text/html", body: own("index.html") }],
    ["/style.css", {
      type: "text/css",
      body: STYLES.map((name) => own(`style/${name}.css`)).join("\n"),
    }],
    ["/icon.svg", { type: "image/svg+xml", body: own("icon.svg") }],
    ["/uplot.js", { type: SCRIPT, body: library(import.meta.resolve("uplot/dist/uPlot.esm.js")) }],
    ["/uplot.css", {
      type: "text/css",
      body: library(import.meta.resolve("uplot/dist/uPlot.min.css")),
    }],
  ]);
  const modules = new Set(["/ui/page/main.ts"]);
  for (const path of modules) {
    // An import map would have to be an inline script.
    const body = stripTypeScriptTypes(read(shipped("src", path)))
      .replace(/ from "uplot";/, ' from "/uplot.js";');
    assets.set(path, { type: SCRIPT, body });
    for (const [name] of body.matchAll(/(?<= from ")\.[^"]+(?=";)/g)) {
      modules.add(posix.join(posix.dirname(path), name));
    }
  }
  return assets;
}
