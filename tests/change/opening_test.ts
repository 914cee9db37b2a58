/** The page on which a command notes what it set in order to open a kernel interface. */
import assert from "node:assert/strict";
import { recover } from "../../src/change/recover.ts";
import { conflictOf } from "../../src/change/sharing/conflicts.ts";
import { History } from "../../src/change/undo/history.ts";
import { FIVE, rigTest } from "../support/rig.ts";

function opened(rig, tune) {
  const page = rig.session.journal.open({ what: "opening", scope: "loan" }, "2020-01-01T00:00:00Z");
  page.append({ kind: "tune", ...tune, opening: true });
  return page;
}

rigTest(
  "a killed detection is undone first, and then the rate that was named",
  FIVE,
  async (rig) => {
    opened(rig, { old: { bitrate: 50_000 }, bitrate: 125_000 });
    void rig.net.detect();
    await rig.sleep(2000);
    rig.kill();
    rig.connect(rig.bus.bitrate);
    await recover(rig.session);
    assert.deepEqual([rig.bus.bitrate, rig.session.journal.others()], [50_000, []]);
  },
);

rigTest("recover puts the mode back where the rate is to stay", FIVE, async (rig) => {
  opened(rig, { old: { listenOnly: true } });
  rig.kill();
  rig.connect();
  await recover(rig.session);
  assert.partialDeepStrictEqual(rig.bus.link(), { bitrate: 125_000, listenOnly: true });
});

rigTest(
  "a command that has only opened the bus hinders a change of rate, and no save",
  FIVE,
  async (rig) => {
    const { start, entries } = opened(rig, { old: { listenOnly: true } });
    const page = { start, entries, alive: true };
    const history = new History(page, rig.session.context.catalog);
    const hindrance = (intent) =>
      conflictOf({ page, scope: "loan", alive: true, history }, intent, false);
    assert.equal(hindrance({ kind: "store", node: 16 }), undefined);
    assert.equal(hindrance({ kind: "tune", node: 0 }), "needs the adapter as it is");
    await rig.net.close();
  },
);
