/** The steps that random programs are made of. */
import type { Network, NmtCommand } from "../../mod.ts";
import { seededRandom } from "../../src/base/random.ts";
import type { SimNode } from "../../src/sim/node/node.ts";
import { frame, type Rig, take } from "../support/rig.ts";

export const VALUES: Record<string, Record<string, (string | number)[]>> = {
  "dsrt": {
    "filter.averaging": [0, 50, 200],
    "tpdo1.period": [100, 300],
    "mode": ["16-bit", "24-bit"],
    "heartbeat.time": [0, 200],
    "7133:1": [5, 9],
  },
  "gruenewald": {
    "alarm.level": [1, 2.5],
    "guard.time": [0, 3000],
    "tpdo1.inhibit": [100, 200],
    "offset": [0.5, 1],
    "tpdo1.period": [200, 400],
  },
  "gra-grn": {
    "angle1.zero": [10, 20],
    "tpdo1.period": [50, 200],
    "autostart": ["on", "off"],
    "heartbeat.time": [0, 300],
  },
  "ds-can-01": {
    "950A:1": [600, 700, 800],
    "decimals": [1, 3],
    "tpdo1.period": [20, 100],
    "alarm.type": ["above", "off"],
    "calibration.raw1": [90, 120],
  },
  "tsl-tsr-can-03": { "alarm.level": [10, 20, 30], "tpdo1.period": [20, 500], "offset": [1, 2] },
  "standard-node": {
    "note": ["", "ab", "abcd", "a longer note"],
    "tpdo1.period": [20, 100],
    "tpdo1.type": [1, 254],
    "heartbeat.time": [0, 100],
    "tpdo1.inhibit": [0, 50],
  },
};
const MAPPINGS: Record<string, string[][]> = {
  "dsrt": [["status"], ["status", "error.register"], ["strain.16bit", "decimals"]],
  "gruenewald": [["input2", "input1"], ["unit"], ["alarm.state", "input1"]],
  "standard-node": [["status"], ["status", "voltage", "outputs"], ["setpoint", "unit"]],
};

type Step = { text: string; run(net: Network): Promise<unknown> };

export class Dice {
  readonly next: () => number;
  constructor(seed: number) {
    this.next = seededRandom(seed);
  }
  chance = (p: number) => this.next() < p;
  upTo = (n: number) => Math.floor(this.next() * (n + 1));
  pick = <T>(items: readonly T[]) => items[this.upTo(items.length - 1)];
}

/** Steps name a simulated node, and go to the ID that it has when their turn comes. */
export function randomStep(rig: Rig, dice: Dice, favourites: SimNode[]): Step {
  const sim = dice.pick(dice.chance(0.8) ? favourites : rig.bench.nodes);
  const { id, sdoRoute } = sim.profile;
  const open = (net: Network) => net.device(sim.node);
  const step = (text: string, run: Step["run"]) => ({ text: `${id}: ${text}`, run });
  const [name, choices] = dice.pick(Object.entries(VALUES[id]));
  const [value, spare, period] = [
    dice.pick(choices),
    40 + dice.upTo(60),
    dice.pick([20, 100, 150]),
  ];
  const command = dice.pick<NmtCommand>(["start", "stop", "preop", "reset", "reset-comm"]);
  const mapping = MAPPINGS[id] && dice.pick(MAPPINGS[id]);
  const other = dice.pick(rig.bench.nodes);
  const identity = (it: SimNode) =>
    Object.fromEntries(
      ["vendor", "product", "revision", "serial"].map((
        part,
      ) => [part, it.memory.setting(`identity.${part}`) ?? 0]),
    ) as never;
  const write = step(`write ${name} ${value}`, async (net) => (await open(net)).write(name, value));
  const save = step("save", async (net) => (await open(net)).save());
  const [byRate, stores, resets] = [dice.chance(0.5), dice.chance(0.7), dice.chance(0.7)];
  const how = `${byRate ? "250k" : spare}${stores ? ", stored" : ""}${resets ? ", reset" : ""}`;
  const table: [number, Step | undefined][] = [
    [26, write],
    [14, save],
    [4, step("restore", async (net) => (await open(net)).restoreDefaults())],
    [
      1,
      step("bare restore", (net) =>
        net.master.download(
          { node: sim.node, index: 0x1011, sub: 1 },
          new TextEncoder().encode("load"),
        )),
    ],
    [
      1,
      step("raw save", (net) =>
        net.master.send(
          frame(
            `${(0x600 + sim.node).toString(16)}#${
              sim.profile.sdo.write === "unsized" ? 22 : 23
            }10100173617665`,
          ),
        ).then(() => rig.sleep(60))),
    ],
    [7, step(command, (net) => net.nmt.send(command, sim.node))],
    [4, step(`bare ${command}`, (net) => net.master.nmt(command, sim.node))],
    [5, step(`${command} all`, (net) => net.master.nmt(command, 0).then(() => rig.sleep(80)))],
    [
      9,
      mapping && step(`remap ${mapping}`, async (net) =>
        (await open(net)).configurePdo("tpdo1", {
          mapping,
          period,
          ...byRate && { id: 0x1c0 + spare % 60 },
        })),
    ],
    [
      4,
      step(
        `stream ${period}`,
        async (net) => take((await open(net)).stream({ period, duration: 3000 }), 2),
      ),
    ],
    [
      5,
      step(`stream ${period}, left running`, async (net) =>
        Promise.race([
          (await open(net)).stream({ period }).next().catch(() => {}),
          rig.sleep(4000),
        ])),
    ],
    [
      2,
      step(`tune, ${stores ? "and back" : "for good"}`, async (net) => {
        const { bitrate } = net.master.link();
        await net.master.tune({ bitrate: 50_000, listenOnly: byRate });
        if (stores) await net.master.tune({ bitrate });
      }),
    ],
    [1, step("rebaud", (net) => net.rebaud("500k"))],
    [3, step(`renumber ${spare}`, (net) => net.renumber(sim.node, spare))],
    [
      1,
      step(
        `swap with ${other.profile.id}`,
        (net) =>
          net.commission([{ ...identity(sim) as { serial: number }, node: other.node }, {
            ...identity(other) as { serial: number },
            node: sim.node,
          }]),
      ),
    ],
    [
      4,
      sdoRoute && step(`address by SDO: ${how}`, async (net) => {
        const device = await open(net);
        await (byRate
          ? device.write(sdoRoute.bitrate, "250k")
          : device.write(sdoRoute.node, spare));
        if (stores) await device.save();
        if (resets) await net.master.nmt("reset", device.node);
      }),
    ],
    [
      2,
      step(`address by LSS: ${how}`, async (net) => {
        const { node } = await open(net);
        if (sim.profile.lss?.states === "stopped") await net.master.nmt("stop", node);
        await net.lss.switchSelective(identity(sim));
        await (byRate ? net.lss.configureBitrate("250k") : net.lss.configureNodeId(spare));
        if (stores) await net.lss.store();
        await net.lss.switchGlobal("waiting");
        if (resets) await net.master.nmt("reset", node);
      }),
    ],
  ];
  const usable = table.filter(([, it]) => it);
  let lot = dice.next() * usable.reduce((sum, [weight]) => sum + weight, 0);
  return usable.find(([weight]) => (lot -= weight) < 0)?.[1] ?? write;
}
