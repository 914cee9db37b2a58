/** The edit of one object: a check that shows old and new, then the write and what was read back. */
import type { Edit, EditResult, ObjectView } from "../../protocol.ts";
import type { ServerConnection } from "../connection.ts";
import { alertBox, attempt, button, fill, form, h, labelled, setText, uniqueId } from "../dom.ts";

export interface EditorEvents {
  /** The node may hold other values now. */
  written(): void;
  closed(): void;
}

export class ObjectEditor {
  readonly element: HTMLElement;
  readonly #connection: ServerConnection;
  readonly #target: Omit<Edit, "value">;
  readonly #events: EditorEvents;
  readonly #present = h("dd");
  readonly #input = h("input", { type: "text", spellcheck: "false", maxlength: 4096 });
  readonly #check = h("button", { type: "submit", class: "primary" }, "Check");
  readonly #write = button("Write", () => this.#send(), { class: "primary", hidden: true });
  readonly #outcome = h("div", { role: "status" });
  readonly #alert = alertBox();

  constructor(
    connection: ServerConnection,
    { node, object }: { node: number; object: ObjectView },
    events: EditorEvents,
  ) {
    const { name, address, type, description, text, choices } = object;
    this.#connection = connection;
    this.#target = { node, object: name };
    this.#events = events;
    setText(this.#present, text || "cannot be read");
    const offers = h(
      "datalist",
      { id: uniqueId() },
      ...choices.map((value) => h("option", { value })),
    );
    if (choices.length) this.#input.setAttribute("list", offers.id);
    this.#input.addEventListener("input", () => this.#offerWrite(undefined));
    const hint = choices.length ? `One of: ${choices.join(", ")}` : "Another unit is converted.";
    this.element = form(
      { class: "card editor", "aria-label": `Edit ${name}` },
      () => this.#vet(),
      h("h2", {}, name),
      h("p", { class: "muted" }, `Node ${node} · ${address} · ${type}`),
      description && h("p", {}, description),
      h("dl", {}, h("dt", {}, "Present value"), this.#present),
      labelled("New value", this.#input, "field"),
      offers,
      (choices.length > 0 || /^-?[\d.]+ ?[^\d.x]/.test(text)) && h("p", { class: "hint" }, hint),
      this.#outcome,
      this.#alert,
      h("div", { class: "actions" }, this.#check, this.#write, button("Close", events.closed)),
    );
    this.element.addEventListener("keydown", ({ key }) => key === "Escape" && events.closed());
  }

  focus(): void {
    this.#input.focus();
  }

  render(): void {
    this.#check.disabled = this.#write.disabled = !this.#connection.free;
  }

  #vet(): Promise<void> {
    const { value } = this.#input;
    this.#offerWrite(undefined);
    return attempt(this.#alert, async () => {
      const result = await this.#connection.call("check", { ...this.#target, value });
      // What is written must be what was shown.
      if (this.#input.value === value) this.#offerWrite(result);
    }, this.#check);
  }

  #offerWrite(result: EditResult | undefined): void {
    this.#check.hidden = Boolean(result);
    this.#write.hidden = !result;
    setText(this.#alert, "");
    if (!result) return fill(this.#outcome);
    this.#show(result, "", "Checked. Nothing is written yet.");
    if (result.old !== undefined) setText(this.#present, result.old);
    this.#write.focus();
  }

  async #send(): Promise<void> {
    await attempt(this.#alert, async () => {
      fill(this.#outcome);
      this.#input.readOnly = true;
      try {
        const edit = { ...this.#target, value: this.#input.value };
        const result = await this.#connection.call("write", edit);
        const { verified, text } = result;
        this.#show(
          result,
          "good",
          verified ? "Written and read back." : "The node confirmed it; it cannot be read back.",
        );
        setText(this.#present, verified ? text : "cannot be read");
      } finally {
        [this.#check.hidden, this.#write.hidden, this.#input.readOnly] = [false, true, false];
        this.#input.focus();
        this.#events.written();
      }
    }, this.#write);
  }

  #show({ old, text, changes, warnings }: EditResult, tone: string, verdict: string): void {
    fill(
      this.#outcome,
      h(
        "div",
        { class: `notice ${tone}` },
        h("p", { class: "change" }, old === undefined ? text : `${old} → ${text}`),
        h("p", {}, verdict),
        changes.length > 1 && h("ul", {}, ...changes.map((change) => h("li", {}, change))),
      ),
      ...warnings.map((warning) => h("p", { class: "notice warn" }, warning)),
    );
  }
}
