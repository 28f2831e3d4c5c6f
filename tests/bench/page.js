// The page in Chromium: how fast it scans, and how long it keeps the user waiting meanwhile.

import { SINGLE_FILE, chainNode, openPage } from "../browser/support.js";
import { bareChromium } from "./chromium.js";
import { BLOCKS, CHAIN } from "./scan.js";
import { judge, judgeRatio } from "./support.js";

/** The two sides take turns, so that a slow spell of the machine falls on both. */
const TURNS = 5;
const STOP_MS = 100;
/** The browser reports only tasks that take this long. */
const LONG_MS = 50;

/** Runs in the page. Sends `bodies`, as many at once as a browser allows one host, and gives the seconds. */
async function bareLoop([url, bodies]) {
  const began = performance.now();
  const worker = async () => {
    for (let body; (body = bodies.pop()); ) {
      JSON.parse(await (await fetch(url, { method: "POST", headers: { "content-type": "application/json" }, body })).text());
    }
  };
  await Promise.all(Array.from({ length: 6 }, worker));
  return (performance.now() - began) / 1e3;
}

/** Runs in the page. Scans the node, and gives the seconds. Noting the `bodies` of its requests slows it. */
async function pageScan([{ url, first, head }, notesBodies]) {
  const until = async (holds) => {
    while (!holds()) await new Promise((resolve) => setTimeout(resolve, 20));
  };
  await until(() => document.getElementById("rpc-url"));
  const [send, bodies] = [window.fetch, []];
  if (notesBodies) window.fetch = (request) => (bodies.push(request.clone().text()), send(request));
  for (const [id, value] of Object.entries({ "rpc-url": url, start: first, end: head })) {
    Object.assign(document.getElementById(id), { value }).dispatchEvent(new Event("input", { bubbles: true }));
  }
  const began = performance.now();
  document.querySelector("button.primary").click();
  await until(() => document.getElementById("activity")?.textContent === "Done");
  return { seconds: (performance.now() - began) / 1e3, bodies: await Promise.all(bodies) };
}

export async function page(scope) {
  const [node, inTab] = [await chainNode(scope, CHAIN, BLOCKS), bareChromium(scope)];
  const { bodies } = await inTab(SINGLE_FILE, pageScan, [node, true]);
  let [ours, bare] = [0, 0];
  for (let turn = 0; turn < TURNS; turn++) {
    ours += (await inTab(SINGLE_FILE, pageScan, [node, false])).seconds;
    bare += await inTab(SINGLE_FILE, bareLoop, [node.url, bodies]);
  }
  judgeRatio("The page's scan of 2,000 blocks against `fetch` and `JSON.parse`", ours / TURNS, bare / TURNS, "s", 1);
}

/** Judges the longest task during `work`. */
async function longestTask(app, what, work) {
  await app.page.evaluate(() => {
    window.longest = 0;
    window.observer ??= new PerformanceObserver((tasks) => {
      window.longest = Math.max(window.longest, ...tasks.getEntries().map((task) => task.duration));
    });
    window.observer.observe({ type: "longtask" });
  });
  await work();
  await app.page.waitForTimeout(300);
  const ms = await app.page.evaluate(() => window.longest);
  judge(`The page's longest task, ${what}`, ms ? `${ms} ms` : `under ${LONG_MS} ms`, `< ${LONG_MS} ms`, ms < LONG_MS);
}

export async function responsiveness(scope) {
  const [blocks, tokens] = [await chainNode(scope, CHAIN, BLOCKS), await chainNode(scope, "tokens", 50_000)];
  const app = await openPage(scope);
  await app.field("Provider").selectOption("local");
  await longestTask(app, "scanning 2,000 blocks", () => app.scan(blocks));

  await app.run(blocks);
  await app.page.waitForFunction(() => document.querySelector("progress").value > 0.05 && document.querySelector("#activity.busy"));
  const stopping = await app.button("Stop").evaluate(async (stop) => {
    const pressed = performance.now();
    stop.click();
    while (stop.ariaDisabled !== "true") await new Promise((resolve) => setTimeout(resolve));
    return performance.now() - pressed;
  });
  judge("From Stop to stopped", `${Math.round(stopping)} ms`, `≤ ${STOP_MS} ms`, stopping <= STOP_MS);
  await app.settled();

  await longestTask(app, "finding, resolving, sorting and searching 50,000 tokens", async () => {
    await app.scan(tokens);
    await tokens.setFaults({ multicall: true });
    await app.button("Resolve ERC-20 metadata").click();
    await app.settled();
    for (const column of ["Address", "Symbol", "Name", "Tx count"]) await app.button(column).click();
    await app.field("Search tokens").pressSequentially("token 12");
  });
}
