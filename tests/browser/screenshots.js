// Saves a picture of each state of the page, in both themes and at phone width, to the folder that is named.

import { readFileSync } from "node:fs";
import { join } from "node:path";

import { ROOT } from "../../scripts/lib/tools.js";
import { SINGLE_FILE, chainNode, openConsole, openPage, saved } from "./support.js";

const folder = process.argv[2] ?? "target/screenshots";
const CAPACITY = join(ROOT, "tests", "released", "ecdd527", "capacity.json");
const LOOKS = {
  light: { colorScheme: "light" },
  dark: { colorScheme: "dark" },
  phone: { colorScheme: "light", viewport: { width: 375, height: 740 } },
};

async function shootConsole(scope, look, options) {
  const plugin = join(ROOT, "examples", "plugins", "counter");
  const app = await openConsole(scope, "/profiler", ["--plugin", plugin, "--plugin", "missing"], options);
  const shoot = (state, fullPage = true) => app.page.screenshot({ path: join(folder, `console-${state}-${look}.png`), fullPage });
  await app.load(join(ROOT, "examples", "mainnet", "summary.json"));
  await app.open("Replay");
  await app.fill({ Scale: 0.3, Slots: 40 });
  await app.button("Replay on devnet").click();
  await app.shows("#verdict", "So far");
  await shoot("replay", false);
  await app.visit("Dashboard");
  await app.press("Log", app.row("running").nth(1));
  await app.shows("[role=log]", "info");
  await shoot("dashboard");
  for (const dialog of ["New spammer", "New group", "Import"]) {
    await app.button(dialog).click();
    await app.page.waitForTimeout(1000);
    await shoot(dialog.replace(" ", "-").toLowerCase(), false);
    await app.button("Close").click();
  }
  for (const page of ["Wallets", "Clients", "Plugins", "Audit", "Graphs"]) {
    await app.visit(page);
    await app.page.locator("tbody tr").first().waitFor();
    await shoot(page.toLowerCase(), page === "Graphs");
  }
  await app.visit("Profiler");
  await app.open("Replay");
  await app.button("End the replay").click();
  await app.page.locator("[aria-disabled=false]", { hasText: "Find its capacity" }).click();
  await app.shows("td", "held");
  await shoot("searching");
  await app.visit("Results");
  for (const name of ["before.json", "after.json"]) {
    await app.page.setInputFiles("#result", saved(name, readFileSync(CAPACITY)));
    await app.row(name).getByRole("checkbox").check();
  }
  await app.button("Compare").click();
  await app.card("Comparison").waitFor();
  await shoot("results");
  await app.visit("Profiler");
  await app.open("Replay");
  await app.button("End the replay").click();
  await app.shows("#verdict", "This node carries");
  await shoot("capacity");
}

for (const [look, options] of Object.entries(LOOKS)) {
  const cleanups = [];
  const scope = { after: (cleanup) => cleanups.push(cleanup) };
  const node = await chainNode(scope, process.env.REPRISE_TEST_DATA ? "thirty-blocks" : "generated", 30);
  const app = await openPage(scope, SINGLE_FILE, options);
  const shoot = async (state, fullPage = true) => {
    // Else the tabs, which stick to the top, stand in the middle of a long picture.
    if (fullPage) await app.page.evaluate(() => scrollTo(0, 0));
    await app.page.screenshot({ path: join(folder, `${state}-${look}.png`), fullPage });
  };
  await shoot("empty");

  await node.setFaults({ no_cors: true });
  await app.run(node);
  await app.alerts("CORS");
  await shoot("unreachable");

  await node.setFaults({ delay_ms: 300 });
  await app.run(node, { Page: 1, Concurrency: 1 });
  await app.page.waitForFunction(() => document.querySelector("progress").value > 0.2);
  await shoot("scanning");
  await app.button("Stop").click();
  await app.settled();
  await shoot("partial", false);
  await app.button("Keep this profile as the baseline").click();

  await node.setFaults({});
  await app.field("Provider").selectOption("local");
  await app.scan(node);
  await app.button("Resolve ERC-20 metadata").click();
  await app.settled();
  await shoot("results");
  await app.page.evaluate(() => scrollTo(0, 0));
  await app.page.mouse.move(0, 0);
  await shoot("top", false);
  for (const tab of ["Export", "Replay"]) {
    await app.open(tab);
    await shoot(tab.toLowerCase(), false);
  }
  await app.fill({ Scale: "many" });
  await shoot("bad-scale", false);
  await app.fill({ Scale: 1 });

  await app.load(saved("bare.csv", "block_number,timestamp,tx_count\n1,1700000000,10\n2,1700000012,30\n"));
  await app.shows("#mode", "Offline CSV");
  await app.settled();
  await app.load(saved("bad.csv", "block_number,timestamp,tx_count\n1,1700000000,many\n"));
  await app.alerts("line 2");
  await shoot("offline");
  await shootConsole(scope, look, options);
  for (const cleanup of cleanups) await cleanup();
}
