/** The form of one recipe: its parameters, and the grants to consent to. */
import { capitalize } from "../../../base/text.ts";
import type { FieldView, GrantView, RecipeView } from "../../protocol.ts";
import type { ServerConnection } from "../connection.ts";
import {
  alertBox,
  attempt,
  button,
  changeDetector,
  checkbox,
  fill,
  form,
  h,
  labelled,
  type Option,
  select,
  setText,
  uniqueId,
} from "../dom.ts";
import { nodeOptions } from "../format.ts";

type Control = HTMLInputElement | HTMLSelectElement;

/** With more optional fields than this, they are folded away. */
const FEW = 3;
const EXAMPLES: Record<string, string> = {
  nodes: "IDs, with commas",
  bitrate: "such as 500k",
  duration: "such as 10s",
  assignments: "path of a file",
  lab: "path of a file",
};

/** `checkPoints` becomes `Check points`. */
function labelOf({ name, unit, type }: FieldView): string {
  const words = name.replace(/(?<=[a-z\d])[A-Z]/g, " $&").replace(/[_-]/g, " ").toLowerCase();
  return capitalize(words) + (unit && type.startsWith("number") ? ` (${unit})` : "");
}

function controlFor({ type, choices, required, default: preset }: FieldView): Control {
  if (type === "boolean") return checkbox(() => {}, preset === "true");
  if (!choices) {
    const placeholder = preset ?? EXAMPLES[type];
    return h("input", {
      type: "text",
      spellcheck: "false",
      maxlength: 4096,
      required,
      placeholder,
    });
  }
  const none: Option[] = preset === undefined ? [["", required ? "Choose…" : "Default"]] : [];
  const list = select([...none, ...choices.map((it): Option => [it, it])], () => {});
  return Object.assign(list, { value: preset ?? "", required });
}

export class RecipeForm {
  readonly element: HTMLFormElement;
  readonly #connection: ServerConnection;
  readonly #recipe: string;
  readonly #fields = new Map<FieldView, Control>();
  readonly #grants = new Map<GrantView, { box: HTMLInputElement; row: HTMLElement }>();
  readonly #nodes = h("datalist", { id: uniqueId() });
  readonly #nodesChanged = changeDetector();
  readonly #consent = h("fieldset", {}, h("legend", {}, "Allow it to"));
  readonly #hint = h("p", { class: "hint" });
  readonly #alert = alertBox();
  readonly #rehearse = button("Dry run", () => this.#start(true));
  readonly #run = button("Run", () => this.#start(false), { class: "primary" });

  constructor(
    connection: ServerConnection,
    recipe: string,
    { description, fields, grants }: RecipeView,
  ) {
    this.#connection = connection;
    this.#recipe = recipe;
    const optional = fields.filter(({ required }) => !required);
    const folded = optional.length > FEW ? optional : [];
    const grid = (some: FieldView[]): HTMLElement =>
      h("div", { class: "fields" }, ...some.map((field) => this.#field(field)));
    this.#consent.append(...grants.map((grant) => this.#grant(grant)));
    this.element = form(
      { class: "recipe", "aria-label": `Parameters of ${recipe}` },
      () => {},
      h(
        "div",
        { class: "scroll" },
        h("p", {}, description),
        grid(fields.filter((field) => !folded.includes(field))),
        folded.length > 0 &&
          h("details", {}, h("summary", {}, `More parameters (${folded.length})`), grid(folded)),
        this.#nodes,
      ),
      this.#consent,
      this.#alert,
      h("div", { class: "actions" }, this.#rehearse, this.#run, this.#hint),
    );
    this.element.addEventListener("input", () => this.render());
  }

  /** The nodes that have been filled in. */
  get nodes(): number[] {
    return [...this.#fields].filter(([{ type }]) => type === "node" || type === "nodes")
      .flatMap(([, { value }]) => value.split(/[\s,;]+/).map(Number)).filter(Boolean);
  }

  render(): void {
    const { state: { nodes, bus }, free } = this.#connection;
    const options = nodeOptions(nodes);
    if (this.#nodesChanged(options)) {
      fill(this.#nodes, ...options.map(([value, label]) => h("option", { value, label })));
    }
    const given = this.#params();
    for (const [{ onlyWith }, { box, row }] of this.#grants) {
      row.hidden = onlyWith?.every((name) => !Object.hasOwn(given, name)) ?? false;
      box.disabled = Boolean(bus?.passive);
    }
    const asks = [...this.#grants.values()].some(({ row }) => !row.hidden);
    const barred = asks && !this.#granted().length;
    const why = bus?.passive ? "Read-only: only a dry run is possible." : "Tick what it may do.";
    this.#consent.hidden = !asks;
    this.#rehearse.disabled = !free;
    this.#run.disabled = !free || barred;
    if (asks) setText(this.#hint, barred ? why : "");
    else setText(this.#hint, "It only reads.");
  }

  #field(field: FieldView): HTMLElement {
    const control = controlFor(field);
    const hint = h("p", { class: "hint", id: uniqueId() }, field.description);
    control.name = field.name;
    control.setAttribute("aria-describedby", hint.id);
    if (field.type === "node") control.setAttribute("list", this.#nodes.id);
    this.#fields.set(field, control);
    const element = control.type === "checkbox"
      ? h("div", { class: "field" }, h("label", { class: "check" }, control, labelOf(field)))
      : labelled(labelOf(field), control, "field");
    element.append(hint);
    return element;
  }

  #grant(grant: GrantView): HTMLElement {
    const box = checkbox(() => {});
    const name = h("span", { class: "badge" }, grant.name);
    const row = h("label", { class: "check" }, box, `${grant.meaning} `, name);
    this.#grants.set(grant, { box, row });
    return row;
  }

  #params(): Record<string, string> {
    return Object.fromEntries(
      [...this.#fields].map(([{ name }, control]) => {
        const flag = control instanceof HTMLInputElement && control.type === "checkbox";
        return [name, flag ? String(control.checked) : control.value.trim()];
      }).filter(([, value]) => value),
    );
  }

  #granted(): string[] {
    return [...this.#grants].filter(([, { box, row }]) => box.checked && !row.hidden)
      .map(([{ name }]) => name);
  }

  async #start(dryRun: boolean): Promise<void> {
    if (!this.element.reportValidity()) return;
    const order = { recipe: this.#recipe, params: this.#params(), grant: this.#granted(), dryRun };
    await attempt(this.#alert, async () => {
      await this.#connection.call("run", order);
      // Consent is for one run.
      for (const { box } of dryRun ? [] : this.#grants.values()) box.checked = false;
    }, dryRun ? this.#rehearse : this.#run);
  }
}
