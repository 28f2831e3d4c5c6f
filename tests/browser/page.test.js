import assert from "node:assert/strict";
import { once } from "node:events";
import { request } from "node:http";
import { test } from "node:test";

import { SINGLE_FILE, chainNode, openPage, pageServer, shareBrowser } from "./support.js";

shareBrowser();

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

test("the first screen says what the chain does, and its contracts can be ranked, copied and looked up", async (t) => {
  const app = await openPage(t, await pageServer(t), { permissions: ["clipboard-read", "clipboard-write"] });
  await app.button("Show a mainnet example").click();
  await app.settled();
  const { activities, top_contracts_by_gas: [heaviest] } = await app.summary();
  const swaps = (await app.rows("What the traffic does")).find(([name]) => name === "Swaps");
  assert.deepEqual([swaps[1], swaps[3]], [activities.swap.count, activities.swap.gas_used].map((n) => n.toLocaleString("en")));
  const { y, height } = await app.card("What the traffic does").boundingBox();
  assert.ok(y + height <= 900 && (await app.text("#headline")).startsWith("By gas: swaps"));

  await app.field("Ranked by").selectOption("gas");
  const first = app.card("Top contracts").locator("tbody tr").first();
  assert.equal(await first.getByRole("link").getAttribute("href"), `https://etherscan.io/address/${heaviest.id.toLowerCase()}`);
  await app.press("Copy", first);
  await first.getByRole("button", { name: "Copied" }).waitFor();
  assert.equal(await app.page.evaluate(() => navigator.clipboard.readText()), heaviest.id.toLowerCase());

  await app.open("Replay");
  await app.fill({ Scale: 2.5 });
  await app.shows("pre", "reprise capacity summary.json --mapping faithful --scale 2.5");
  await app.fill({ Scale: "2,5" });
  await app.shows("[role=alert]", "The scale must be a number");
  await app.shows("pre", "--scale SCALE");
  await app.fill({ Scale: 2.5 });
  assert.equal(app.contacted.size, 1);
});

test("the calls of a scan are told beforehand, with the price of a dual pass", async (t) => {
  const app = await openPage(t);
  await app.fill({ "Last N blocks": 7200, "Every Nth block": 20 });
  await app.shows("#forecast", "360 blocks takes 720 calls");
  await app.field("Dual-pass (logs + receipts)").check();
  await app.shows("#forecast", "six times");
});

test("the relay scans a node without CORS, keeps its key, and serves no other page", async (t) => {
  const node = await chainNode(t);
  await node.setFaults({ no_cors: true, authorization: "Bearer hunter2hunter2" });
  const url = await pageServer(t, ["--rpc", `headers(Authorization: Bearer hunter2hunter2)${node.url}`]);
  const app = await openPage(t, url);
  await app.button("Run").click();
  await app.settled();
  assert.deepEqual([(await app.summary()).block_count, [...app.contacted]], [50, [url]]);
  const page = await app.page.content();
  assert.ok(!page.includes("hunter2") && !page.includes(new URL(node.url).host));

  const status = async (headers) => {
    const body = JSON.stringify({ jsonrpc: "2.0", id: 1, method: "eth_chainId", params: [] });
    const [response] = await once(request(`${url}/rpc`, { method: "POST", headers }).end(body), "response");
    return response.resume().statusCode;
  };
  const foreign = [{ origin: "https://site.invalid" }, { host: "site.invalid" }, { "sec-fetch-site": "cross-site" }];
  assert.deepEqual(await Promise.all([{}, ...foreign].map(status)), [200, 403, 403, 403]);
});

test("at phone width nothing spills sideways, empty or with results", async (t) => {
  const [node, app] = [await chainNode(t), await openPage(t, SINGLE_FILE, { viewport: { width: 360, height: 740 } })];
  const width = () => app.page.evaluate(() => document.documentElement.scrollWidth);
  await app.shows("h2", "No profile yet");
  assert.equal(await width(), 360);
  await app.scan(node);
  for (const tab of ["Profile", "Export", "Replay"]) {
    await app.open(tab);
    assert.equal(await width(), 360);
  }
});
