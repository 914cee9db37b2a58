/** Each guard, as a browser meets it. tests/ui/http_test.ts has the headers that no browser sends. */
import assert from "node:assert/strict";
import { scratch } from "../../support/files.ts";
import { cantrip, start, until } from "../../support/process.ts";
import { unit } from "../../support/rig.ts";
import { served } from "../../support/served.ts";
import { ADDRESS, chooseRecipe, download, launch, press, row, see, site, view } from "./driver.ts";

const browser = await launch();
Deno.test.afterAll(() => browser.close());

const MARKUP = "<img src=x onerror=alert(1)>";
const ODD = {
  "odd.yaml": `format: 1
id: odd
name: ${JSON.stringify(MARKUP)}
match: { vendor: 7, product: 7 }
channels: [{ name: level, value: level, unit: "=1+1" }]
objects:
  device.name: { default: ${JSON.stringify(MARKUP)} }
  level: { at: "2000:0", type: i16 }
  note: { at: "2001:0", type: string, access: rw, default: ${JSON.stringify(MARKUP)} }
simulation: { signals: { level: 3 } }
`,
};

/** The code with which a socket ends, after it has sent this. */
function closing(page, url: string, message = "") {
  return page.evaluate(([url, message]) =>
    new Promise((resolve) => {
      const socket = new WebSocket(url);
      socket.onopen = () => socket.send(message);
      socket.onclose = ({ code }) => resolve(code);
    }), [url, message]);
}

