// The demo, as `scripts/start` runs it. It is the one browser test that measures a rate on the machine's clock.

import assert from "node:assert/strict";
import { once } from "node:events";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { test } from "node:test";

import { ROOT, start } from "../../scripts/lib/tools.js";
import { openPage } from "./support.js";

test("the demo goes from scan to replay to a search on one page, and an interrupt leaves nothing listening", async (t) => {
  const demo = start(process.execPath, [join(ROOT, "scripts", "demo.js")]);
  t.after(() => demo.kill());
  demo.stderr.pipe(process.stderr, { end: false });
  const { value: line } = await createInterface({ input: demo.stdout })[Symbol.asyncIterator]().next();
  const url = /http\S+/.exec(line)[0];
  const app = await openPage(t, url);
  await app.button("Run").click();
  await app.settled();
  const { total_tx, tx_types } = await app.summary();
  assert.ok(total_tx > 1000 && Object.values(tx_types).filter(({ count }) => count > 0).length >= 5, JSON.stringify(tx_types));

  await app.open("Replay");
  await app.fill({ Slots: 8 });
  await app.button("Replay on devnet").click();
  await app.shows("#verdict", "So far");
  assert.doesNotMatch(await app.card("Replay").innerText(), /did not keep up/);
  await app.visit("Dashboard");
  await app.shows("tr.group", /Replay of.*running/s);
  await app.visit("Profiler");
  await app.shows("button[aria-disabled=false]", "report.html");
  const [, source, replay] = (await app.rows("Replay")).find(([measure]) => measure === "Transactions per slot");
  assert.ok(Math.abs(replay / source - 1) < 0.1, `${replay} for ${source}`);
  assert.ok((await app.download("report.html")).includes(await app.text("#verdict")));

  await app.button("Find its capacity").click();
  await app.shows("#verdict", "is searching");
  await app.shows("td", "held");
  await app.button("End the replay").click();
  await app.shows("#verdict", "This node carries");
  assert.match(await app.download("report.html"), /Mined against asked/);

  const rpc = await app.field("RPC URL").inputValue();
  demo.kill("SIGINT");
  await once(demo, "exit");
  for (const address of [url, rpc]) await assert.rejects(fetch(address));
});
