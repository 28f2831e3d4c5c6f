// The page in Chromium: how fast it scans, and how long it keeps the user waiting meanwhile.

import assert from "node:assert/strict";

import { SINGLE_FILE, chainNode } from "../browser/support.js";
import { bareChromium } from "./chromium.js";
import { bareLoop, equip, exploreTokens, resolveTokens, scan, stopScan } from "./in-page.js";
import { BLOCKS, CHAIN, TURNS } from "./scan.js";
import { judge, judgeRatio, note } from "./support.js";

const STOP_MS = 100;
const LONG_MS = 50;

/** Gives a function that opens the page in a new tab, and gives the result of `use(tab)`. */
function pages(scope) {
  const inTab = bareChromium(scope);
  return (use) => inTab(SINGLE_FILE, (tab) => tab.run(equip).then(() => use(tab)));
}

export async function page(scope) {
  const [node, inPage] = [await chainNode(scope, CHAIN, BLOCKS), pages(scope)];
  const { bodies } = await inPage((tab) => tab.run(scan, node, true));
  let [ours, bare] = [0, 0];
  for (let turn = 0; turn < TURNS; turn++) {
    ours += (await inPage((tab) => tab.run(scan, node, false))).seconds;
    bare += await inPage((tab) => tab.run(bareLoop, node.url, bodies));
  }
  judgeRatio("The page's scan of 2,000 blocks against `fetch` and `JSON.parse`", ours / TURNS, bare / TURNS, "s", 1);
}

/** By the clock, a task also lasts while the node and the browser's other processes have the cores. */
async function longestTask(tab, what, work) {
  const tasks = await tab.tasksOf(work);
  assert.ok(tasks.length > 100, "the trace has too few tasks to be the page's");
  const [cpu, wall] = ["cpu", "wall"].map((kind) => tasks.reduce((most, task) => Math.max(most, task[kind]), 0));
  judge(`The page's longest task, ${what}: CPU time`, `${Math.ceil(cpu)} ms`, `< ${LONG_MS} ms`, cpu < LONG_MS);
  note("The same: by the clock", `${Math.ceil(wall)} ms`);
}

export async function responsiveness(scope) {
  const [blocks, tokens] = [await chainNode(scope, CHAIN, BLOCKS), await chainNode(scope, "tokens", 50_000)];
  await pages(scope)(async (tab) => {
    await tab.run(() => window.enter("provider", "local"));
    await longestTask(tab, "scanning 2,000 blocks", () => tab.run(scan, blocks, false));

    const stopping = await tab.run(stopScan);
    judge("From Stop to stopped", `${Math.round(stopping)} ms`, `≤ ${STOP_MS} ms`, stopping <= STOP_MS);

    await longestTask(tab, "finding, resolving, sorting and searching 50,000 tokens", async () => {
      await tab.run(scan, tokens, false);
      await tokens.setFaults({ multicall: true });
      assert.match(await tab.run(resolveTokens), /^\d\d,\d{3} resolved$/);
      assert.match(await tab.run(exploreTokens), /^1 to 15 of \d{3}$/);
    });
  });
}
