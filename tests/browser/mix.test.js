// The "What if?" sliders, and the export and the replay that use them.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";

import { ROOT, reprise } from "../../scripts/lib/tools.js";
import { newFolder, openConsole, openPage, shareBrowser } from "./support.js";

shareBrowser();

const EXAMPLE = join(ROOT, "examples", "mainnet", "summary.json");
const RELEASED = join(ROOT, "tests", "released", "ecdd527");
const COMBINED = "Spamoor YAML (combined)";

const slider = (app, name) => app.page.getByRole("slider", { name, exact: true });
const totals = (app) => app.page.locator("#mix-totals .value").allInnerTexts();

async function loadAndOpen(app, path, tab) {
  await app.load(path);
  await app.page.getByRole("tab", { name: "Profile", selected: true }).waitFor();
  await app.settled();
  await app.open(tab);
}

async function commandLineExport(path, mix) {
  const folder = newFolder();
  await reprise(["export", path, "--mix", mix, "--out-dir", folder]);
  return readFileSync(join(folder, "spamoor_scenarios.yaml"), "utf8");
}

test("the sliders show the resulting traffic, and give the command line's export", async (t) => {
  const app = await openPage(t, undefined, { viewport: { width: 360, height: 740 } });
  await loadAndOpen(app, EXAMPLE, "Export");
  await slider(app, "Swaps").fill("2");
  await slider(app, "Plain transfers").fill("0.35");
  await app.shows("#mix-totals", "77.67");

  const { activities, total_tx, block_count, avg_block_gas_used } = JSON.parse(readFileSync(EXAMPLE, "utf8"));
  const added = (sum) => (activities.swap[sum] - 0.65 * activities.transfer[sum]) / block_count;
  const [transactions, gas] = (await totals(app)).map(parseFloat);
  assert.ok(Math.abs(transactions - (total_tx / block_count + added("count"))) < 0.01, `${transactions}`);
  assert.ok(Math.abs(gas - (avg_block_gas_used + added("gas_used")) / 1e6) < 0.01, `${gas}`);
  await app.shows(".slider.changed", "35 tx, 6.38M gas per slot");
  assert.equal(await app.page.evaluate(() => document.documentElement.scrollWidth), 360);

  await slider(app, "With blobs").fill("0");
  const mix = "swap=2,transfer=0.35,blobs=0";
  assert.equal(await app.field("Mix").inputValue(), mix);
  assert.equal(await app.download(COMBINED), await commandLineExport(EXAMPLE, mix));

  await app.open("Replay");
  await app.shows("pre", `reprise replay summary.json --mapping faithful --scale 1 --mix ${mix} -h URL`);
  await app.shows("pre", `reprise capacity summary.json --mapping faithful --scale 1 --mix ${mix} -h URL`);
  assert.equal(await app.download("Download the profile"), readFileSync(EXAMPLE, "utf8"));

  await app.button("Reset the mix").click();
  await app.shows("pre", "--scale 1 -h URL");
  assert.equal(await slider(app, "Swaps").inputValue(), "1");
});

test("a typed mix moves the sliders, and a fault in it stops the export", async (t) => {
  const app = await openPage(t);
  await loadAndOpen(app, EXAMPLE, "Export");
  await app.fill({ Mix: "swap=0.5" });
  await app.shows(".slider.changed", "0.5×");
  assert.equal(await slider(app, "Swaps").inputValue(), "0.5");
  await app.fill({ Mix: "swaps=2" });
  await app.alerts("no key `swaps`");
  assert.equal(await app.button(COMBINED).getAttribute("aria-disabled"), "true");
});

test("another profile starts without a mix, and offers only what it can change", async (t) => {
  const app = await openPage(t);
  await loadAndOpen(app, EXAMPLE, "Export");
  await slider(app, "Swaps").fill("2");

  const older = join(RELEASED, "mainnet.json");
  await loadAndOpen(app, older, "Export");
  await app.shows("p", "Scan the range again");
  assert.equal(await app.page.getByRole("slider").count(), 1);
  await slider(app, "With blobs").fill("1.5");
  assert.equal(await app.download(COMBINED), await commandLineExport(older, "blobs=1.5"));

  await loadAndOpen(app, join(RELEASED, "shard", "per_block.csv"), "Export");
  await app.shows("p", "A CSV does not count activities");
  assert.equal(await app.page.getByRole("slider").count(), 0);
  assert.equal(await app.button(COMBINED).getAttribute("aria-disabled"), "false");
});

test("the daemon's replay and search play the sliders' mix", async (t) => {
  const app = await openConsole(t, "/");
  await app.visit("Profiler");
  await loadAndOpen(app, EXAMPLE, "Replay");
  await app.field("Mapping").selectOption("simple");
  await app.fill({ Scale: 0.05, Slots: 1000 });
  await slider(app, "Swaps").fill("3");

  for (const button of ["Replay on devnet", "Find its capacity"]) {
    await app.button(button).click();
    await app.shows("button[aria-disabled=false]", "End the replay");
    await app.button("End the replay").click();
    await app.shows("button[aria-disabled=false]", "Replay on devnet");
  }
  const groups = (await app.api("spammers")).filter(({ description }) => description.includes("with the mix swap=3"));
  assert.deepEqual(groups.map(({ name }) => name.split(" of ")[0]).sort(), ["Capacity search", "Replay"]);

  const body = JSON.stringify({ profile: readFileSync(EXAMPLE, "utf8"), mix: "erc4337=2" });
  const refused = await fetch(`${app.daemon.url}/api/replays`, { method: "POST", body });
  assert.equal(refused.status, 400);
  assert.match(await refused.text(), /no `erc4337` traffic/);
});
