/** Explains frames in words, learning about the nodes as it goes. */
import { readUint, toHex } from "../base/bytes.ts";
import { messageOf } from "../base/errors.ts";
import { describeErrorFrame } from "../can/error_frame.ts";
import { formatId, type Frame } from "../can/frame.ts";
import { cobIdOf } from "../canopen/cob_id.ts";
import { decodeValue, isInteger, isNumeric, TYPES } from "../canopen/data_types.ts";
import { decodeEmergency } from "../canopen/emergency.ts";
import { describeLssRequest, describeLssResponse, LSS_REQUEST } from "../canopen/lss/codec.ts";
import type { Address } from "../canopen/master.ts";
import { decodeNmt, decodeState, isBootUp } from "../canopen/nmt.ts";
import {
  canIdOf,
  COB_DISABLED,
  COB_EXTENDED,
  defaultPdoId,
  type PdoKind,
  pdoOf,
} from "../canopen/pdo.ts";
import { ABORT, describeAbort } from "../canopen/sdo/abort_codes.ts";
import { SDO_REQUEST } from "../canopen/sdo/codec.ts";
import type { Catalog } from "../profile/catalog.ts";
import { describeEmergency } from "../profile/emergencies.ts";
import { type Entry, forNode, type Profile } from "../profile/model.ts";
import { NodeModel } from "./node_model.ts";
import type { PdoReader } from "./pdo_reader.ts";
import { SdoFollower, type SdoStep } from "./sdo_follower.ts";
import { nodeOf, type Service, serviceOf } from "./services.ts";

/** A number that a node gave in answer to a read. */
export interface ObjectRead {
  entry: Entry;
  value: number;
}

export interface Explained {
  service: Service;
  /** 0 where the frame is nobody's in particular. */
  node: number;
  text: string;
  /** A step within a transfer, which the line that ends the transfer sums up. */
  detail?: boolean;
  read?: ObjectRead;
}

/** An identifier that the traffic has shown to be in use for something other than its default. */
type CobIdUse = { service: "pdo"; node: number; kind: PdoKind; number: number } | {
  service: "emergency" | "sync" | "time";
  node: number;
};

type SdoAccess = Extract<SdoStep, { writing: boolean }>;

/** The PDO that has an identifier in the predefined connection set. */
function predefinedPdo(id: number): { kind: PdoKind; number: number } {
  return { kind: id & 0x80 ? "tpdo" : "rpdo", number: id - 0x80 >> 8 };
}

function verbOf({ kind, writing }: SdoAccess): string {
  if (kind === "request") return writing ? "is told to set" : "is asked for";
  return writing ? "write" : "read";
}

function remarkOf({ kind, note }: SdoAccess): string {
  if (note) return `: ${note}`;
  return kind === "reply" ? ": confirmed" : "";
}

function numberRead(model: NodeModel, step: SdoAccess): ObjectRead | undefined {
  const { kind, writing, address, data, word } = step;
  const entry = kind === "reply" && !writing ? model.entry(address) : undefined;
  if (!entry || !data?.length || !isNumeric(entry.type)) return undefined;
  const bytes = model.trusted(address, data, word);
  if (!isInteger(entry.type) && bytes.length < Number(TYPES[entry.type].size)) return undefined;
  return { entry, value: Number(decodeValue(entry.type, bytes)) };
}

export class Decoder {
  readonly #catalog: Catalog;
  readonly #stated: Map<number, Profile>;
  readonly #models = new Map<number, NodeModel>();
  readonly #followers = new Map<number, SdoFollower>();
  readonly #assigned = new Map<number, CobIdUse>();
  /** The predefined identifiers that a TPDO has left. Frames on them are someone else's. */
  readonly #vacated = new Set<number>();
  /** The texts of heartbeats, by node and state, since they fill much of a log. */
  readonly #beats = new Map<number, string>();
  readonly #guarded = new Set<number>();

  /** `stated` gives the profiles of nodes whose identity may not be in the traffic. */
  constructor(catalog: Catalog, stated = new Map<number, Profile>()) {
    this.#catalog = catalog;
    this.#stated = stated;
    for (const node of stated.keys()) this.#assumeIdentifiers(node);
  }

