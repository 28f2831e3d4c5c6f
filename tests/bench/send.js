// Sending to a node that is never the limit.

import assert from "node:assert/strict";
import { once } from "node:events";
import { join } from "node:path";

import { built, caller, reprise, start } from "../../scripts/lib/tools.js";
import { newFolder } from "../browser/support.js";
import { judge, judgeRatio, play, shown, timed } from "./support.js";

const COUNT = 500_000;
const SIGNATURES = 100_000;
const SCENARIOS = ["eoatx", "erc20tx"];
const PACED_SECONDS = 20;

/** Sends `count` to a new sink, which must see them all. Gives the rate at which they came, too. */
async function intoSink(scenario, count, ...args) {
  const sink = start(built("sink-node"), []);
  try {
    const node = JSON.parse((await once(sink.stdout, "data"))[0]);
    const run = await play(node, [scenario, "--count", count, "--throughput", 0, ...args]);
    const { transactions, perSecond } = await caller(node.url)("sink_arrivals");
    assert.deepEqual([run.report.confirmed, transactions], [count, count + run.report.setup.confirmed]);
    return { ...run, perSecond };
  } finally {
    sink.kill();
  }
}

const signing = async () => ((await timed(built("sign-loop"), [SIGNATURES])).cpu / SIGNATURES) * 1e6;

export async function send() {
  for (const scenario of SCENARIOS) {
    const [before, { cpu, wall }, after] = [await signing(), await intoSink(scenario, COUNT), await signing()];
    judgeRatio(`500,000 of \`${scenario}\` against signing alone: CPU`, (cpu / COUNT) * 1e6, (before + after) / 2, "µs each", 1.4);
    judge("The same: cores in use, beside the node", `${shown(cpu / wall)}, for ${shown(COUNT / wall)} per second`, "> 1", cpu / wall > 1);
  }
}

export async function soak() {
  for (const scenario of SCENARIOS) {
    const [short, long] = [(await intoSink(scenario, COUNT)).megabytes, (await intoSink(scenario, COUNT * 10)).megabytes];
    const measured = `${shown(long)} against ${shown(short)} MB: ${shown(long / short)} ×`;
    judge(`5,000,000 of \`${scenario}\` against 500,000: peak memory`, measured, "≤ 1.1 ×, < 150 MB", long <= short * 1.1 && long < 150);
  }
}

export async function plugin() {
  const folder = join(newFolder(), "transfers");
  await reprise(["plugin", "new", folder]);
  const [native, own] = [await intoSink("eoatx", COUNT), await intoSink("transfers", COUNT, "--plugin", folder)].map((run) => COUNT / run.cpu);
  judge("The template plugin against `eoatx`", `${shown(own)} against ${shown(native)} per second of CPU: ${shown((own / native) * 100)} %`, "≥ 85 %", own >= native * 0.85);
}

export async function pacing() {
  for (const rate of [10, 1_000, 10_000]) {
    const { perSecond } = await intoSink("eoatx", rate * PACED_SECONDS, "--throughput", rate, "--slot-duration", "1s");
    const error = Math.abs(perSecond / rate - 1) * 100;
    judge(`Pacing at ${shown(rate)} per second, by the node's clock`, `${error.toFixed(2)} % off`, "≤ 1 %", error <= 1);
  }
}
