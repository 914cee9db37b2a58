/** A node's objects, and what has been edited and not saved. */
import { count } from "../../../base/text.ts";
import type { ObjectView } from "../../protocol.ts";
import type { ServerConnection } from "../connection.ts";
import {
  alertBox,
  attempt,
  button,
  changeDetector,
  fill,
  h,
  labelled,
  matcher,
  scroller,
  searchBox,
  select,
  setOptions,
  setText,
  table,
} from "../dom.ts";
import { nodeOptions, timeOfDay } from "../format.ts";
import { ObjectEditor } from "./editor.ts";
import type { View } from "./view.ts";

const MAX_ROWS = 1000;

export class ObjectsView implements View {
  readonly element: HTMLElement;
  readonly #connection: ServerConnection;
  readonly #node = select([], () => this.render());
  readonly #search = searchBox("Name, address or value", () => this.render());
  readonly #refresh = button("Read again", () => this.#read());
  readonly #save = button("Save to EEPROM", () => this.#store());
  readonly #age = h("span", { class: "hint" });
  readonly #unsaved = h("span", { class: "end", role: "status" });
  readonly #alert = alertBox();
  readonly #body = h("tbody");
  readonly #empty = h("p", { class: "empty" });
  readonly #side = h("div", { class: "side" });
  readonly #changed = changeDetector();
  #wanted: number | undefined;
  /** The node whose objects are listed, or being read. */
  #shown: number | undefined;
  #listing: { objects: ObjectView[]; time: number } | undefined;
  #reads = 0;
  #reading = false;
  #savedAt: number | undefined;
  #editing: { editor: ObjectEditor; address: string } | undefined;

  constructor(connection: ServerConnection) {
    this.#connection = connection;
    const objects = table(
      "Objects",
      ["Address", "Name", "Value", "Type", "Access", "Edit"],
      this.#body,
    );
    this.element = h(
      "div",
      { class: "column objects" },
      h(
        "div",
        { class: "toolbar" },
        labelled("Node", this.#node),
        labelled("Search", this.#search),
        this.#refresh,
        this.#age,
        this.#unsaved,
        this.#save,
      ),
      this.#alert,
      h(
        "div",
        { class: "split" },
        h("div", { class: "card" }, scroller("List of objects", objects, this.#empty)),
        this.#side,
      ),
    );
  }

  enter(node: number | undefined): void {
    this.#wanted = node;
    if (!node || node === this.#shown) void this.#read();
  }

  render(): void {
    const { state: { nodes, bus, unsaved }, live, free } = this.#connection;
    setOptions(this.#node, nodeOptions(nodes));
    if (nodes.some(({ node }) => node === this.#wanted)) {
      [this.#node.value, this.#wanted] = [`${this.#wanted}`, undefined];
    }
    const node = Number(this.#node.value) || undefined;
    if (node !== this.#shown) {
      [this.#shown, this.#listing, this.#savedAt] = [node, undefined, undefined];
      this.#closeEditor();
      void this.#read();
    }
    const marked = unsaved.filter((it) => it.node === node).map(({ address }) => address);
    const saved = this.#savedAt ? `Saved at ${timeOfDay(this.#savedAt)}` : "";
    const age = this.#listing ? `As read at ${timeOfDay(this.#listing.time)}` : "";
    setText(this.#unsaved, marked.length ? `${count(marked.length, "edit")} not saved` : saved);
    setText(this.#age, this.#reading ? "Reading…" : age);
    this.#unsaved.classList.toggle("caution", marked.length > 0);
    this.#save.classList.toggle("primary", marked.length > 0);
    this.#save.disabled = !free || !node || Boolean(bus?.passive);
    this.#refresh.disabled = !live || !node;
    this.#editing?.editor.render();
    const makeUp = [this.#reads, this.#reading, this.#search.value, marked, this.#editing?.address];
    if (this.#changed([node, ...makeUp])) this.#list(marked);
  }

  #list(marked: string[]): void {
    const matches = matcher(this.#search.value);
    const found = this.#listing?.objects.filter(({ address, name, description, text }) =>
      matches(`${address} ${name} ${description} ${text}`)
    );
    const focused = this.#body.contains(document.activeElement) && document.activeElement?.id;
    fill(this.#body, ...found?.slice(0, MAX_ROWS).map((it) => this.#row(it, marked)) ?? []);
    if (focused) document.getElementById(focused)?.focus();
    setText(this.#empty, this.#remark(found?.length));
  }

  #remark(found: number | undefined): string {
    if (!this.#shown) return "There is no node.";
    if (found === undefined) return this.#reading ? "Reading the node…" : "";
    if (found > MAX_ROWS) return `Search to see the other ${found - MAX_ROWS}.`;
    return found ? "" : "No object matches.";
  }

  #row(object: ObjectView, marked: string[]): HTMLElement {
    const { address, name, description, text, type, access, editable, borrowed } = object;
    const edit = editable && !this.#connection.state.bus?.passive &&
      button("Edit", () => this.#edit(object), {
        id: `edit-${address}`,
        class: "small",
        "aria-label": `Edit ${name}`,
      });
    const loan = { class: "badge", title: "Set for the live readings, and put back afterwards" };
    return h(
      "tr",
      { class: address === this.#editing?.address && "chosen" },
      h("td", { class: "code muted" }, address),
      h("th", { scope: "row" }, name, " ", h("span", { class: "muted" }, description)),
      h(
        "td",
        {},
        text,
        " ",
        marked.includes(address) && h("span", { class: "badge warn" }, "not saved"),
        borrowed && h("span", loan, "borrowed"),
      ),
      h("td", { class: "muted" }, type),
      h("td", { class: "muted" }, access),
      h("td", {}, edit),
    );
  }

  /** `quietly` keeps the message that is shown. */
  async #read({ quietly = false } = {}): Promise<void> {
    const [node, read] = [this.#shown, ++this.#reads];
    this.#reading = Boolean(node);
    if (!node) return;
    if (!quietly) setText(this.#alert, "");
    const objects = await this.#connection.call("objects", { node }).catch((error: Error) => error);
    if (read !== this.#reads) return;
    if (objects instanceof Error) setText(this.#alert, objects.message);
    this.#listing = objects instanceof Error ? undefined : { objects, time: this.#connection.now };
    this.#reading = false;
    this.render();
  }

  #edit(object: ObjectView): void {
    const { address } = object;
    const editor = new ObjectEditor(this.#connection, { node: Number(this.#shown), object }, {
      written: () => void this.#read({ quietly: true }),
      closed: () => {
        this.#closeEditor();
        document.getElementById(`edit-${address}`)?.focus();
      },
    });
    this.#editing = { editor, address };
    fill(this.#side, editor.element);
    editor.focus();
  }

  #closeEditor(): void {
    this.#editing = undefined;
    fill(this.#side);
  }

  #store(): Promise<void> {
    const node = Number(this.#shown);
    return attempt(this.#alert, async () => {
      this.#savedAt = undefined;
      await this.#connection.call("save", { node });
      if (node === this.#shown) this.#savedAt = this.#connection.now;
    }, this.#save);
  }
}
