// The whole loop: from a chain, through the page, to a devnet.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";

import { ANVIL_KEY, ROOT, reprise, startAnvil } from "../../scripts/lib/tools.js";
import { servePage } from "./serve.js";
import { chainNode, newFolder, openPage, recordedData, saved, shareBrowser } from "./support.js";

shareBrowser();

const SLOTS = 4;

async function scanDownloadAndPlay(t, chain, blocks) {
  const [node, site] = [await chainNode(t, chain, blocks), await servePage()];
  t.after(site.stop);
  const app = await openPage(t, site.url);
  await app.scan(node);
  await app.open("Export");
  await app.field("Mapping").selectOption("simple");
  const [profile, yaml] = [await app.summary(), saved("load.yaml", await app.download("Spamoor YAML (combined)"))];

  const anvil = await startAnvil(["--block-time", "1"]);
  t.after(anvil.stop);
  const path = join(newFolder(), "report.json");
  await reprise(["run", yaml, "-h", anvil.url, "-p", ANVIL_KEY, "--slot-duration", "2s", "--slots", String(SLOTS), "--report", path]);
  const report = JSON.parse(readFileSync(path, "utf8"));
  const receipts = [];
  for (let block = report.start_block + 1; block <= report.end_block; block++) {
    receipts.push(...(await anvil.call("eth_getBlockReceipts", `0x${block.toString(16)}`)));
  }
  const count = (isMeant) => receipts.filter(isMeant).length;
  assert.deepEqual([receipts.length, count(({ status }) => status === "0x1")], [report.submitted, report.confirmed]);
  assert.deepEqual([report.confirmed, report.reverted], [report.submitted, 0]);

  const expected = (type) => Math.round((profile.tx_types[type].count / blocks) * SLOTS);
  for (const [type, found] of [
    ["eth_transfer", count(({ gasUsed }) => Number(gasUsed) === 21_000)],
    ["contract_creation", count(({ contractAddress }) => contractAddress)],
    ["erc20_transfer", count(({ logs }) => logs.some(({ topics }) => topics[0].startsWith("0xddf252ad")))],
  ]) {
    assert.ok(found > 0 && Math.abs(found - expected(type)) <= 1, `${type}: ${found}, not ${expected(type)}`);
  }
}

test("the YAML that the page makes of the looped mainnet plays on anvil", async (t) => {
  if (recordedData(t)) await scanDownloadAndPlay(t, "looped-mainnet", 16);
});

test("so does that of a generated chain", (t) => scanDownloadAndPlay(t, "generated", 14));

test("a replay's report opens from disk, fetches nothing and fits a phone", async (t) => {
  const folder = newFolder();
  const example = join(ROOT, "examples", "mainnet");
  await reprise(["replay", example, "--scale", "0.2", "--slots", "3", "--slot-duration", "1s", "--out-dir", folder]);
  const app = await openPage(t, undefined, { viewport: { width: 360, height: 740 } });
  await app.page.goto(`file://${join(folder, "report.html")}`);
  assert.match(await app.text("#verdict > h2"), /measures? (is|are) (within|outside) tolerance/);
  const charted = await app.page.locator("section:has(svg) h2").allInnerTexts();
  for (const title of ["Each measure", "Gas per block", "Transactions per block", "Pending transactions", "Inclusion latency"]) {
    assert.ok(charted.includes(title), `${title} is not in ${charted}`);
  }
  await app.shows("td", "eth_sendRawTransaction");
  assert.equal(await app.page.evaluate(() => document.documentElement.scrollWidth), 360);
  assert.equal(app.contacted.size, 0);
});
