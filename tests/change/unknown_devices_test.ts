/** Undo on a device that has no profile, and shares no code with the simulator. */
import assert from "node:assert/strict";
import type { Network } from "../../mod.ts";
import { recover } from "../../src/change/recover.ts";
import { failing, killed } from "../support/endings.ts";
import { under } from "../support/recipes.ts";
import { type Rig, rigTest, unit } from "../support/rig.ts";

type Bytes = Record<string, number>;

/** Its objects are single bytes, by index in hex. `write` may return an abort code in wire order. */
function device(
  rig: Rig,
  values: Bytes,
  {
    read = (index: string) => values[index],
    write = (index: string, value: number): string | void => void (values[index] = value),
    idIn = "",
  } = {},
) {
  const self = { id: 5, stored: { ...values }, mute: false };
  const hex = (value: number) => value.toString(16).toUpperCase().padStart(2, "0");
  rig.peer((request) => {
    if (request === `000#81${hex(self.id)}`) {
      self.id = Object.assign(values, self.stored)[idIn] ?? self.id;
    }
    const [, command, low, high, sub, data] =
      new RegExp(`^${hex(0x600 + self.id)}#([24].)(..)(..)(..)(..)`).exec(request) ?? [];
    if (!command || self.mute) return;
    const index = high + low;
    const reply = (
      first: string,
      rest = "",
    ) => [`${hex(0x580 + self.id)}#${first}${low}${high}${sub}${rest.padEnd(8, "0")}`];
    if (index === "1010" && command !== "40") return self.stored = { ...values }, reply("60");
    if (!(index in values)) return reply("80", "00000206");
    if (command === "40") return reply("4F", hex(read(index)));
    const refusal = write(index, parseInt(data, 16));
    return refusal ? reply("80", refusal) : reply("60");
  });
  return self;
}

const writing = (...writes: [string, number][]) => async (net: Network) => {
  const node = await net.device(5);
  for (const [index, value] of writes) await node.write(index, value, { type: "u8" });
  return node;
};

for (const [name, end] of Object.entries({ failed: failing, killed })) {
  rigTest(
    `each channel behind a selector gets its own value back after a ${name} run`,
    [],
    async (rig) => {
      const [values, channels] = [{ 2000: 0, 2001: 0 } as Bytes, [10, 20, 30]];
      device(rig, values, {
        read: (index) => index === "2001" ? channels[values[2000]] : values[index],
        write: (index, value) =>
          void (index === "2001" ? channels[values[2000]] = value : values[index] = value),
      });
      await end(rig, writing(["2000", 1], ["2001", 101], ["2000", 2], ["2001", 102], ["2000", 0]));
      await recover(rig.session);
      assert.deepEqual([channels, values[2000]], [[10, 20, 30], 0]);
    },
  );
}

rigTest(
  "a value behind a lock is put back in the order that the run got through",
  [],
  async (rig) => {
    const values: Bytes = { 2000: 0, 2001: 5 };
    device(rig, values, {
      write: (index, value) =>
        index === "2001" && !values[2000] ? "22000008" : void (values[index] = value),
    });
    const rounds = Array.from(
      { length: 80 },
      (_, i): [string, number][] => [["2000", 1], ["2001", 10 + i], ["2000", 0]],
    );
    const { undone, kept } = await failing(rig, writing(...rounds.flat()));
    assert.deepEqual([values, kept], [{ 2000: 0, 2001: 5 }, []]);
    assert(undone.includes("node 5 2001:0: back to 5, from 89"), String(undone));
  },
);

rigTest("a value that another write resets is put back after that one", [], async (rig) => {
  const values: Bytes = { 2000: 1, 2001: 10 };
  device(rig, values, {
    write: (index, value) => void Object.assign(values, { 2001: 0 }, { [index]: value }),
  });
  await failing(rig, writing(["2001", 11], ["2000", 2], ["2001", 10]));
  assert.deepEqual(values, { 2000: 1, 2001: 10 });
});

rigTest("a write that shows only after its confirmation is not left behind", [], async (rig) => {
  const values: Bytes = { 2001: 10 };
  device(rig, values, {
    write: (index, value) => void rig.clock.after(50, () => values[index] = value),
  });
  const { error, changes } = await under(rig, {}, writing(["2001", 11]));
  await rig.sleep(500);
  assert.match(String(error), /did not take it/);
  assert.deepEqual([values[2001], changes[0].outcome], [10, "unknown"]);
});

rigTest("a node that an unknown object has moved is found and brought back", [], async (rig) => {
  const self = device(rig, { 2001: 5 }, { idIn: "2001" });
  const { pending } = await failing(rig, async (net) => {
    await (await writing(["2001", 9])(net)).save();
    await net.master.nmt("reset", 5);
  });
  assert.deepEqual([pending, self.id, self.stored], [[], 5, { 2001: 5 }]);
});

rigTest("a person's second try stays, though the first was left unfinished", [], async (rig) => {
  const values: Bytes = { 2001: 10 };
  let first = true;
  const self = device(rig, values, {
    write: (index, value) => void ([values[index], self.mute, first] = [value, first, false]),
  });
  await assert.rejects(writing(["2001", 11])(rig.net), /did not answer/);
  self.mute = false;
  await (await writing(["2001", 11])(rig.net)).save();
  assert.deepEqual([await recover(rig.session), self.stored], [undefined, { 2001: 11 }]);
});

rigTest("a stop is not done for a node that answered after it", [], async (rig) => {
  const self = device(rig, { 2001: 10 });
  const { changes } = await under(rig, {}, async (net) => {
    await net.nmt.stop(5).catch(() => {});
    self.mute = true;
    await net.master.upload({ node: 5, index: 0x2001, sub: 0 }).catch(() => {});
  });
  assert.deepEqual(changes.map(({ outcome }) => outcome), ["unknown"]);
});

rigTest(
  "twins are undone each by itself, also after one was restored",
  [5, 6].map((node) => unit("standard-node", { node })),
  async (rig) => {
    await failing(rig, async (net) => {
      await (await net.device(5)).restoreDefaults();
      const twin = await net.device(6);
      await twin.write("heartbeat.time", 900);
      await twin.save();
    });
    rig.bench.powerCycle();
    assert.equal(rig.node(6).memory.setting("heartbeat.time"), 0);
  },
);

rigTest("what is written after a restore goes back to its default", [], async (rig) => {
  const values: Bytes = { 1011: 1, 2000: 5 };
  device(rig, values, {
    write: (index, value) => void (values[2000] = index === "1011" ? 3 : value),
  });
  const { kept } = await failing(rig, async (net) => {
    await net.master.download({ node: 5, index: 0x1011, sub: 1 }, new TextEncoder().encode("load"));
    await writing(["2000", 9])(net);
  });
  assert.equal(values[2000], 3);
  assert.match(kept.join("\n"), /2000.*its value from before the restore is not known/);
});
