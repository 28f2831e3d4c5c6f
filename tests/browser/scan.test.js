import assert from "node:assert/strict";
import { readFileSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";

import { reprise } from "../../scripts/lib/tools.js";
import { chainNode, commandLineScan, newFolder, openPage, recordedData, shareBrowser } from "./support.js";

shareBrowser();

test("opened from disk, the page writes the command line's files and contacts only the node", async (t) => {
  const [node, app] = [await chainNode(t), await openPage(t)];
  await app.fill({ "RPC URL": node.url });
  await app.button("Connect").click();
  await app.shows("#link", `Connected: chain 1337, head ${node.head}`);
  await app.scan(node);

  const file = await commandLineScan(node);
  assert.equal(await app.text("#mode"), "Live RPC");
  assert.equal(await app.download("summary.json"), file("summary.json"));
  assert.equal(await app.download("per_block.csv"), file("per_block.csv"));
  assert.equal(await app.download("Export tokens.json"), file("tokens.json"));
  const shown = (await app.rows("Transaction types")).map(([, count]) => count);
  const counted = Object.values(JSON.parse(file("summary.json")).tx_types).map(({ count }) => count.toLocaleString("en"));
  assert.deepEqual(shown.slice(0, 7), counted);

  for (const [mapping, scale] of [["faithful", "1"], ["simple", "2.5"]]) {
    await app.open("Export");
    await app.field("Mapping").selectOption(mapping);
    await app.fill({ Scale: scale });
    const exporting = ["export", file.folder, "--mapping", mapping, "--scale", scale];
    const combined = await reprise(exporting);
    assert.deepEqual(await app.downloads("Spamoor YAML (combined)", 1), { "spamoor_scenarios.yaml": combined });
    assert.ok((await app.field("YAML preview").innerText()).startsWith(combined.split("\n")[0]));
    const folder = newFolder();
    await reprise([...exporting, "--per-scenario", "--out-dir", folder]);
    const parts = readdirSync(folder).map((name) => [name, readFileSync(join(folder, name), "utf8")]);
    assert.deepEqual(await app.downloads("Spamoor YAML (per scenario)", parts.length), Object.fromEntries(parts));
  }
  assert.deepEqual([...app.contacted], [new URL(node.url).origin]);
});

test("each scan setting does what its flag does", async (t) => {
  const [node, app] = [await chainNode(t), await openPage(t)];
  const agrees = async (...flags) =>
    assert.equal(await app.download("summary.json"), (await commandLineScan(node, ...flags))("summary.json"));
  await app.scan(node, { "Every Nth block": 3, "Tx cap": 200 });
  await agrees("--sample-every", "3", "--tx-cap", "200");

  await app.field("Skip contract check").uncheck();
  await app.field("Dual-pass (logs + receipts)").check();
  await app.scan(node, { "Every Nth block": "", "Tx cap": "" });
  await agrees("--check-contracts", "--dual-pass");
  assert.match(await app.card("Transaction types").innerText(), /≈ marks an estimate/);

  await app.scan(node, { "Last N blocks": 5 });
  const { start_block, end_block } = await app.summary();
  assert.deepEqual([start_block, end_block], [node.head - 4, node.head]);
});

test("with Traces, the page shows and exports what the command line does, and a node without them is no loss", async (t) => {
  if (!recordedData(t)) return;
  const [node, app] = [await chainNode(t, "traced", 4), await openPage(t)];
  await app.field("Dual-pass (logs + receipts)").check();
  await app.field("Traces").check();
  await app.scan(node);
  const file = await commandLineScan(node, "--traces");
  assert.equal(await app.download("summary.json"), file("summary.json"));
  const { shapes } = JSON.parse(file("summary.json")).traces;
  const sum = (amount) => shapes.reduce((all, shape) => all + (amount(shape) ?? 0), 0);
  const serial = (await app.rows("What the node did")).find(([label]) => label === "Serial gas")[1];
  assert.equal(serial, `${((100 * sum(({ work }) => work.critical_gas)) / sum(({ gas }) => gas)).toFixed(1)}%`);
  await app.open("Export");
  await app.fill({ "World size": 2 });
  assert.equal(await app.download("Spamoor YAML (combined)"), await reprise(["export", file.folder, "--world", "2"]));

  const untraced = await chainNode(t);
  await app.scan(untraced);
  assert.equal(await app.download("summary.json"), (await commandLineScan(untraced, "--traces"))("summary.json"));
  assert.match(await app.card("What the node did").innerText(), /Not measured/);
  await app.shows("main", "No block could be traced");
});

test("a preset fills the speed settings, and editing one makes it custom", async (t) => {
  const app = await openPage(t);
  const concurrency = async (preset) => {
    await app.field("Provider").selectOption({ label: preset });
    return Number(await app.field("Concurrency").inputValue());
  };
  assert.ok((await concurrency("Public Node")) < (await concurrency("Erigon")));
  await app.fill({ Page: 3 });
  assert.equal(await app.field("Provider").inputValue(), "custom");
});

test("a provider that limits and shuffles gives the same profile", async (t) => {
  const [node, app] = [await chainNode(t), await openPage(t)];
  const file = await commandLineScan(node);
  await node.setFaults({
    rate_limit: [20, { status: 429, code: -32005, message: "Too Many Requests" }],
    batch_cap: [4, { status: 200, code: -32600, message: "batch too large" }],
    reversed: true,
    lagging: true,
  });
  await app.scan(node);
  assert.equal(await app.download("summary.json"), file("summary.json"));
});

test("Stop keeps a partial profile, and Resume completes it", async (t) => {
  const [node, app] = [await chainNode(t, "generated", 400), await openPage(t)];
  const file = await commandLineScan(node);
  await node.setFaults({ delay_ms: 400 });
  await app.run(node, { Page: 1, Concurrency: 1 });
  await app.page.waitForFunction(() => document.querySelector("progress").value > 0);
  assert.match(await app.text("#activity"), /block/i);
  await app.button("Stop").click();
  await app.settled();
  const partial = await app.summary();
  assert.ok(partial.partial && partial.block_count > 0 && partial.block_count < 400);
  assert.match(await app.card("Overview").innerText(), /Partial/);
  assert.match(await app.download("Spamoor YAML (combined)"), /scenario: eoatx/);

  await node.setFaults({});
  await app.field("Provider").selectOption("local");
  await app.button("Resume").click();
  await app.settled();
  assert.equal(await app.download("summary.json"), file("summary.json"));
  assert.equal(await app.download("per_block.csv"), file("per_block.csv"));
});

test("a refusal for good stops with the node's words as text, and keeps what came before", async (t) => {
  const [node, app] = [await chainNode(t), await openPage(t)];
  await node.setFaults({ refuse_from: [node.first + 20, { status: 200, code: 4444, message: "pruned history unavailable <b>x</b>" }] });
  await app.run(node);
  await app.alerts("pruned history unavailable <b>x</b>");
  await app.settled();
  const { partial, block_count } = await app.summary();
  assert.deepEqual([partial, block_count], [true, 20]);
});

test("bad settings get an inline error", async (t) => {
  const [node, app] = [await chainNode(t), await openPage(t)];
  for (const [values, words] of [
    [{ "RPC URL": "" }, "RPC URL is empty"],
    [{ "RPC URL": node.url.replace("http", "ws") }, "not WebSocket"],
    [{ Start: 1050, End: 1010 }, "range is reversed"],
    [{ End: 99999 }, "past the chain's head"],
    [{ Start: "ten" }, "Start must be a whole number"],
    [{ Concurrency: 0 }, "oncurrency must be"],
  ]) {
    await app.run(node, values);
    await app.alerts(words);
  }
  assert.equal(await app.card("Overview").count(), 0);
});

test("a node that the browser cannot reach gets advice, and its key stays out of it", async (t) => {
  const [node, app] = [await chainNode(t), await openPage(t)];
  await node.setFaults({ no_cors: true });
  await app.run(node, { "RPC URL": `${node.url}/v3/0123456789abcdef` });
  await app.alerts("CORS");
  const advice = await app.text("[role=alert]");
  for (const words of ["--http.corsdomain", "--http.vhosts", "reprise page --rpc", "--rpc-http-cors-origins", "Mixed content", "Local network"]) {
    assert.ok(advice.includes(words), advice);
  }
  assert.ok(!advice.includes("0123456789abcdef"));
  assert.equal(await app.text("#link"), "Connection failed");
});

test("a browser whose replies are no byte streams scans alike", async (t) => {
  const [node, app] = [await chainNode(t), await openPage(t)];
  assert.ok(await app.page.evaluate(() => delete window.ReadableStreamBYOBReader && !("ReadableStreamBYOBReader" in window)));
  await app.scan(node);
  assert.equal(await app.download("summary.json"), (await commandLineScan(node))("summary.json"));
});
