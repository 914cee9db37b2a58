/** The question that waits for the operator. */
import type { PromptView } from "../protocol.ts";
import type { ServerConnection } from "./connection.ts";
import { alertBox, attempt, button, form, h, labelled } from "./dom.ts";

export class Prompt {
  readonly #connection: ServerConnection;
  #shown: { id: number; element: HTMLElement } | undefined;
  #former: Element | null = null;

  constructor(connection: ServerConnection) {
    this.#connection = connection;
  }

  /** Shows the present question, if there is one, in this place. */
  render(slot: HTMLElement): void {
    const { state: { prompt }, outage } = this.#connection;
    if (this.#shown && this.#shown.id !== prompt?.id) {
      const hadFocus = this.#shown.element.contains(document.activeElement);
      this.#shown.element.remove();
      this.#shown = undefined;
      if (hadFocus && this.#former instanceof HTMLElement) this.#former.focus();
    }
    if (!prompt) return;
    const isNew = !this.#shown;
    const { element } = this.#shown ??= { id: prompt.id, element: this.#build(prompt) };
    element.hidden = Boolean(outage);
    if (element.parentElement !== slot) slot.append(element);
    // Keys that were meant for another field must not answer it.
    if (!isNew || document.activeElement?.matches("input:not([readonly]), select")) return;
    this.#former = document.activeElement;
    element.querySelector<HTMLElement>("[data-first]")?.focus();
  }

  #build({ id, kind, text, field, note, warnings = [], ofRun }: PromptView): HTMLElement {
    const alert = alertBox();
    const input = h("input", { type: "text", maxlength: 4096, "data-first": true });
    const consent = kind === "confirm";
    const go = h(
      "button",
      { type: "submit", class: "primary", "data-first": !consent },
      consent ? "Yes" : "Continue",
    );
    const answer = (text: string | undefined): Promise<void> =>
      attempt(alert, () => this.#connection.call("answer", { prompt: id, text }), go);
    const refuse = button(consent ? "No" : "Give up", () => answer(undefined), {
      "data-first": consent,
    });
    const element = form(
      {},
      () => answer(input.value),
      ...warnings.map((warning) => h("p", { class: "notice warn" }, warning)),
      h("p", { class: "question", id: `question${id}` }, text),
      note && h("p", { class: "hint" }, note),
      field && labelled(field, input, "field"),
      alert,
      h("div", { class: "actions" }, go, (consent || !ofRun) && refuse),
    );
    return h(
      "div",
      { class: "prompt", role: "alertdialog", "aria-labelledby": `question${id}` },
      element,
    );
  }
}
