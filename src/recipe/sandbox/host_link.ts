/** Inside the sandbox: the parts of a network, each carried out by a message. */
import { systemClock } from "../../base/clock.ts";
import { Emitter } from "../../base/emitter.ts";
import { UsageError } from "../../base/errors.ts";
import { isLoading } from "../../base/first_use.ts";
import { Turns } from "../../base/turns.ts";
import type { Frame } from "../../can/frame.ts";
import type { Link, LinkEvent } from "../../can/link.ts";
import type { Master, TransferOptions } from "../../canopen/master.ts";
import { Monitor } from "../../canopen/monitor.ts";
import type { FleetTransaction } from "../../change/fleet_services.ts";
import type { Claim, Manifold } from "../../device/check/controller.ts";
import { DirectionMemory } from "../../device/directions.ts";
import type { Operator } from "../../device/operator.ts";
import type { Transactions } from "../../device/transactions.ts";
import type { NetworkBackend } from "../../network/network.ts";
import { Catalog } from "../../profile/catalog.ts";
import {
  type FromSandbox,
  fromWire,
  recordable,
  RUN,
  type RunStart,
  type ToSandbox,
} from "./protocol.ts";

type Reply = Extract<ToSandbox, { type: "reply" }>;

export class HostLink {
  readonly #post: (message: FromSandbox) => void;
  readonly #waiting = new Map<number, (reply: Reply) => void>();
  readonly #subscribers = new Map<number, (frame: Frame) => void>();
  readonly #followers = new Map<number, NonNullable<TransferOptions["onProgress"]>>();
  readonly #linkEvents = new Emitter<LinkEvent>();
  readonly #closing = new AbortController();
  readonly #begun = new Set<number>();
  #link: Link;
  #nextId = 1;
  readonly backend: NetworkBackend;

  constructor(
    post: (message: FromSandbox) => void,
    { profiles, link, dryRun, granted, restraint, timeout }: RunStart,
  ) {
    this.#post = post;
    this.#link = link;
    const master = this.#master(RUN);
    const operator: Operator = {
      say: (text) => this.#tell("say", String(text)),
      warn: (text) => this.#tell("warn", String(text)),
      progress: (...args) => this.#tell("progress", ...args),
      confirm: (question) => this.#call("confirm", question),
      ask: (question) => this.#call("ask", question),
      act: (instruction, task) => this.#call("act", instruction, task),
    };
    this.backend = {
      context: {
        master,
        operator,
        monitor: new Monitor(master),
        transactions: this.#transactions(RUN),
        takeController: (claim) => this.#manifold(claim),
        calls: new Turns(),
        directions: new DirectionMemory(),
        closed: this.#closing.signal,
        catalog: new Catalog(profiles),
        dryRun,
        granted,
        restraint,
        traffic: (listen) => this.#call("traffic", listen),
        timeout,
        note: (note) =>
          this.#tell(
            "note",
            note.kind === "result" ? { ...note, result: recordable(note.result) } : note,
          ),
        signal: () => undefined,
      },
      beginFleet: () => this.#begin(RUN),
      close: () => Promise.resolve(this.#closing.abort()),
    };
  }

  /** Whether a request is still unanswered, or a call waits for its code. */
  get busy(): boolean {
    return this.#waiting.size > 0 || isLoading();
  }

  /** Whether a call of several frames is under way. */
  get changing(): boolean {
    return this.#begun.size > 0;
  }

  receive(message: ToSandbox): void {
    if ("link" in message) this.#link = message.link;
    if (message.type === "frame") this.#subscribers.get(message.subscription)?.(message.frame);
    else if (message.type === "link" && message.event) this.#linkEvents.emit(message.event);
    else if (message.type === "progress") {
      this.#followers.get(message.id)?.(message.done, message.total);
    } else if (message.type === "reply") {
      this.#waiting.get(message.id)?.(message);
      this.#waiting.delete(message.id);
    }
  }

