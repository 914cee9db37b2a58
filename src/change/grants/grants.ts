/** Lets through only what is granted. It runs outside the sandbox and sees every request. */
import { PermissionError } from "../../base/errors.ts";
import { checkFrame, formatFrame } from "../../can/frame.ts";
import { describeLssRequest } from "../../canopen/lss/codec.ts";
import { formatAddress, type Master, type TransferOptions } from "../../canopen/master.ts";
import { type Permission, refusal } from "../../device/context.ts";
import type { Opener } from "../../device/directory.ts";
import { lifeTime } from "../../device/nmt_state.ts";
import { addressObjects } from "../../profile/address_objects.ts";
import type { FleetJournal } from "../journal/fleet_plan.ts";
import type { Situation } from "../undo/steps.ts";
import {
  addressee,
  decodeRequest,
  evidentNeed,
  frameNeeds,
  lssNeeds,
  writeNeeds,
} from "./needs.ts";
import type { OnlyNodes } from "./only_nodes.ts";

export interface Grants {
  granted: readonly Permission[];
  onlyNodes?: OnlyNodes;
  /** Opens a node outside the sandbox, so that nothing here rests on a recipe's word. */
  open: Opener;
  /** By node, as last read. A node that has fallen silent is guarded as it was before. */
  lifeTimes: Map<number, number>;
  onRefusal(error: PermissionError): void;
}

function refuseUngranted({ granted }: Grants, what: string, needs: Permission[]): void {
  const error = refusal(what, { needs, granted });
  if (error) throw error;
}

async function vet<T>(grants: Grants, checks: () => T | Promise<T>): Promise<T> {
  try {
    return await checks();
  } catch (error) {
    if (error instanceof PermissionError) grants.onRefusal(error);
    throw error;
  }
}

/** A guarding request starts the life time of a node that has one, which then fails without us. */
async function vetGuarding(grants: Grants, node: number): Promise<void> {
  const { granted, onlyNodes, open, lifeTimes } = grants;
  if (granted.includes("nmt") && (onlyNodes?.has(node) ?? true)) return;
  const life = await open(node).then(lifeTime).catch(() => lifeTimes.get(node) ?? Infinity);
  lifeTimes.set(node, life);
  if (!life) return;
  const what = `guarding node ${node}, which ${
    life === Infinity ? "may start" : "starts"
  } its life guarding,`;
  refuseUngranted(grants, what, ["nmt"]);
  onlyNodes?.admit(what, node);
}

/** Its requests must come one at a time per node, so that none slips between a check and its effect. */
export function grantedMaster(inner: Master, grants: Grants): Master {
  const { onlyNodes, open } = grants;
  // With COB-IDs of its own choosing, a transfer can put frames on any identifier.
  const vetChannel = ({ ids }: TransferOptions = {}): void => {
    if (!ids) return;
    const what = "an SDO channel with other COB-IDs";
    refuseUngranted(grants, what, ["raw", "write", "store", "nmt", "lss"]);
    onlyNodes?.admit(what, undefined);
  };
  return {
    clock: inner.clock,
    link: () => inner.link(),
    subscribe: (listener, ids) => inner.subscribe(listener, ids),
    onLink: (listener) => inner.onLink(listener),
    upload: (target, options) =>
      options?.ids
        ? vet(grants, () => vetChannel(options)).then(() => inner.upload(target, options))
        : inner.upload(target, options),
    async download(target, data, options): Promise<void> {
      const what = `writing ${formatAddress(target)} on node ${target.node}`;
      await vet(grants, async () => {
        refuseUngranted(grants, what, [evidentNeed(target, data)]);
        onlyNodes?.admit(what, target.node);
        vetChannel(options);
        if (options?.ids) return;
        refuseUngranted(grants, what, await writeNeeds(open, target, data));
        await onlyNodes?.admitWrite(await open(target.node), what, { target, data });
      });
      await inner.download(target, data, options);
    },
    async nmt(command, node): Promise<void> {
      const what = `NMT ${command} for ${node ? `node ${node}` : "all nodes"}`;
      await vet(grants, () => {
        refuseUngranted(grants, what, ["nmt"]);
        onlyNodes?.admit(what, node);
      });
      await inner.nmt(command, node);
    },
    async guard(node): Promise<number | undefined> {
      await vet(grants, () => vetGuarding(grants, node));
      return await inner.guard(node);
    },
    async lss(request, wait): Promise<Uint8Array[]> {
      const what = `LSS "${describeLssRequest(request)}"`;
      const requests = await vet(grants, () => {
        refuseUngranted(grants, what, lssNeeds(request));
        return onlyNodes?.admitLss(request, what) ?? [request];
      });
      let answers: Uint8Array[] = [];
      for (const next of requests) {
        answers = await inner.lss(next, next === request ? wait : undefined);
      }
      return answers;
    },
    async send(frame): Promise<void> {
      checkFrame(frame);
      const what = `sending ${formatFrame(frame)}`;
      const request = decodeRequest(frame);
      await vet(grants, async () => {
        refuseUngranted(grants, what, ["raw"]);
        // A segment may complete a write to the node's address.
        onlyNodes?.admit(
          what,
          request.kind === "segment" && addressObjects((await open(request.node)).profile)
            ? undefined
            : addressee(frame),
        );
        refuseUngranted(grants, what, await frameNeeds(open, frame));
        if (request.kind === "write") {
          await onlyNodes?.admitWrite(await open(request.target.node), what, request);
        }
        if (request.kind === "guard") await vetGuarding(grants, request.node);
      });
      await inner.send(frame);
    },
    async tune(tuning): Promise<void> {
      const what = "changing the adapter's settings";
      await vet(grants, () => {
        refuseUngranted(grants, what, ["bitrate"]);
        onlyNodes?.admit(what, undefined);
      });
      await inner.tune(tuning);
    },
  };
}

/** Undo may always put back what the run did to its nodes; what reaches further must be granted. */
export function undoLimits({ granted, onlyNodes }: Grants): Situation["barred"] {
  return {
    tune: granted.includes("bitrate") && !onlyNodes
      ? undefined
      : "the run may not retune the adapter",
    lss: granted.includes("lss") ? undefined : "the run may not use LSS",
  };
}

/** `recover` carries out a plan with every right, so writing one takes the rights that it needs. */
export function grantedJournal(inner: FleetJournal, grants: Grants): FleetJournal {
  return {
    ...inner,
    async begin(plan): Promise<void> {
      await vet(grants, async () => {
        refuseUngranted(grants, "changing node IDs or bit rates", ["store", "nmt", "lss"]);
        if (plan.kind === "rebaud") refuseUngranted(grants, "changing the bit rate", ["bitrate"]);
        await grants.onlyNodes?.admitPlan(plan);
      });
      await inner.begin(plan);
    },
  };
}
