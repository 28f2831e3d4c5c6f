// `reprise profile` against cryo, on one test node.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";

import { built } from "../../scripts/lib/tools.js";
import { chainNode, newFolder } from "../browser/support.js";
import { judge, judgeRatio, shown, timed } from "./support.js";

export const CHAIN = process.env.REPRISE_TEST_DATA ? "looped-mainnet" : "generated";
export const BLOCKS = 2_000;
/** The two sides take turns, so that a slow spell of the machine falls on both. */
export const TURNS = 5;
const TRACED_BLOCKS = 100;
const CONCURRENCY = 16;
const CRYO = `import cryo, sys
url, blocks, folder, concurrency = sys.argv[1:]
done = cryo.freeze("transactions", rpc=url, blocks=[blocks], output_dir=folder, max_concurrent_requests=int(concurrency), verbose=False)
sys.exit(0 if done["n_completed"] and not done["n_errored"] else f"cryo failed: {done}")`;

async function ours(node, blocks, ...flags) {
  const folder = newFolder();
  const range = ["--start", node.first, "--end", node.first + blocks - 1];
  const time = await timed(built("reprise"), ["profile", "--rpc", node.url, ...range, "--concurrency", CONCURRENCY, "--out-dir", folder, ...flags]);
  const summary = JSON.parse(readFileSync(join(folder, "summary.json"), "utf8"));
  assert.deepEqual([summary.block_count, summary.traces?.blocks], [blocks, flags.includes("--traces") ? blocks : undefined]);
  return time;
}

const cryo = (node) => timed(process.env.REPRISE_PYTHON, ["-c", CRYO, node.url, `${node.first}:${node.first + BLOCKS}`, newFolder(), CONCURRENCY]);

const mean = (runs) => Object.fromEntries(Object.keys(runs[0]).map((key) => [key, runs.reduce((sum, run) => sum + run[key], 0) / runs.length]));

export async function scan(scope) {
  const node = await chainNode(scope, CHAIN, BLOCKS * 10);
  const turns = [];
  for (let turn = 0; turn < TURNS; turn++) turns.push([await ours(node, BLOCKS), await cryo(node)]);
  const [short, theirs] = [0, 1].map((side) => mean(turns.map((turn) => turn[side])));
  judgeRatio(`Scan of 2,000 blocks (${CHAIN}) against cryo: CPU`, (short.cpu / BLOCKS) * 1e3, (theirs.cpu / BLOCKS) * 1e3, "ms per block", 0.2);
  judgeRatio("The same: wall time", short.wall, theirs.wall, "s", 1);

  await node.setFaults({ delay_ms: 50 });
  judgeRatio(`With 50 ms per reply, ${CONCURRENCY} requests at once`, (await ours(node, BLOCKS)).wall, (await cryo(node)).wall, "s", 1);

  await node.setFaults({});
  const long = await ours(node, BLOCKS * 10);
  judgeRatio("20,000 blocks against 2,000: wall time", long.wall, short.wall, "s", 11);
  judge("The same: peak memory", `${shown(long.megabytes)} MB; ${shown(short.megabytes)} MB for 2,000`, "< 100 MB", long.megabytes < 100);
}

/** The node sends all code with every state, and pads each of its traces. */
export async function traces(scope) {
  if (!process.env.REPRISE_TEST_DATA) return console.error("traces: skipped, since REPRISE_TEST_DATA is not set");
  const node = await chainNode(scope, "traced", TRACED_BLOCKS);
  await node.setFaults({ dialect: { always_code: true, least_bytes: 20e6 } });
  const { megabytes } = await ours(node, TRACED_BLOCKS, "--traces");
  judge(`A traced scan of ${TRACED_BLOCKS} blocks with replies of 20 MB: peak memory`, `${shown(megabytes)} MB`, "< 200 MB", megabytes < 200);
}
