// Builds the runner, fills an anvil with a copy of mainnet's traffic, and starts the daemon on it with those blocks filled in.

import { once } from "node:events";
import { existsSync, mkdtempSync, readFileSync, rmSync } from "node:fs";
import { createServer } from "node:http";
import { tmpdir } from "node:os";
import { join } from "node:path";

import { ANVIL_KEY, ROOT, built, reprise, start, startAnvil, startDaemon } from "./lib/tools.js";

const SLOTS = 12;
const folder = mkdtempSync(join(tmpdir(), "reprise-demo-"));

/** @param {string} text */
const say = (text) => console.error(`==> ${text}`);

async function buildRunner() {
  say("Building the runner");
  // The tests' dependencies turn on features, so beside a build of the tests, a plain build would compile most crates again.
  const targets = process.env.REPRISE_BUILD_WITH_TESTS ? ["--bins", "--tests"] : ["--bin", "reprise"];
  const cargo = start("cargo", ["build", "--locked", ...targets, "--manifest-path", join(ROOT, "Cargo.toml")]);
  cargo.stderr.pipe(process.stderr, { end: false });
  if ((await once(cargo, "close"))[0] !== 0) throw new Error("the runner could not be built");
}

/**
 * Serves the page by itself until `stop`, so that the minutes of a first build are not lost.
 * @param {string} wanted The port.
 */
async function servePageMeanwhile(wanted) {
  const page = readFileSync(join(ROOT, "dist", "reprise-profiler.html"));
  const server = createServer((_, response) => response.writeHead(200, { "content-type": "text/html", "cache-control": "no-store" }).end(page));
  await once(server.listen(Number(wanted), "127.0.0.1"), "listening");
  const port = String(/** @type {import("node:net").AddressInfo} */ (server.address()).port);
  say(`The page is at http://127.0.0.1:${port}/profiler already: press Show a mainnet example. The devnet follows at the same address`);
  return { port, stop: () => server.close().closeAllConnections() };
}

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
  const port = process.env.PORT ?? "0";
  const early = existsSync(built("reprise")) ? undefined : await servePageMeanwhile(port);
  await buildRunner();
  const anvil = await startAnvil(["--block-time", "1", "--gas-limit", "60000000", "--balance", "1000000", "--prune-history"]);
  say(`anvil is at ${anvil.url}. Filling it with ${SLOTS} slots of mainnet-like traffic (about 40 s)`);
  const page = ["--page-rpc", anvil.url, "--page-range", ...(await fill(anvil.url))];
  early?.stop();
  const daemon = await startDaemon(anvil.url, folder, ["--port", early?.port ?? port, "--slot-duration", "2s", ...page]);
  say(`The command line is ${built("reprise")}. Ctrl-C stops everything, and nothing is kept`);
  console.log(`Open ${daemon.url}/profiler and press Run, then Replay on devnet`);
} catch (error) {
  console.error(`error: ${error instanceof Error ? error.message : error}`);
  process.exit(1);
}