Deno.test("only the user's own page reaches the bus", async (t) => {
  await using ui = await site(browser, ["--bus", "sim:odd.yaml"], ODD);
  const { origin, port, search: key } = new URL(ui.address);
  const socket = `ws://127.0.0.1:${port}/socket`;
  const page = await ui.context.newPage();

  await t.step("it listens on loopback alone, and says so if its port is taken", async () => {
    const listening = ["tcp", "tcp6"].flatMap((name) =>
      Deno.readTextFileSync(`/proc/net/${name}`).split("\n").map((line) => line.trim().split(/\s+/))
    ).filter(([, local, , state]) => state === "0A" && parseInt(local.split(":")[1], 16) === +port);
    assert.deepEqual(listening.map(([, local]) => local.split(":")[0]), ["0100007F"]);
    const { code, stderr } = await cantrip(`ui --bus sim --no-open --port ${port}`);
    assert.equal(code, 1);
    assert.match(stderr, /it is in use/);
  });

  await t.step("it takes the key, which then leaves the address", async () => {
    for (const wrong of [origin, `${origin}/?key=${"0".repeat(48)}`]) {
      assert.equal((await page.goto(wrong)).status(), 403);
    }
    const referrers = [];
    page.on("request", (it) => referrers.push(it.headers().referer ?? ""));
    await page.goto(ui.address);
    await see(page, "Live");
    assert.equal(page.url(), `${origin}/`);
    assert.deepEqual(referrers.filter(Boolean), []);
    assert.equal(await closing(page, socket), 1006);
  });

  await t.step("another host name or another site is refused, even with the key", async () => {
    const other = await ui.context.newPage();
    // Chromium takes every name under localhost for this computer.
    assert.equal((await other.goto(`http://other.localhost:${port}/${key}`)).status(), 403);
    await using foreign = Deno.serve(
      { hostname: "127.0.0.1", port: 0, onListen: () => {} },
      () =>
        new Response(`<iframe src="${ui.address}"></iframe>`, {
          headers: { "content-type": "text/html" },
        }),
    );
    await other.goto(`http://127.0.0.1:${foreign.addr.port}/`);
    assert.equal(await closing(other, socket + key), 1006);
    await until(() => ui.complaints.some((it) => /frame-ancestors/.test(it)));
    await other.close();
  });

  await t.step("a message that is too long or makes no sense ends its socket only", async () => {
    assert.equal(await closing(page, socket + key, " ".repeat(70_000)), 1009);
    assert.equal(await closing(page, socket + key, '{"type":"call"}'), 1008);
    await see(page, "Live");
  });

  await t.step("a device's text stays text, in the page and in CSV", async () => {
    await row(page, "Nodes", `${MARKUP}${MARKUP}`).filter({ hasText: "level 3 =1+1" }).waitFor();
    await view(page, "Objects");
    await row(page, "Objects", `note ${MARKUP}`).waitFor();
    await view(page, "Trace");
    await page.getByLabel("Search").fill("onerror");
    await row(page, "Trace", MARKUP).first().waitFor();
    assert.equal(await page.locator("main img").count(), 0);
    await view(page, "Plot");
    assert.match(await download(page, "Export CSV"), /,level,3,'=1\+1,ok\n/);
  });

  await t.step("the content policy lets in no markup, inline script or inline style", async () => {
    const breaches = await page.evaluate(async () => {
      const seen = [];
      const all = new Promise((resolve) =>
        document.addEventListener("securitypolicyviolation", (event) => {
          if (seen.push(event.effectiveDirective) === 3) resolve(seen.sort());
        })
      );
      try {
        document.createElement("p").innerHTML = "<b></b>";
      } catch { /* That is the point. */ }
      document.body.setAttribute("style", "color: red");
      await fetch("http://localhost:" + location.port).catch(() => {});
      return all;
    });
    assert.deepEqual(breaches, ["connect-src", "require-trusted-types-for", "style-src-attr"]);
  });

  await t.step("a server that hangs or is killed shows, and no value looks live", async () => {
    await view(page, "Overview");
    ui.server.child.kill("SIGSTOP");
    await see(page.getByRole("alert"), "cantrip does not answer");
    await row(page, "Nodes", "level stale").waitFor();
    ui.server.child.kill("SIGCONT");
    await row(page, "Nodes", "level 3").waitFor();
    ui.server.child.kill("SIGKILL");
    await see(page.getByRole("alert"), "The connection to cantrip is lost");
    await row(page, "Nodes", "level stale").waitFor();
    assert.match(await page.title(), /Not live/);
  });
});

Deno.test("with --passive the page only reads, and a lost bus shows", async () => {
  await using stack = new AsyncDisposableStack();
  const live = stack.use(served([unit("ds-can-01")]));
  await using ui = await site(browser, ["--bus", live.bus, "--passive"]);
  const page = await ui.open();
  await row(page, "Nodes", /pressure 2\.5\d bar/).waitFor();
  await see(page, "Read-only");
  await view(page, "Objects");
  await row(page, "Objects", "alarm.level").waitFor();
  assert.equal(await page.getByRole("button", { name: /^Edit/ }).count(), 0);
  assert(await page.getByRole("button", { name: "Save to EEPROM" }).isDisabled());
  await chooseRecipe(page, "tare", { Node: "16" });
  assert(await page.getByRole("button", { name: "Run", exact: true }).isDisabled());

  const refusals = await page.evaluate(async () => {
    const { ServerConnection } = await import("/ui/page/connection.ts");
    const connection = new ServerConnection();
    await new Promise((resolve) => connection.changes.on(resolve));
    return Promise.all([
      connection.call("write", { node: 16, object: "decimals", value: "1" }),
      connection.call("save", { node: 16 }),
      connection.call("run", { recipe: "tare", params: {}, grant: ["write"], dryRun: false }),
    ].map((call) => call.catch(({ message }) => message)));
  });
  for (const refusal of refusals) assert.match(refusal, /^Refused: .*--passive/);
  assert.deepEqual(live.frames.filter((it) => !/^(6[0-7].#[4-8]|590#|710#00)/.test(it)), []);

  await view(page, "Overview");
  await stack.disposeAsync();
  await see(page.getByRole("alert"), "The bus is lost");
  await row(page, "Nodes", "pressure stale").waitFor();
});

Deno.test("ui() shows the prompt's own connection, and a frozen tab holds nothing up", async () => {
  using folder = scratch({ "one.yaml": "format: 1\nnodes: [{ profile: ds-can-01 }]\n" });
  await using repl = start("repl --bus sim:one.yaml", { folder });
  await repl.type("ui({ open: false, period: 20 })\n");
  await using context = await browser.newContext();
  context.setDefaultTimeout(90_000);
  const page = await context.newPage();
  await page.goto((await repl.expect(ADDRESS))[0]);
  await row(page, "Nodes", /pressure 2\.5\d bar/).waitFor();

  const debugging = await context.newCDPSession(page);
  await debugging.send("Debugger.enable");
  await debugging.send("Debugger.pause");
  await repl.type('sim.apply(16, 4); sleep("1s"); `is ${device(16).read("pressure")}`\n');
  await repl.expect(/is [34]\.?\d*/);
  await debugging.send("Debugger.disable");
  await row(page, "Nodes", /pressure [34]\.\d\d bar/).waitFor();

  await view(page, "Objects");
  await press(page, "Edit decimals");
  await page.keyboard.type("3");
  await press(page, "Check");
  await press(page, "Write");
  await see(page, "1 edit not saved");
  await repl.type('device(16).save(); `has ${device(16).read("decimals")}`\n');
  await repl.expect(/has 3/);
  await until(async () => !await page.getByText("not saved").count());
  assert.equal((await repl.finish()).code, 0);
  await see(page.getByRole("alert"), "cantrip has stopped");
});

Deno.test("it hands the address that it prints to the system's browser", async () => {
  using folder = scratch({ "xdg-open": '#!/bin/sh\necho "$@" >opened\n' });
  Deno.chmodSync(folder.at("xdg-open"), 0o755);
  await using server = start("ui --bus sim", { folder, env: { PATH: folder.path } });
  const [address] = await server.expect(ADDRESS);
  await until(() => folder.list().includes("opened") && folder.read("opened") === `${address}\n`);
});
