/**
 * Random programs that end badly, and a judge that looks into the simulated nodes afterwards.
 * `deno run -A tests/change/random_programs.ts FIRST LAST` runs those seeds and sums up.
 */
import assert from "node:assert/strict";
import { CantripError } from "../../mod.ts";
import { recover } from "../../src/change/recover.ts";
import { describeRecovery } from "../../src/change/undo/report.ts";
import { asRelative } from "../../src/profile/model.ts";
import type { SimNode } from "../../src/sim/node/node.ts";
import { under } from "../support/recipes.ts";
import { FIVE, Rig, unit } from "../support/rig.ts";
import { trySeeds } from "../support/seeds.ts";
import { Dice, randomStep, VALUES } from "./random_steps.ts";

const BENCH = [...FIVE, unit("standard-node", { node: 5 })];

function contents(sim: SimNode) {
  const entries = sim.profile.entries.filter(({ access, role }) =>
    access === "rw" && (role === "setting" || role === "calibration")
  );
  return new Map(entries.map((entry) => {
    const value = sim.memory.get(entry);
    return [entry.name, JSON.stringify(asRelative(entry, value, sim.node) ?? value)];
  }));
}

/** What the ZILA makes of its converter's counts, which no object shows. */
function calibration(sim: SimNode) {
  return sim.profile.channels.filter((it) => it.calibration).map((channel) => {
    sim.sensing.noise = 0;
    return sim.sensing.counts(channel, sim.dictionary.get(channel.value));
  }).join();
}

/** Gives the nodes settings of their own, some not saved, and states other than their first. */
function wear(rig: Rig, dice: Dice) {
  const stored = rig.bench.nodes.map((sim) => {
    const numbers = Object.entries(VALUES[sim.profile.id]).filter(([name, [first]]) =>
      sim.dictionary.named(name)?.role === "setting" && typeof first === "number" &&
      name !== "decimals"
    );
    const set = () => {
      const [name, choices] = dice.pick(numbers);
      sim.memory.set(name, Number(dice.pick(choices)) * (name.includes("inhibit") ? 10 : 1));
    };
    if (dice.chance(0.6)) set();
    sim.memory.save();
    sim.powerOn({ warm: true });
    const eeprom = contents(sim);
    if (dice.chance(0.15)) set();
    if (dice.chance(0.4) && !sim.profile.supervision.dropsOut) sim.enter("operational");
    else if (dice.chance(0.05)) sim.enter("stopped");
    sim.refresh();
    return eeprom;
  });
  return rig.bench.nodes.map((sim, i) => ({
    sim,
    node: sim.node,
    state: sim.state,
    ram: contents(sim),
    eeprom: stored[i],
    calibration: calibration(sim),
  }));
}

