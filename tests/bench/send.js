// Sending to a node that is never the limit.

import assert from "node:assert/strict";
import { once } from "node:events";
import { join } from "node:path";

import { built, caller, reprise, start } from "../../scripts/lib/tools.js";
import { newFolder } from "../browser/support.js";
import { counted, judge, judgeRatio, note, play, ratio, shown, timed } from "./support.js";

const COUNT = 500_000;
/** Under valgrind, where a run takes thirty times as long. Its start-up counts against it. */
const COUNTED = 20_000;
/** With the usual 4,000, waits for the node run out there, and what is sent twice would be counted. */
const FEW_PENDING = ["--max-pending", 400];
/** Beside the baseline. Both run at once, so that a slow spell of the machine falls on both. */
const TIMED = 200_000;
const SCENARIOS = ["eoatx", "erc20tx"];
const PACED_SECONDS = 20;

/** Sends `count` to a new sink, which must see them all. Gives the rate at which they came, too. */
async function intoSink(scenario, count, args = [], measure = timed) {
  const sink = start(built("sink-node"), []);
  try {
    const node = JSON.parse((await once(sink.stdout, "data"))[0]);
    const run = await play(node, [scenario, "--count", count, "--throughput", 0, ...args], measure);
    const { transactions, repeats, perSecond } = await caller(node.url)("sink_arrivals");
    assert.deepEqual([run.report.confirmed, transactions], [count, count + run.report.setup.confirmed]);
    // Under valgrind a wait may run out. What is then sent again counts against the runner.
    assert.ok(repeats === 0 || measure === counted, `${repeats} were sent twice`);
    return { ...run, perSecond };
  } finally {
    sink.kill();
  }
}

export async function send() {
  const signing = (await counted(built("sign-loop"), [COUNTED])).instructions;
  for (const scenario of SCENARIOS) {
    const { instructions } = await intoSink(scenario, COUNTED, FEW_PENDING, counted);
    judgeRatio(`\`${scenario}\` against signing alone: instructions`, instructions / COUNTED, signing / COUNTED, "each", 1.4);
    const runs = await Promise.all([intoSink(scenario, TIMED), timed(built("sign-loop"), [TIMED])]);
    note("The same: CPU time", ratio(...runs.map((run) => (run.cpu / TIMED) * 1e6), "µs each"));
    const { cpu, wall } = await intoSink(scenario, COUNT);
    judge("500,000 of them: cores in use, beside the node", `${shown(cpu / wall)}, for ${shown(COUNT / wall)} per second`, "> 1", cpu / wall > 1);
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
  const both = (count, measure, args = []) =>
    Promise.all([intoSink("eoatx", count, args, measure), intoSink("transfers", count, [...args, "--plugin", folder], measure)]);
  const share = ([native, own], unit) => `${shown(own)} against ${shown(native)} ${unit}: ${shown((native / own) * 100)} % of its speed`;
  const [native, own] = (await both(COUNTED, counted, FEW_PENDING)).map((run) => run.instructions / COUNTED);
  judge("The template plugin against `eoatx`: instructions", share([native, own], "each"), "≥ 85 %", native >= own * 0.85);
  note("The same: CPU time", share((await both(TIMED, timed)).map((run) => (run.cpu / TIMED) * 1e6), "µs each"));
}

export async function pacing() {
  for (const rate of [10, 1_000, 10_000]) {
    const { perSecond } = await intoSink("eoatx", rate * PACED_SECONDS, ["--throughput", rate, "--slot-duration", "1s"]);
    const error = Math.abs(perSecond / rate - 1) * 100;
    judge(`Pacing at ${shown(rate)} per second, by the node's clock`, `${error.toFixed(2)} % off`, "≤ 1 %", error <= 1);
  }
}
