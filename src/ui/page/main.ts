/** The page. It shows what the server says and passes on what the user asks; it knows no CANopen. */
import { ServerConnection } from "./connection.ts";
import { fill, h } from "./dom.ts";
import { Header } from "./header.ts";
import { Prompt } from "./prompt.ts";
import { ObjectsView } from "./views/objects.ts";
import { OverviewView } from "./views/overview.ts";
import { plotView } from "./views/plot.ts";
import { RecipesView } from "./views/recipes.ts";
import { TraceTab } from "./views/trace.ts";
import type { View } from "./views/view.ts";

const connection = new ServerConnection();
const [overview, recipes] = [new OverviewView(connection), new RecipesView(connection)];
const views = new Map<string, View>([
  ["Overview", overview],
  ["Plot", plotView(connection)],
  ["Objects", new ObjectsView(connection)],
  ["Trace", new TraceTab(connection)],
  ["Recipes", recipes],
]);
const titles = new Map([...views.keys()].map((title) => [title.toLowerCase(), title]));
const header = new Header(connection, titles);
const prompt = new Prompt(connection);
const promptSlot = h("div", { class: "prompts" });
const panel = h("div", { id: "view", role: "tabpanel" });
let open: { name: string; view: View; node?: number; entered?: boolean };
let scheduled = false;

function render(): void {
  const { name, view, node, entered } = open;
  const { state, live, outage } = connection;
  if (!entered && state.bus && !outage) {
    open.entered = true;
    view.enter?.(node);
  }
  document.body.classList.toggle("stale", Boolean(outage ?? state.bus) && !live);
  header.render(name);
  view.render();
  prompt.render(view === recipes && state.prompt?.ofRun ? recipes.promptSlot : promptSlot);
}

function route(): void {
  const [wanted = "", node] = location.hash.slice(1).split("/");
  const name = titles.has(wanted) ? wanted : "overview";
  const view = views.get(titles.get(name) ?? "") ?? overview;
  open = { name, view, node: Number(node) || undefined };
  // The node is only where the view starts, so the same link can be followed again.
  if (node) history.replaceState(null, "", `#${name}`);
  panel.setAttribute("aria-labelledby", `tab-${name}`);
  fill(panel, view.element);
  if (document.activeElement === document.body && node) {
    document.getElementById(`tab-${name}`)?.focus();
  }
  render();
}

/** A tab in the background draws nothing, but its title still tells. */
connection.changes.on(() => {
  const { live, state: { prompt } } = connection;
  const title = live ? `${prompt ? "Waiting for you · " : ""}cantrip` : "Not live · cantrip";
  if (document.title !== title) document.title = title;
  if (scheduled) return;
  scheduled = true;
  requestAnimationFrame(() => {
    scheduled = false;
    render();
  });
});
// A key that is held down must not go on to confirm what it has brought up.
addEventListener("keydown", (event) => {
  if (event.repeat && event.key === "Enter") event.preventDefault();
});
addEventListener("hashchange", route);
fill(
  document.body,
  header.element,
  h("main", {}, header.banner, header.unfinished, promptSlot, panel),
);
route();
