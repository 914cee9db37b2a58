/** All channels, as large as the window allows. */
import type { ServerConnection } from "../connection.ts";
import { h } from "../dom.ts";
import { Plot } from "../plot/plot.ts";
import type { View } from "./view.ts";

export function plotView(connection: ServerConnection): View {
  const plot = new Plot(connection);
  return {
    element: h("div", { class: "column wide" }, plot.element),
    enter: (node) => node && plot.showOnly(node),
    render: () => plot.render(),
  };
}