  #transactions(handle: number): Pick<FleetTransaction, keyof Transactions> {
    return {
      begin: () => this.#begin(handle),
      borrow: async (what, node) => {
        const loan = await this.#call<number>("borrow", handle, what, node);
        return {
          master: this.#master(loan),
          noteState: (state) => this.#call("noteState", loan, state),
          keepState: () => this.#call("keepState", loan),
          giveBack: () => this.#call("giveBack", loan),
        };
      },
      requireSavable: (node) => this.#call("requireSavable", node),
      originals: (node) => this.#call("originals", node),
    };
  }

  #manifold(claim: Claim): Manifold {
    if (typeof claim.controller !== "string") {
      throw new UsageError("A controller lives outside a recipe's sandbox; give its address");
    }
    const id = this.#nextId++;
    return {
      start: () => this.#call("startController", id, claim),
      goTo: (pressure) => this.#call("applyPressure", id, pressure),
      read: () => this.#call("readPressure", id),
      release: () => this.#call("releaseController", id),
    };
  }

  async #begin(outer: number): Promise<FleetTransaction> {
    const handle = await this.#call<number>("begin", outer);
    this.#begun.add(handle);
    const end = (how: string): Promise<void> =>
      this.#call<void>(how, handle).finally(() => this.#begun.delete(handle));
    return {
      ...this.#transactions(handle),
      master: this.#master(handle),
      commit: () => end("commit"),
      rollBack: () => end("rollBack"),
      fleet: {
        begin: (plan) => this.#call("beginPlan", handle, plan),
        step: (progress) => this.#call("stepPlan", handle, progress),
        end: (settled) => this.#call("endPlan", handle, settled),
      },
    };
  }

  /** The master of the transaction or loan that the host knows by this handle. */
  #master(handle: number): Master {
    return {
      clock: systemClock,
      link: () => this.#link,
      upload: (target, options) => this.#transfer("upload", [handle, target], options),
      download: (target, data, options) =>
        this.#transfer("download", [handle, target, data], options),
      nmt: (command, node) => this.#call("nmt", handle, command, node),
      guard: (node) => this.#call("guard", node),
      lss: (request, wait) => this.#call("lss", handle, request, wait),
      send: (frame) => this.#call("send", handle, frame),
      tune: (tuning) => this.#call("tune", handle, tuning),
      onLink: (listener) => this.#linkEvents.on(listener),
      subscribe: (listener, ids) => {
        const id = this.#nextId++;
        this.#subscribers.set(id, listener);
        this.#tell("subscribe", id, ids);
        return () => void (this.#subscribers.delete(id) && this.#tell("unsubscribe", id));
      },
    };
  }

  /** What `onProgress` throws is the transfer's failure, as it is outside the sandbox. */
  #transfer<T>(method: string, args: unknown[], options?: TransferOptions): Promise<T> {
    if (!options?.onProgress) return this.#call(method, ...args, options);
    const progress = this.#nextId++;
    let failure: { error: unknown } | undefined;
    this.#followers.set(progress, (done, total) => {
      try {
        if (!failure) options.onProgress?.(done, total);
      } catch (error) {
        failure = { error };
        this.#tell("abandon", progress);
      }
    });
    return this.#call<T>(method, ...args, { ...options, progress }).finally(() => {
      this.#followers.delete(progress);
      if (failure) throw failure.error;
    });
  }

  #tell(method: string, ...args: unknown[]): void {
    this.#post({ type: "call", method, args });
  }

  /** The error is made after the `await`, so that its stack leads to the recipe's line. */
  async #call<T>(method: string, ...args: unknown[]): Promise<T> {
    const id = this.#nextId++;
    const { value, error } = await new Promise<Reply>((resolve) => {
      this.#post({ type: "call", id, method, args });
      this.#waiting.set(id, resolve);
    });
    if (error) throw fromWire(error);
    return value as T;
  }
}
