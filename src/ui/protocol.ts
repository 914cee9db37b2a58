/** What the server and the page say to each other, as JSON over a WebSocket. Types only. */

export interface BusView {
  name: string;
  bitrate?: number;
  /** The adapter's health, such as `ok` or `bus-off`. */
  state: string;
  /** No frame can pass. */
  lost: boolean;
  simulated: boolean;
  passive: boolean;
  /** The share of the last second that frames took; unknown without a bit rate, and at first. */
  load?: number;
  /** Absent during the first second. */
  framesPerSecond?: number;
  dropped: number;
  /** Who else is there, in sentences; absent until the bus has been heard for long enough. */
  masters?: string[];
  scanning: boolean;
  /** Milliseconds between readings, where the user has chosen. */
  period?: number;
}

export interface NodeView {
  node: number;
  model: string;
  name: string;
  serial?: number;
  /** Its NMT state, `lost` or `unknown`. */
  state: string;
  /** It was started for the readings, and will be put back. */
  started: boolean;
  /** Its profile has a channel. */
  measures: boolean;
  /** Why it gives no readings. */
  trouble?: string;
}

export interface ChannelView {
  id: number;
  node: number;
  name: string;
  unit: string;
  value: number | null;
  /** `ok`, the fault, or `stale` once the next reading is overdue. */
  status: string;
}

export interface EventView {
  id: number;
  /** Seconds since 1970. */
  time: number;
  level: "info" | "warning" | "emergency";
  text: string;
}

export interface PromptView {
  id: number;
  kind: "confirm" | "ask" | "act";
  text: string;
  /** The label of a field for the answer. */
  field?: string;
  note?: string;
  /** What the user should know before consenting. */
  warnings?: string[];
  /** A recipe asks it. */
  ofRun: boolean;
}

export interface ProgressView {
  label: string;
  done: number;
  total: number;
}

export interface RunFile {
  kind: "record" | "certificate" | "points";
  url: string;
  /** Where it is on the disk. */
  path: string;
}

export interface RunView {
  id: number;
  recipe: string;
  dryRun: boolean;
  phase: "running" | "cancelling" | "done" | "failed" | "cancelled";
  /** The nodes among its parameters. */
  nodes: number[];
  log: EventView[];
  progress?: ProgressView;
  error?: string;
  /** What it changed, or would change, in words; absent unless the run has come to tell. */
  changes?: string[];
  files: RunFile[];
}

export interface UnsavedEdit {
  node: number;
  address: string;
  name: string;
}

/** Each part is sent whenever it differs from what the tab has. */
export interface State {
  bus: BusView;
  nodes: NodeView[];
  channels: ChannelView[];
  events: EventView[];
  unsaved: UnsavedEdit[];
  /** What other commands have going on, and what waits for `recover`, in sentences. */
  unfinished: string[];
  prompt: PromptView | null;
  run: RunView | null;
}

/** A channel's ID, seconds since 1970, and the value, or else the status that stands for it. */
export type PlotPoint = [channel: number, time: number, value: number | string];

export type TraceLine = [
  time: number,
  frame: string,
  service: string,
  node: number,
  text: string,
  detail: boolean,
];

export interface Tick {
  type: "tick";
  /** Seconds since 1970. */
  now: number;
  state: Partial<State>;
  points: PlotPoint[];
  trace: TraceLine[];
  /** What this tab has missed so far, by being slow. */
  missed: { readings: number; frames: number };
}

export interface ObjectView {
  address: string;
  name: string;
  description: string;
  type: string;
  access: string;
  /** The value as people read it. */
  text: string;
  editable: boolean;
  /** The names of the values that it takes. */
  choices: string[];
  /** The live readings have set it for a while. */
  borrowed: boolean;
}

export interface EditResult {
  /** The value as it was read back, or would be written. */
  text: string;
  /** Absent where it cannot be read. */
  old?: string;
  verified: boolean;
  /** Each request that changes the node, in words. */
  changes: string[];
  warnings: string[];
}

export interface FieldView {
  name: string;
  type: string;
  description: string;
  required: boolean;
  default?: string;
  choices?: readonly string[];
  unit?: string;
}

export interface GrantView {
  name: string;
  meaning: string;
  /** It is asked for only while one of these fields is filled in. */
  onlyWith?: string[];
}

export interface RecipeView {
  description: string;
  fields: FieldView[];
  grants: GrantView[];
}

export interface Edit {
  node: number;
  object: string;
  value: string;
}

export interface RunOrder {
  recipe: string;
  params: Record<string, string>;
  grant: string[];
  dryRun: boolean;
}

type Nothing = Record<never, never>;

/** What the page may ask for: the arguments, and the result. */
export interface Calls {
  scan: [Nothing, void];
  period: [{ period?: number }, void];
  objects: [{ node: number }, ObjectView[]];
  check: [Edit, EditResult];
  write: [Edit, EditResult];
  save: [{ node: number }, void];
  recipes: [Nothing, string[]];
  recipe: [{ recipe: string }, RecipeView];
  run: [RunOrder, void];
  cancel: [{ run: number }, void];
  /** Without `text`, the answer is no. */
  answer: [{ prompt: number; text?: string }, void];
}

export type CallName = keyof Calls;

export type ToServer =
  | { type: "ack" }
  | { type: "call"; id: number; method: CallName; args: unknown };

export type ToPage = Tick | { type: "reply"; id: number; result?: unknown; error?: string };
