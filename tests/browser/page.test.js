import assert from "node:assert/strict";
import { test } from "node:test";

import { SINGLE_FILE, chainNode, openPage } from "./support.js";

test("settings are remembered, and the RPC URL only on request", async (t) => {
  const app = await openPage(t);
  const url = "https://node.invalid/v3/0123456789abcdef";
  const stored = () => app.page.evaluate(() => JSON.stringify(localStorage));
  await app.fill({ "RPC URL": url, Headers: "X-Key: node.invalid", "Tx cap": 77 });
  await app.page.reload();
  assert.deepEqual([await app.field("RPC URL").inputValue(), await app.field("Tx cap").inputValue()], ["", "77"]);
  assert.ok(!(await stored()).includes("node.invalid"));

  await app.fill({ "RPC URL": url });
  await app.field("Remember this URL").check();
  await app.page.reload();
  assert.equal(await app.field("RPC URL").inputValue(), url);
  await app.field("Remember this URL").uncheck();
  assert.ok(!(await stored()).includes("node.invalid"));
  assert.equal(app.contacted.size, 0);
});

test("headers and a login reach the node", async (t) => {
  const [node, app] = [await chainNode(t), await openPage(t)];
  await node.setFaults({ authorization: "Basic bWU6cEBzcw==" });
  await app.run(node);
  await app.alerts("401");
  await app.run(node, { Headers: "no colon" });
  await app.alerts("Name: value");
  await app.scan(node, { Headers: "Authorization: Basic bWU6cEBzcw==" });
  await app.scan(node, { Headers: "", "RPC URL": node.url.replace("//", "//me:p%40ss@") });
  assert.equal((await app.summary()).block_count, 60);
});

test("the theme follows the system until one is chosen", async (t) => {
  const app = await openPage(t, SINGLE_FILE, { colorScheme: "dark" });
  const isDark = () => app.page.evaluate(() => Number(/\d+/.exec(getComputedStyle(document.body).backgroundColor)[0]) < 100);
  assert.equal(await isDark(), true);
  await app.button("Theme: auto").click();
  await app.page.reload();
  await app.button("Theme: light").waitFor();
  assert.equal(await isDark(), false);
});

test("a scan and a chart's values need only the keyboard, and the pointer shows them too", async (t) => {
  const [node, app] = [await chainNode(t), await openPage(t)];
  const { keyboard } = app.page;
  const tabTo = async (target) => {
    for (let presses = 0; presses < 40; presses++) {
      await keyboard.press("Tab");
      if (await target.evaluate((element) => element === document.activeElement)) return;
    }
    assert.fail("Tab does not reach it");
  };
  await tabTo(app.field("RPC URL"));
  await keyboard.type(node.url);
  await keyboard.press("Enter");
  await app.settled();
  const { tx_types } = await app.summary();

  const bars = app.card("Transactions by type");
  await tabTo(bars.getByRole("group"));
  await keyboard.press("ArrowRight");
  assert.match(await bars.locator(".readout").innerText(), new RegExp(`^ETH transfer\\n${tx_types.eth_transfer.count} transactions`));
  await app.card("Traffic over time").locator(".hit").last().hover();
  assert.match(await app.card("Traffic over time").locator(".readout").innerText(), new RegExp(`^Block ${node.head}`));
});

test("a type has one colour in every legend and in the table", async (t) => {
  const app = await openPage(t);
  await app.button("Show a mainnet example").click();
  await app.settled();
  const colours = await app.page.locator(".swatch").evaluateAll((all) =>
    all.filter((swatch) => swatch.parentElement.textContent.includes("ERC-20")).map((swatch) => swatch.style.background),
  );
  assert.ok(colours.length >= 4);
  assert.equal(new Set(colours).size, 1);
});

test("at phone width nothing spills sideways, empty or with results", async (t) => {
  const [node, app] = [await chainNode(t), await openPage(t, SINGLE_FILE, { viewport: { width: 360, height: 740 } })];
  const width = () => app.page.evaluate(() => document.documentElement.scrollWidth);
  await app.shows("h2", "No profile yet");
  assert.equal(await width(), 360);
  await app.scan(node);
  assert.equal(await width(), 360);
});