/** Returns how it ended, and what differs but was named. Throws on anything else. */
export async function tryProgram(seed: number, { verbose = false } = {}): Promise<string[]> {
  const dice = new Dice(seed);
  const rig = new Rig(BENCH, { log: verbose });
  const before = wear(rig, dice);
  const favourites = [dice.pick(rig.bench.nodes), dice.pick(rig.bench.nodes)];
  const program = Array.from(
    { length: 1 + dice.upTo(6) },
    () =>
      Array.from(
        { length: dice.chance(0.25) ? 2 + dice.upTo(1) : 1 },
        () => randomStep(rig, dice, favourites),
      ),
  );
  let ending = dice.pick(["throw", "kill", "kill and power cut"]);
  const story = [
    `seed ${seed}`,
    ...program.map((steps) => steps.map(({ text }) => text).join("  |  ")),
  ];
  const found = new Set<string>();
  let report = "";

  const play = async () => {
    // Counted in frames that change something, and then a few of any kind.
    const changing = ({ id, data }: { id: number; data: Uint8Array }) =>
      !id || id === 0x7e5 || (id >> 7 === 12 && data[0] < 0x40);
    let [armed, killed] = [ending !== "throw", false];
    let [changes, more] = [1 + dice.upTo(dice.pick([3, 10, 40])), dice.upTo(4)];
    const dead = Promise.withResolvers<undefined>();
    rig.wire.traffic.on((seen) => {
      if (!armed || (changes && (changes -= Number(changing(seen)))) || more-- > 0) return;
      [armed, killed] = [false, true];
      rig.kill();
      dead.resolve(undefined);
    });
    const outcome = await Promise.race([
      dead.promise,
      under(rig, {}, async (net) => {
        for (const steps of program) {
          for (const it of await Promise.allSettled(steps.map(({ run }) => run(net)))) {
            if (it.status === "rejected") story.push(`(${it.reason})`);
            if (it.status === "rejected" && !(it.reason instanceof CantripError)) throw it.reason;
          }
        }
        throw new CantripError("on purpose");
      }),
    ]);
    armed = false;
    if (!killed) ending = "throw";
    if (outcome) assert.equal(String(outcome.error), "CantripError: on purpose");
    if (ending === "kill and power cut") rig.bench.powerCycle();
    await rig.sleep(100);
    // A serial adapter is opened at the rate that is named; a kernel interface keeps its own.
    if (killed) rig.connect(dice.chance(0.5) ? 125_000 : rig.bus.bitrate);
    if (!killed && rig.journal.notice()) found.add("undo left work for recover");
    report = [outcome?.recovery, await recover(rig.session)].map((it) =>
      it
        ? describeRecovery({
          ...it,
          undone: it.undone.filter((line) => line.includes("unsaved before")),
        })
        : ""
    ).join("\n");
    assert.deepEqual([rig.journal.notice(), rig.journal.own.filter((it) => it.entries.length)], [
      undefined,
      [],
    ]);
  };

  const judge = async () => {
    const named = (what: string, pattern: RegExp) => {
      assert.match(report, pattern, `${what} differs and is not named`);
      found.add(`named: ${what.replace(/^\S+ /, "").replace(/ [(].*/, "")}`);
    };
    const assertReachable = async (when: string) => {
      await rig.sleep(200);
      assert(!rig.bus.listenOnly, "the adapter only listens");
      assert.equal(
        new Set(rig.bench.nodes.map(({ node }) => node)).size,
        BENCH.length,
        `an ID is shared ${when}`,
      );
      for (const { sim, node } of before) {
        assert.equal(sim.bitrate, rig.bus.bitrate, `${sim.profile.id} is at another rate ${when}`);
        assert.deepEqual(
          [sim.stored, sim.pending],
          Array(2).fill({ node: sim.node, bitrate: sim.bitrate }),
          `${sim.profile.id} would move`,
        );
        if (sim.node !== node) {
          named(
            `${sim.profile.id} node ID`,
            new RegExp(`→ ${sim.node}\\b|stays on ID ${sim.node}\\b`),
          );
        }
        if (sim.bitrate !== 125_000) {
          named(`${sim.profile.id} bit rate`, /bit rate 125 kbit\/s → 500/);
        }
      }
    };
    const compare = (bank: "ram" | "eeprom") => {
      for (const it of before) {
        const { sim, node, ram, eeprom } = it;
        const who = `(node (${node}|${sim.node})\\b|all nodes)`;
        for (const [name, value] of contents(sim)) {
          if (value === it[bank].get(name)) continue;
          const wasUnsaved = ram.get(name) !== eeprom.get(name) &&
            [ram, eeprom].some((old) => old.get(name) === value);
          const what = `${sim.profile.id} ${
            wasUnsaved ? "a setting that was unsaved before" : "a value"
          } in ${bank} (${name} is ${value}, was ${it[bank].get(name)})`;
          // A power cut drops what was not saved, whatever cantrip does.
          if (wasUnsaved && bank === "ram" && ending === "kill and power cut") continue;
          named(
            what,
            new RegExp(`${who} ${name}|${wasUnsaved ? `${who}.*(unsaved|not saved)` : "(?!)"}`),
          );
        }
        if (calibration(sim) !== it.calibration) {
          named(
            `${sim.profile.id} calibration in ${bank}`,
            new RegExp(`${who}.*(calibrat|restore)`),
          );
        }
      }
    };
    await assertReachable("now");
    for (const { sim, node, state } of before) {
      assert(sim.state !== "stopped" || state === "stopped", `${sim.profile.id} is left stopped`);
      if (sim.state === state || ending === "kill and power cut") continue;
      named(
        `${sim.profile.id} NMT state (${sim.state}, was ${state})`,
        new RegExp(
          `(node (${node}|${sim.node})|all nodes): .*(NMT state|${
            state === "stopped" ? "NMT" : "(?!)"
          })`,
        ),
      );
    }
    compare("ram");
    rig.bench.powerCycle();
    await assertReachable("after a power cycle");
    compare("eeprom");
  };

  try {
    // After a kill, or a raw frame whose reply nobody waits for, the SDO gap is not known.
    await rig.clock.run(() => play().then(judge));
    if (ending === "throw" && !/raw save/.test(String(story))) {
      assert.deepEqual(rig.bench.violations, []);
    }
  } catch (error) {
    if (verbose) {
      console.log(
        rig.frames.filter((it) => /^(6..#[0-3]|000|7E[45]|58.#80|7..#(00)?$)/.test(it)).join(" "),
        rig.warnings,
      );
    }
    throw new Error([...story, ending, report, String(error)].join("\n"), { cause: error });
  }
  return [`ended by ${ending}`, ...found];
}

if (import.meta.main) await trySeeds(tryProgram);
