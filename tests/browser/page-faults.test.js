// The profiler loses no scan, and shows nothing that is out of date.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";

import { ROOT } from "../../scripts/lib/tools.js";
import { chainNode, openPage, pageServer, saved, shareBrowser } from "./support.js";

shareBrowser();

const EXAMPLE = readFileSync(join(ROOT, "examples", "mainnet", "summary.json"), "utf8");
const CAPACITY = readFileSync(join(ROOT, "tests", "released", "ecdd527", "capacity.json"), "utf8");

const csv = (seconds) => `block_number,timestamp,tx_count\n${[1, 2, 3].map((block) => `${block},${1_750_000_000 + block * seconds},150\n`).join("")}`;

/** Holds back every request for a block from `first` on, until the function that it gives is called. */
async function holdBlocksFrom(app, node, first) {
  const isLate = ({ method, params }) => method === "eth_getBlockByNumber" && Number(params[0]) >= first;
  await app.page.route(`${node.url}/**`, (route) => [route.request().postDataJSON()].flat().some(isLate) || route.continue());
  return () => app.page.unrouteAll({ behavior: "ignoreErrors" });
}

test("a scan is not lost to a reload or a dropped file without a question, and Resume keeps its range and its names", async (t) => {
  const node = await chainNode(t);
  const app = await openPage(t);
  const questions = [];
  app.page.on("dialog", (question) => {
    questions.push(question.type());
    question.dismiss();
  });
  const release = await holdBlocksFrom(app, node, node.first + 30);
  await app.run(node, { "Last N blocks": "", Page: 1, Concurrency: 1 });
  await app.page.waitForRequest((request) => request.postData()?.includes(`"0x${(node.first + 30).toString(16)}"`));
  await Promise.all([app.page.waitForEvent("dialog"), app.page.evaluate(() => location.reload())]);
  await app.button("Stop").click();
  await app.settled();
  await release();

  await app.drop("#baseline", "summary.json", EXAMPLE);
  await app.shows("p", "Baseline: chain 1");
  await Promise.all([app.page.waitForEvent("dialog"), app.drop("main", "summary.json", EXAMPLE)]);
  assert.deepEqual(questions, ["beforeunload", "confirm"]);
  await app.settled();

  await app.button("Resolve ERC-20 metadata").click();
  await app.settled();
  const resolved = async () => JSON.parse(await app.download("Export tokens.json")).filter((token) => token.symbol).length;
  const before = await resolved();
  await app.fill({ End: node.first + 1 });
  await app.button("Resume").click();
  await app.shows("#activity", "Done");
  await app.settled();
  assert.equal(await app.field("End").inputValue(), String(node.head));
  assert.ok(before > 0 && (await resolved()) === before, String(before));
});

test("a changed URL is not connected, and tokens that all fail to resolve are named", async (t) => {
  const node = await chainNode(t);
  const app = await openPage(t);
  await app.scan(node, { "Last N blocks": "" });
  await app.shows("#link", "Connected");
  await app.fill({ Headers: "X-Other: 1" });
  await app.shows("#link", "Not connected");
  await app.fill({ Headers: "" });
  await app.page.route(`${node.url}/**`, (route) => {
    const calls = route.request().postDataJSON();
    if ([calls].flat()[0]?.method !== "eth_call") return route.continue();
    const refuse = ({ id }) => ({ id, error: { code: 3, message: "execution reverted" } });
    return route.fulfill({ json: Array.isArray(calls) ? calls.map(refuse) : refuse(calls), headers: { "access-control-allow-origin": "*" } });
  });
  await app.button("Resolve ERC-20 metadata").click();
  await app.alerts("gave no name, symbol or decimals");
});

test("a baseline follows the date order, can be removed, and is not the same load in other slots", async (t) => {
  const app = await openPage(t);
  await app.load(saved("fast.csv", csv(2)));
  await app.settled();
  await app.page.setInputFiles("#baseline", saved("slow.csv", csv(12)));
  await app.shows("[role=status]", /not the same load.*12\.5 transactions.*75 transactions/s);
  await app.button("Remove the baseline").click();
  await app.page.getByText("Baseline:").waitFor({ state: "detached" });

  const dated = saved("dated.csv", "block_number,timestamp,tx_count\n1,01/02/2026 10:00:00,5\n2,01/02/2026 10:00:12,5\n");
  await app.field("Date order").selectOption("day-first");
  await app.page.setInputFiles("#baseline", dated);
  await app.shows("p", "Baseline: a CSV");
});

test("a dropped result is shown, and the arrow keys move between the tabs", async (t) => {
  const app = await openPage(t);
  await app.drop("main", "capacity.json", CAPACITY);
  await app.shows("[aria-label=Capacity]", JSON.parse(CAPACITY).summary);
  const nodes = [{ name: "<b>geth", mgas_per_second: 150, interval: [140, 160] }];
  await app.drop("main", "bench.json", JSON.stringify({ format_version: 1, nodes }));
  await app.shows("[aria-label=Benchmark]", "<b>geth executes 150 (140 to 160) Mgas/s.");

  await app.button("Show a mainnet example").click();
  await app.page.getByRole("tab", { name: "Profile" }).press("ArrowLeft");
  await app.shows("[role=tab][aria-selected=true]:focus", "Replay");
  await app.shows("pre", "reprise bench summary.json --scale 1");
  await app.page.keyboard.press("ArrowRight");
  const table = app.page.getByRole("group", { name: "Selector" });
  await table.locator("tbody th span").last().evaluate((name) => (name.textContent = "long".repeat(60)));
  assert.ok(await table.evaluate((own) => own.scrollWidth <= own.clientWidth));
});

test("the relay refuses the Headers field, and says so when it has ended", async (t) => {
  const node = await chainNode(t);
  const app = await openPage(t, await pageServer(t, ["--rpc", node.url]));
  await app.fill({ Headers: "X-Key: 1" });
  await app.button("Connect").click();
  await app.alerts("does not pass the Headers field on");
  await app.fill({ Headers: "" });
  await app.page.route("**/rpc", (route) => route.abort());
  await app.button("Connect").click();
  await app.alerts("The relay has ended");
});
