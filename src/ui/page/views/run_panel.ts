/** A run as it goes, and how it ended. */
import { count } from "../../../base/text.ts";
import type { RunView } from "../../protocol.ts";
import type { ServerConnection } from "../connection.ts";
import { alertBox, attempt, button, changeDetector, fill, h, scroller, setText } from "../dom.ts";

const PHASES: Record<RunView["phase"], [label: string, tone: string]> = {
  running: ["Running", "busy"],
  cancelling: ["Undoing", "warn"],
  done: ["Done", "good"],
  failed: ["Failed", "bad"],
  cancelled: ["Cancelled", "warn"],
};

export class RunPanel {
  readonly element: HTMLElement;
  /** Where the run's questions go. */
  readonly promptSlot = h("div");
  readonly #connection: ServerConnection;
  readonly #title = h("h2", { tabindex: -1 });
  readonly #phase = h("span", { role: "status" });
  readonly #bar = h("progress");
  readonly #step = h("span");
  readonly #progress = h("label", { class: "progress" }, this.#step, this.#bar);
  readonly #result = h("div", { class: "result" });
  readonly #log = h("ol", { class: "log" });
  readonly #scroller = scroller("Log of the run", this.#log, this.#result);
  readonly #alert = alertBox();
  readonly #cancel = button("Cancel and undo", () => this.#stop(), { class: "danger" });
  readonly #back: HTMLElement;
  readonly #changed = changeDetector();

  constructor(connection: ServerConnection, onBack: () => void) {
    this.#connection = connection;
    this.#back = button("Back to the form", onBack);
    this.#log.ariaLive = "polite";
    this.element = h(
      "section",
      { class: "card run", "aria-label": "Run" },
      h("div", { class: "heading" }, this.#title, this.#phase),
      this.promptSlot,
      this.#progress,
      this.#scroller,
      this.#alert,
      h("div", { class: "actions" }, this.#cancel, this.#back),
    );
  }

  focus(): void {
    this.#title.focus();
  }

  render(run: RunView): void {
    const { running, outage } = this.#connection;
    const { id, recipe, dryRun, phase, log, progress } = run;
    const [label, tone] = running && outage ? ["Unknown", ""] : PHASES[phase];
    setText(this.#title, dryRun ? `Dry run of ${recipe}` : recipe);
    setText(this.#phase, label);
    this.#phase.className = `badge ${tone}`;
    this.#progress.hidden = !progress;
    if (progress) {
      setText(this.#step, progress.label);
      this.#bar.value = Math.min(Math.max(progress.done / progress.total || 0, 0), 1);
    }
    this.#cancel.hidden = !running;
    this.#cancel.disabled = phase !== "running" || Boolean(outage);
    this.#back.hidden = running;
    if (!this.#changed([id, phase, log.at(-1)?.id])) return;
    const { scrollTop, scrollHeight, clientHeight } = this.#scroller;
    const [first] = log;
    fill(
      this.#log,
      first && first.id > 1 &&
        h("li", { class: "muted" }, `This leaves out ${count(first.id - 1, "earlier line")}.`),
      ...log.map(({ level, text }) =>
        h(
          "li",
          { class: level },
          h("span", { class: /\n.*\S {2,}\S/.test(text) && "tabular" }, text),
        )
      ),
    );
    this.#showResult(running ? undefined : run);
    const following = scrollHeight - scrollTop - clientHeight < 40;
    if (following || !running) this.#scroller.scrollTop = this.#scroller.scrollHeight;
  }

  #showResult(run: RunView | undefined): void {
    if (!run) return fill(this.#result);
    const { dryRun, phase, error, changes } = run;
    const failure = error && h("p", { class: `notice ${PHASES[phase][1]}`, role: "alert" }, error);
    if (!changes) return fill(this.#result, failure);
    const list = h("ul", {}, ...changes.map((change) => h("li", {}, change)));
    const plan = changes.length ? "Nothing was sent. It would change:" : "It would change nothing.";
    const sent = phase === "done" ? "Changes" : "Changes before it ended";
    fill(
      this.#result,
      dryRun && phase === "done" && h("div", { class: "notice" }, h("p", {}, plan), list),
      !dryRun && changes.length > 0 &&
        h("details", {}, h("summary", {}, `${sent} (${changes.length})`), list),
      failure,
      !dryRun && phase !== "done" && !changes.length && h("p", {}, "It had changed no node."),
    );
  }

  #stop(): Promise<void> {
    const run = Number(this.#connection.state.run?.id);
    return attempt(this.#alert, () => this.#connection.call("cancel", { run }));
  }
}
