// The longest main-thread task while the page scans and while it lists 50,000 tokens, and how long Stop takes.
// Run it after scripts/test. It exits with 1 if one is above the target.

import { chainNode, openPage } from "../browser/support.js";

const TARGET_MS = 100;
/** The browser reports only tasks longer than this. */
const FLOOR_MS = 50;

const cleanups = [];
const scope = { after: (cleanup) => cleanups.push(cleanup) };

/** Prints the longest task during `work`. */
async function measure(app, what, work) {
  await app.page.evaluate(() => {
    window.longest = 0;
    window.observer ??= new PerformanceObserver((tasks) => {
      window.longest = Math.max(window.longest, ...tasks.getEntries().map((task) => task.duration));
    });
    window.observer.observe({ type: "longtask" });
  });
  await work();
  await app.page.waitForTimeout(300);
  const longest = await app.page.evaluate(() => window.longest);
  report(`Longest task, ${what}`, longest, longest ? `${longest} ms` : `under ${FLOOR_MS} ms`);
}

function report(what, ms, text = `${Math.round(ms)} ms`) {
  console.log(`${what}: ${text}`);
  if (ms > TARGET_MS) process.exitCode = 1;
}

try {
  const chain = process.env.REPRISE_TEST_DATA ? "looped-mainnet" : "generated";
  const [blocks, tokens] = [await chainNode(scope, chain, 2_000), await chainNode(scope, "tokens", 50_000)];
  const app = await openPage(scope);
  await app.field("Provider").selectOption("local");
  await measure(app, `scanning 2,000 blocks (${chain})`, () => app.scan(blocks));

  await app.run(blocks);
  await app.page.waitForFunction(() => document.querySelector("progress").value > 0.05 && document.querySelector("#activity.busy"));
  const stopping = await app.button("Stop").evaluate(async (stop) => {
    const pressed = performance.now();
    stop.click();
    while (stop.ariaDisabled !== "true") await new Promise((resolve) => setTimeout(resolve));
    return performance.now() - pressed;
  });
  report("From Stop to stopped", stopping);
  await app.settled();

  await measure(app, "scanning 50,000 tokens", () => app.scan(tokens));
  await tokens.setFaults({ multicall: true });
  await measure(app, "resolving them", async () => {
    await app.button("Resolve ERC-20 metadata").click();
    await app.settled();
  });
  await measure(app, "sorting and searching them", async () => {
    for (const column of ["Address", "Symbol", "Name", "Tx count"]) await app.button(column).click();
    await app.field("Search tokens").pressSequentially("token 12");
  });
} finally {
  for (const cleanup of cleanups) await cleanup();
}
