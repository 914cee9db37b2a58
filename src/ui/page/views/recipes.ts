/** Choosing and running a recipe, beside the live plot of its nodes. */
import type { ServerConnection } from "../connection.ts";
import { alertBox, attempt, fill, h, labelled, type Option, select, setOptions } from "../dom.ts";
import { Plot } from "../plot/plot.ts";
import { Documents } from "./documents.ts";
import { RecipeForm } from "./recipe_form.ts";
import { RunPanel } from "./run_panel.ts";
import type { View } from "./view.ts";

const NONE: Option = ["", "Choose a recipe…"];

export class RecipesView implements View {
  readonly element: HTMLElement;
  readonly #connection: ServerConnection;
  readonly #recipe = select([NONE], () => this.#choose());
  readonly #alert = alertBox();
  readonly #slot = h("div", { class: "column" });
  readonly #chooser: HTMLElement;
  readonly #panel: RunPanel;
  readonly #plot: Plot;
  readonly #documents: Documents;
  #form: RecipeForm | undefined;
  #choices = 0;
  /** The run that the user has left for the form, and the last that was shown. */
  #dismissed: number | undefined;
  #shown: number | undefined;

  constructor(connection: ServerConnection) {
    this.#connection = connection;
    this.#panel = new RunPanel(connection, () => this.#dismiss());
    this.#plot = new Plot(connection);
    this.#documents = new Documents(this.#plot.element);
    this.#chooser = h(
      "section",
      { class: "card chooser", "aria-label": "Choice of recipe" },
      labelled("Recipe", this.#recipe, "field"),
      this.#alert,
      this.#slot,
    );
    this.element = h(
      "div",
      { class: "recipes" },
      this.#chooser,
      this.#panel.element,
      this.#documents.element,
    );
    void this.#choose();
  }

  get promptSlot(): HTMLElement {
    return this.#panel.promptSlot;
  }

  enter(): void {
    void attempt(this.#alert, async () => {
      const names = await this.#connection.call("recipes", {});
      setOptions(this.#recipe, [NONE, ...names.map((name): Option => [name, name])]);
    });
  }

  render(): void {
    const { run: latest, channels } = this.#connection.state;
    const run = latest?.id === this.#dismissed ? null : latest;
    this.#chooser.hidden = Boolean(run);
    this.#panel.element.hidden = !run;
    if (run) this.#panel.render(run);
    else this.#form?.render();
    if (run && run.id !== this.#shown) this.#panel.focus();
    this.#shown = run?.id;
    const nodes = run?.nodes ?? this.#form?.nodes ?? [];
    const any = channels.some(({ node }) => nodes.includes(node));
    this.#plot.offers = ({ node }) => !any || nodes.includes(node);
    this.#documents.offer(run?.files ?? []);
    if (!this.#plot.element.hidden) this.#plot.render();
  }

  #dismiss(): void {
    this.#dismissed = this.#connection.state.run?.id;
    this.render();
    this.#recipe.focus();
  }

  async #choose(): Promise<void> {
    const [recipe, choice] = [this.#recipe.value, ++this.#choices];
    const say = (text: string): void => fill(this.#slot, h("p", { class: "muted" }, text));
    this.#form = undefined;
    fill(this.#alert);
    if (!recipe) {
      return say(
        "The list has the recipes that ship, and those in the folder where cantrip was started.",
      );
    }
    say("Loading…");
    const view = await this.#connection.call("recipe", { recipe }).catch((error: Error) => error);
    if (choice !== this.#choices) return;
    if (view instanceof Error) {
      fill(this.#slot);
      return fill(this.#alert, view.message);
    }
    this.#form = new RecipeForm(this.#connection, recipe, view);
    this.#form.render();
    fill(this.#slot, this.#form.element);
  }
}
