/** The requests behind each step of an undo that concerns one unit. */
import { hexBytes } from "../../base/bytes.ts";
import { sleep } from "../../base/clock.ts";
import { isAbort, isSilence, messageOf, unless, VerifyError } from "../../base/errors.ts";
import { sameIdentity } from "../../canopen/identity.ts";
import { addressKey, type SdoIds } from "../../canopen/master.ts";
import { COMMAND_FOR } from "../../canopen/nmt.ts";
import { slowAdvice } from "../../canopen/patience.ts";
import { isRefusal } from "../../canopen/sdo/abort_codes.ts";
import type { Context } from "../../device/context.ts";
import { answers, identify, keepAsking } from "../../device/identify.ts";
import { NodeClient } from "../../device/objects/node_client.ts";
import { storing } from "../../device/objects/save_evidence.ts";
import { awaitReady, growingProbe, patienceOf } from "../../device/objects/waiting.ts";
import { survey } from "../../device/survey.ts";
import { readHeld } from "../changes.ts";
import type { FleetServices } from "../fleet_services.ts";
import type { EntryOf, JournalEntry } from "../journal/format.ts";
import { failureKey, type Slot, type Step, type UnitFindings } from "./steps.ts";
import type { UnitHistory } from "./unit_history.ts";

export interface UnitWork {
  context: Context;
  note(entry: JournalEntry): void;
  readdress: FleetServices["readdress"];
}

type StepOf<K extends Step["kind"]> = Extract<Step, { kind: K }>;

/** Some devices confirm a write a little before they show it. */
const SLOW_WRITE_MS = 200;

/** What they find out goes into the unit's observation. */
export class UnitActions {
  readonly #unit: UnitHistory;
  readonly #seen: UnitFindings;
  readonly #work: UnitWork;

  constructor(unit: UnitHistory, seen: UnitFindings, work: UnitWork) {
    this.#unit = unit;
    this.#seen = seen;
    this.#work = work;
  }

  client(place = this.#seen.place): NodeClient {
    const { node, identity, profile, ids } = this.#unit;
    const found = { node: place?.node ?? node, identity, profile };
    return new NodeClient(this.#work.context, found, { ids });
  }

  /** Returns what it has put back beside what the step's own text says. */
  async perform(step: Exclude<Step, { kind: "tune" | "end-lss" }>): Promise<string[]> {
    const { master } = this.#work.context;
    switch (step.kind) {
      case "retrace":
        return await this.#retrace(step);
      case "look":
        await this.#look(step);
        break;
      case "survey":
        await this.#survey();
        break;
      case "nmt":
        // Nobody may be there to acknowledge it; the look that follows tells.
        await unless(isSilence, master.nmt(step.command, step.node));
        if (step.tries) this.#seen[step.tries] = true;
        break;
      case "state":
        await master.nmt(COMMAND_FOR[step.state], this.client().node);
        break;
      case "write":
        await this.#write(this.client(), step);
        break;
      case "command":
        await this.#command(step);
        break;
      case "lss":
        await this.#readdress(step);
    }
    if (step.settles) this.#noteUndone({ part: step.settles });
    return [];
  }

  #noteUndone(what: Pick<EntryOf<"undone">, "part" | "objects">): void {
    const { node, identity, ids } = this.#unit;
    this.#work.note({ kind: "undone", unit: { node, identity, ids }, ...what });
  }

