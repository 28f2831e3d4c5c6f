// Fills an anvil with a copy of mainnet's traffic, and starts the daemon on it with those blocks filled in.

import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";

import { ANVIL_KEY, ROOT, built, reprise, startAnvil, startDaemon } from "./lib/tools.js";

const SLOTS = 12;
const folder = mkdtempSync(join(tmpdir(), "reprise-demo-"));

/** @param {string} text */
const say = (text) => console.error(`==> ${text}`);

/**
 * Plays the example, and gives the first and the last block that it filled.
 * @param {string} url
 */
async function fill(url) {
  const [scenarios, report] = [join(folder, "spamoor_scenarios.yaml"), join(folder, "report.json")];
  await reprise(["export", join(ROOT, "examples", "mainnet"), "--out-dir", folder]);
  const pace = ["--slot-duration", "1s", "--slots", String(SLOTS)];
  await reprise(["run", scenarios, "-h", url, "-p", ANVIL_KEY, ...pace, "--report", report]);
  /** @type {{start_block: number, end_block: number}} */
  const blocks = JSON.parse(readFileSync(report, "utf8"));
  return [blocks.start_block + 1, blocks.end_block].map(String);
}

// Exiting ends every program that was started.
for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) process.once(signal, () => process.exit(0));
process.once("exit", () => rmSync(folder, { recursive: true, force: true }));

try {
  const anvil = await startAnvil(["--block-time", "1", "--gas-limit", "60000000", "--balance", "1000000", "--prune-history"]);
  say(`anvil is at ${anvil.url}. Filling it with ${SLOTS} slots of mainnet-like traffic (about 20 s)`);
  const page = ["--page-rpc", anvil.url, "--page-range", ...(await fill(anvil.url))];
  const daemon = await startDaemon(anvil.url, folder, ["--port", process.env.PORT ?? "0", "--slot-duration", "2s", ...page]);
  say(`The command line is ${built("reprise")}. Ctrl-C stops everything, and nothing is kept`);
  console.log(`Open ${daemon.url}/profiler and press Run, then Replay on devnet`);
} catch (error) {
  console.error(`error: ${error instanceof Error ? error.message : error}`);
  process.exit(1);
}
