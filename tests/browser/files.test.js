import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";

import { reprise } from "../../scripts/lib/tools.js";
import { chainNode, commandLineScan, newFolder, openPage, recordedData, saved, shareBrowser } from "./support.js";

shareBrowser();

const HEADER = "block_number,timestamp,tx_count";

async function converted(path) {
  const folder = newFolder();
  await reprise(["profile", "--from-csv", path, "--out-dir", folder]);
  return readFileSync(join(folder, "summary.json"), "utf8");
}

test("a CSV saved by a spreadsheet loads as the clean one does, and a scan goes back to live", async (t) => {
  const [node, app] = [await chainNode(t), await openPage(t)];
  const file = await commandLineScan(node);
  const messy = `\ufeffMy scan\r\n\r\n${file("per_block.csv").toUpperCase().replaceAll(",", ";").replaceAll("\n", "\r\n")}`;
  await app.load(saved("blocks.csv", Buffer.from(messy, "utf16le")));
  await app.settled();
  assert.equal(await app.text("#mode"), "Offline CSV");
  assert.equal(await app.download("summary.json"), await converted(join(file.folder, "per_block.csv")));
  assert.equal(app.contacted.size, 0);
  await app.scan(node);
  assert.equal(await app.text("#mode"), "Live RPC");
});

test("the original profiler's CSV loads", async (t) => {
  const data = recordedData(t);
  if (!data) return;
  const [path, app] = [join(data, "samples", "per_block.csv"), await openPage(t)];
  await app.load(path);
  await app.settled();
  assert.equal(await app.download("summary.json"), await converted(path));
});

test("a dropped summary reproduces its export, and a dropped CSV without types says what is assumed", async (t) => {
  const [file, app] = [await commandLineScan(await chainNode(t)), await openPage(t)];
  await app.drop("main", "summary.json", file("summary.json"));
  await app.settled();
  assert.equal(await app.download("Spamoor YAML (combined)"), await reprise(["export", file.folder]));

  await app.drop("main", "bare.csv", `${HEADER}\n1,1700000000,10\n2,1700000012,30\n`);
  await app.shows("#mode", "Offline CSV");
  await app.settled();
  assert.match(await app.text("[role=note]"), /mix is unknown/);
  await app.open("Export");
  assert.match(await app.field("YAML preview").innerText(), /Assumed/);
});

test("a bad file gets its line and column, and the shown profile stays", async (t) => {
  const app = await openPage(t);
  await app.button("Load CSV").click();
  await app.alerts("Choose a file first");
  await app.button("Show a mainnet example").click();
  await app.settled();
  const example = await app.summary();
  await app.load(saved("bad.csv", `${HEADER}\n1,1700000000,10\n2,1700000012,<b>many</b>\n`));
  await app.alerts(/line 3, column .*<b>many<\/b>/);
  assert.deepEqual(await app.summary(), example);
});

test("ambiguous dates are refused until their order is chosen", async (t) => {
  const app = await openPage(t);
  await app.load(saved("dates.csv", `${HEADER}\n1,01/02/2024 10:00:00,10\n2,01/02/2024 10:00:12,30\n`));
  await app.alerts(/line 2/);
  await app.field("Date order").selectOption("day-first");
  await app.button("Load CSV").click();
  await app.settled();
  assert.equal((await app.summary()).timing.first_timestamp, Date.UTC(2024, 1, 1, 10) / 1000);
});

test("a million rows load", async (t) => {
  const rows = Array.from({ length: 1_000_000 }, (_, i) => `${i + 1},${1_700_000_000 + 2 * i},${i % 5}`);
  const app = await openPage(t);
  await app.load(saved("long.csv", `${HEADER}\n${rows.join("\n")}\n`));
  await app.settled();
  const { block_count, total_tx } = await app.summary();
  assert.deepEqual([block_count, total_tx], [1_000_000, 2_000_000]);
});

test("two profiles are compared as the command line compares them", async (t) => {
  const [file, app] = [await commandLineScan(await chainNode(t)), await openPage(t)];
  await app.button("Show a mainnet example").click();
  await app.settled();
  const example = saved("summary.json", await app.download("summary.json"));
  await app.page.setInputFiles("#baseline", join(file.folder, "summary.json"));
  const verdict = (await reprise(["compare", file.folder, example])).split("\n")[0];
  assert.match(verdict, /outside tolerance/);
  await app.shows("[role=status]", verdict);

  await app.button("Keep this profile as the baseline").click();
  await app.load(example);
  await app.shows("[role=status]", /All \d+ measures are within tolerance/);
});