  /** As at a start: the traffic may have shown a move that was never saved. */
  #assumeIdentifiers(node: number): void {
    for (const number of [1, 2, 3, 4]) this.#vacated.delete(defaultPdoId("tpdo", number) + node);
    for (const entry of this.#stated.get(node)?.entries.filter(({ index }) => pdoOf(index)) ?? []) {
      const cobId = forNode(entry.configured, node);
      if (typeof cobId === "number") this.#learnIdentifier(node, entry, cobId);
    }
  }

  model(node: number): NodeModel {
    return this.#models.get(node) ??
      this.#models.getOrInsert(node, new NodeModel(node, this.#catalog, this.#stated.get(node)));
  }

  /** Which of its node's PDOs has this frame's identifier. */
  pdoAt(frame: Frame): { kind: PdoKind; number: number } {
    const assigned = this.#assigned.size ? this.#assigned.get(cobIdOf(frame)) : undefined;
    return assigned?.service === "pdo" ? assigned : predefinedPdo(frame.id);
  }

  pdoReader(frame: Frame, node: number): PdoReader {
    const { kind, number } = this.pdoAt(frame);
    return this.model(node).pdo(kind, number);
  }

  /** For each node whose values rest on defaults, a sentence that says so. */
  assumptions(): string[] {
    return [...this.#models].flatMap(([node, { assumed, lost }]) => {
      const [unseen, unsaved] = [assumed, lost].map((names) => [...names].join(", "));
      return [
        unseen &&
        `Node ${node}: the traffic did not show ${unseen}; the profile's defaults were assumed`,
        unsaved &&
        `Node ${node} restarted before ${unsaved} had been saved; the earlier values were assumed`,
      ].filter((it): it is string => Boolean(it));
    });
  }

  classify(frame: Frame): { service: Service; node: number } {
    const service = serviceOf(frame);
    const assigned = this.#assigned.size && !frame.error && !frame.fd
      ? this.#assigned.get(cobIdOf(frame))
      : undefined;
    if (!assigned && service === "pdo" && this.#vacated.size && this.#vacated.has(frame.id)) {
      return { service: "other", node: 0 };
    }
    return assigned ?? { service, node: nodeOf(frame, service) };
  }

  explain(frame: Frame): Explained {
    const { service, node } = this.classify(frame);
    try {
      if (service === "sdo" && !frame.remote) return { service, node, ...this.#sdo(frame, node) };
      return { service, node, text: this.#describe(frame, service, node) };
    } catch (error) {
      return {
        service,
        node,
        text: `${node} ${service} ${toHex(frame.data, " ")} (${messageOf(error)})`,
      };
    }
  }

  #describe(frame: Frame, service: Service, node: number): string {
    const { id, data, remote } = frame;
    if (service === "heartbeat") return this.#heartbeat(frame, node);
    if (remote) return `remote request for ${formatId(frame)}`;
    if (service === "pdo") return this.pdoReader(frame, node).show(data);
    const bytes = toHex(data, " ");
    switch (service) {
      case "error":
        return `bus error: ${describeErrorFrame(frame)}`;
      case "nmt":
        return this.#nmt(frame);
      case "sync":
        return data.length ? `SYNC ${data[0]}` : "SYNC";
      case "time":
        return data.length >= 6
          ? `TIME ${decodeValue("time-of-day", data.subarray(0, 6))}`
          : `TIME ${bytes}`;
      case "lss":
        return id === LSS_REQUEST
          ? `LSS ${describeLssRequest(data)}`
          : `LSS answer: ${describeLssResponse(data)}`;
      case "emergency": {
        if (data.length < 2) return `${node} emergency without a code`;
        const meaning = describeEmergency(decodeEmergency(data), this.model(node).profile);
        return `${node} emergency: ${meaning}`;
      }
      default:
        return `not CANopen: ${formatId(frame)}${frame.fd ? " (CAN FD)" : ""} ${bytes}`.trimEnd();
    }
  }

  #nmt(frame: Frame): string {
    const command = decodeNmt(frame)?.command;
    const node = frame.data[1];
    if (node === undefined) {
      return `NMT command without a node ID: ${toHex(frame.data, " ") || "(empty)"}`;
    }
    for (const [id, model] of command === "reset" || command === "reset-comm" ? this.#models : []) {
      if (!node || id === node) model.partialReset = command === "reset-comm";
    }
    return `${node || "all"} NMT ${command ?? `unknown command ${toHex(frame.data, " ")}`}`;
  }

  #heartbeat(frame: Frame, node: number): string {
    const state = frame.data.length === 1 && !frame.remote && !this.#guarded.size && frame.data[0];
    const known = state ? this.#beats.get(node << 8 | state) : undefined;
    if (known) return known;
    const text = [node, this.#errorControl(frame, node)].join(" ");
    if (state) this.#beats.set(node << 8 | state, text);
    return text;
  }

  #errorControl(frame: Frame, node: number): string {
    const answering = this.#guarded.size > 0 && this.#guarded.delete(node);
    if (frame.remote) {
      this.#guarded.add(node);
      const mayBeBootUp = isBootUp(frame) &&
        this.model(node).profile.simulation.bootUp === "remote";
      return mayBeBootUp ? "boot-up, or guarding request" : "guarding request";
    }
    const [byte] = frame.data;
    // Unlike the master, the decoder also counts a boot-up that this computer's simulator sent.
    if (!byte) {
      this.#models.get(node)?.bootUp();
      this.#assumeIdentifiers(node);
      return "boot-up";
    }
    const state = decodeState(byte) ?? `unknown state ${toHex(frame.data, " ")}`;
    return (answering ? "guarding answer: " : "heartbeat: ") + state;
  }

  #sdo({ id, data }: Frame, node: number): Pick<Explained, "text" | "detail" | "read"> {
    const follower = this.#followers.getOrInsertComputed(node, () => new SdoFollower());
    const step = follower.follow(data, id > SDO_REQUEST);
    if (step.kind === "stray") {
      return { text: `${node} SDO frame outside any transfer: ${toHex(data, " ")}` };
    }
    const model = this.model(node);
    if (step.kind === "abort") {
      if (!step.byClient && [ABORT.noObject, ABORT.noSub].includes(step.code)) {
        model.noteAbsence(step.address);
      }
      const meaning = describeAbort(step.code, step.byClient ? {} : model.profile.sdo.aborts);
      const verdict = step.byClient ? "given up by the master" : "refused";
      return {
        text: `${node} ${model.nameOf(step.address)} ${verdict}: ${meaning}`,
      };
    }
    const text = `${node} ${this.#access(model, step, node)}`;
    return { text, detail: step.kind !== "reply", read: numberRead(model, step) };
  }

  #access(model: NodeModel, step: SdoAccess, node: number): string {
    const { kind, writing, address, data, word } = step;
    if (kind !== "reply" || !data) {
      const value = data ? ` = ${model.show(address, data)}` : "";
      return `${verbOf(step)} ${model.nameOf(address)}${value}${remarkOf(step)}`;
    }
    const kept = writing && word ? model.keptInstead(address, data, word) : undefined;
    const value = kept ?? (writing ? data : model.trusted(address, data, word));
    if (writing && !kept) model.noteWrite(address);
    model.learn(address, value);
    this.#learnIdentifier(node, address, readUint(value, 0, 4));
    if (kept) {
      const [offered, old] = [data, kept].map((bytes) => model.show(address, bytes));
      return `write ${model.nameOf(address)} = ${offered} not taken: it keeps ${old}`;
    }
    return `${writing ? "write" : "read"} ${model.nameOf(address)} = ${model.show(address, value)}`;
  }

  #learnIdentifier(node: number, { index, sub }: Address, cobId: number): void {
    const pdo = sub === 1 ? pdoOf(index) : undefined;
    const id = cobId & COB_EXTENDED | canIdOf(cobId);
    // Bit 31 turns a PDO or an emergency off, but not SYNC or TIME.
    const off = cobId & COB_DISABLED;
    if (pdo?.kind === "tpdo" && !pdo.mapping && pdo.number <= 4) {
      const usual = defaultPdoId("tpdo", pdo.number) + node;
      const before = this.#assigned.get(usual);
      if (id === usual) this.#vacated.delete(usual);
      else {
        this.#vacated.add(usual);
        const own = before?.service === "pdo" && before.node === node &&
          before.number === pdo.number;
        if (own) this.#assigned.delete(usual);
      }
    }
    if (!id || (id > 0x580 && id < 0x680)) return;
    // Where one node receives another's PDO, the sender's view is the more telling.
    const heard = pdo?.kind === "rpdo" &&
      (this.#assigned.has(id) || (id & 0x80 && id > 0x180 && id < 0x500));
    if (pdo && !pdo.mapping && !off && !heard) {
      this.#assigned.set(id, { service: "pdo", node, ...pdo });
    } else if (index === 0x1014 && !off) this.#assigned.set(id, { service: "emergency", node });
    else if (index === 0x1005 || index === 0x1012) {
      this.#assigned.set(id, { service: index === 0x1005 ? "sync" : "time", node: 0 });
    }
  }
}