  async #look({ place, woken, patience, objects }: StepOf<"look">): Promise<void> {
    const [unit, seen, { context }] = [this.#unit, this.#seen, this.#work];
    const channel = { ids: unit.ids };
    const miss = (cause: string, stranger?: "another" | "several"): void =>
      void seen.misses.push({ ...place, woken, stranger, cause });
    // What earlier looks showed says nothing about a unit that has been reset since.
    if (seen.place) seen.misses = [];
    seen.place = undefined;
    const { node } = place;
    const asleep = `node ${node} does not answer; if it is stopped, "nmt preop ${node}" wakes it`;
    if (typeof patience !== "number") {
      seen.waited = true;
      const what = `node ${node} to answer again`;
      if (!await awaitReady(context, { node, ...channel, kind: patience, what })) {
        return miss(`${asleep}; ${slowAdvice(patienceOf(context).limit(patience))}`);
      }
    } else if (!await this.#answersSoon(node, { ...channel, patience })) return miss(asleep);
    const found = await identify(context, place.node, { ...channel, attempts: 2 });
    if (found.shared || !sameIdentity(found.identity, unit.identity)) {
      seen.displaced ||= place.node === unit.node;
      return found.shared
        ? miss("several devices share this ID now", "several")
        : miss("another device is on this ID now", "another");
    }
    if (unit.settings.some(({ unshown }) => unshown)) {
      await sleep(context.master.clock, SLOW_WRITE_MS);
    }
    const client = this.client(place);
    seen.values.clear();
    for (const slot of objects) {
      const value = await unless(isRefusal, readHeld(client, slot));
      if (value !== undefined) seen.values.set(addressKey(slot), value);
    }
    seen.place = place;
  }

  #answersSoon(
    node: number,
    { ids, patience }: { ids?: SdoIds; patience: number },
  ): Promise<boolean> {
    const { context } = this.#work;
    const { clock } = context.master;
    const [start, limit] = [clock.now(), Math.max(patience, context.timeout ?? patience)];
    const ask = (): Promise<boolean> =>
      answers(context, node, { ...growingProbe(context, clock.now() - start), ids });
    const wait = { kind: "boot", what: `node ${node} to answer`, limit } as const;
    return patienceOf(context).during(wait, () => keepAsking(clock, limit, ask));
  }

  async #survey(): Promise<void> {
    this.#seen.surveyed = [];
    const found = await unless(isSilence, survey(this.#work.context, { onTrouble: () => {} }));
    for (const { node, identity, shared } of found ?? []) {
      if (!shared && sameIdentity(identity, this.#unit.identity)) this.#seen.surveyed.push(node);
    }
  }

  async #write(client: NodeClient, { slot, data }: { slot: Slot; data: string }): Promise<void> {
    const how = client.dictionary.at(slot)?.stores === true ? "command" : "send";
    await client[how](slot, hexBytes(data), { unsized: slot.unsized });
    let back = await readHeld(client, slot);
    if (back !== data) {
      await sleep(client.context.master.clock, SLOW_WRITE_MS);
      back = await readHeld(client, slot);
    }
    this.#seen.values.set(addressKey(slot), back);
    if (back !== data) throw new VerifyError("the node did not take the old value");
  }

  async #command({ command, settles }: StepOf<"command">): Promise<void> {
    const client = this.client();
    const { data, unsized, ...address } = command;
    const send = (): Promise<void> => client.command(address, hexBytes(data), { unsized });
    await (settles === "calibration" ? send() : storing(client, send));
  }

  async #readdress({ to, parts, store, twin }: StepOf<"lss">): Promise<void> {
    const { context, readdress } = this.#work;
    const { node, identity, profile } = this.client();
    const member = { node, identity, profile: profile.file && profile.id, twin };
    for (const what of store ? parts.slice(0, 1) : parts) {
      await readdress(context, member, { at: node, ...to, what, store });
    }
  }

  async #retrace({ writes, completes }: StepOf<"retrace">): Promise<string[]> {
    const [client, seen] = [this.client(), this.#seen];
    const [changed, skipped] = [new Set<number>(), new Set<number>()];
    for (const next of writes) seen.failures.delete(failureKey({ kind: "write", ...next }));
    for (const { slot, data, ours } of writes) {
      const key = addressKey(slot);
      if (skipped.has(key)) continue;
      try {
        const now = await readHeld(client, slot);
        seen.values.set(key, now);
        if (now === data) continue;
        if (ours && !ours.has(now)) {
          throw new VerifyError("it has been changed since, and is left alone");
        }
        await this.#write(client, { slot, data });
        changed.add(key);
      } catch (error) {
        if (!isAbort(error) && !(error instanceof VerifyError)) throw error;
        skipped.add(key);
        seen.failures.set(failureKey({ kind: "write", slot, data }), {
          cause: messageOf(error),
          passing: false,
        });
      }
    }
    seen.retraced = true;
    const back = completes.filter(({ slot }) => !skipped.has(addressKey(slot)));
    const objects = back.map(({ slot: { index, sub } }) => ({ index, sub }));
    this.#noteUndone({ part: "writes", objects });
    return back.filter(({ slot }) => changed.has(addressKey(slot))).map(({ text }) => text);
  }
}
