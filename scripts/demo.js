// Fills an anvil with a copy of mainnet's traffic, and serves the page with that node filled in.

import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";

import { servePage } from "./lib/serve.js";
import { ANVIL_KEY, ROOT, built, reprise, startAnvil } from "./lib/tools.js";

const SLOTS = 12;

/** @param {string} text */
const say = (text) => console.error(`==> ${text}`);

/**
 * Plays the example, and gives the blocks that it filled.
 * @param {string} url
 */
async function fill(url) {
  const folder = mkdtempSync(join(tmpdir(), "reprise-demo-"));
  process.once("exit", () => rmSync(folder, { recursive: true, force: true }));
  const [scenarios, report] = [join(folder, "spamoor_scenarios.yaml"), join(folder, "report.json")];
  await reprise(["export", join(ROOT, "examples", "mainnet"), "--out-dir", folder]);
  const pace = ["--slot-duration", "1s", "--slots", String(SLOTS)];
  await reprise(["run", scenarios, "-h", url, "-p", ANVIL_KEY, ...pace, "--report", report]);
  /** @type {{start_block: number, end_block: number}} */
  const blocks = JSON.parse(readFileSync(report, "utf8"));
  return { start: blocks.start_block + 1, end: blocks.end_block };
}

// Exiting ends every program that was started.
for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) process.once(signal, () => process.exit(0));

try {
  const anvil = await startAnvil(["--block-time", "1", "--gas-limit", "60000000", "--prune-history"]);
  say(`anvil is at ${anvil.url}. Filling it with ${SLOTS} slots of mainnet-like traffic (about 20 s)`);
  const range = await fill(anvil.url);
  // Idle, it would pile up empty blocks.
  await anvil.call("evm_setAutomine", true);
  const page = await servePage({ port: Number(process.env.PORT ?? 0), endpoint: { url: anvil.url, ...range } });
  say(`The command line is ${built("reprise")}. Ctrl-C stops everything`);
  console.log(`Open ${page.url} and press Run`);
} catch (error) {
  console.error(`error: ${error instanceof Error ? error.message : error}`);
  process.exit(1);
}
