// Timing a process, and holding a figure against its target.

import assert from "node:assert/strict";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { join } from "node:path";

import { ANVIL_KEY, built, start } from "../../scripts/lib/tools.js";
import { newFolder } from "../browser/support.js";

/** Linux counts a process's time in hundredths of a second. */
const TICKS_PER_SECOND = 100;

/** Runs a program to its successful end. Gives its own `cpu` and `wall` seconds, and its peak `megabytes`. */
export async function timed(program, args) {
  const [path, began] = [join(newFolder(), "time"), performance.now()];
  const child = start("/usr/bin/time", ["-o", path, "-f", "%U %S %M", program, ...args.map(String)]);
  let lastWords = "";
  child.stdout.resume();
  child.stderr.on("data", (text) => (lastWords = (lastWords + text).slice(-2000)));
  assert.equal((await once(child, "close"))[0], 0, lastWords);
  const [user, system, kibibytes] = readFileSync(path, "utf8").split(" ").map(Number);
  return { cpu: user + system, wall: (performance.now() - began) / 1e3, megabytes: (kibibytes * 1024) / 1e6 };
}

/** Like `timed`, but gives the `instructions` of the program, as valgrind counts them. The kernel's are not among them. */
export async function counted(program, args) {
  const path = join(newFolder(), "counts");
  await timed("valgrind", ["--quiet", "--tool=cachegrind", "--cache-sim=no", "--fair-sched=yes", `--cachegrind-out-file=${path}`, program, ...args]);
  return { instructions: Number(/^summary: (\d+)/m.exec(readFileSync(path, "utf8"))[1]) };
}

/** Measures a command that sends to `node`, and gives its report too. */
export async function play(node, args, measure = timed) {
  const path = join(newFolder(), "report.json");
  const time = await measure(built("reprise"), [...args, "-h", node.url, "-p", node.key ?? ANVIL_KEY, "--report", path]);
  return { ...time, report: JSON.parse(readFileSync(path, "utf8")) };
}

/** The CPU seconds that a running process has used. */
export function cpuOf(pid) {
  const fields = readFileSync(`/proc/${pid}/stat`, "utf8").split(") ").at(-1).split(" ");
  return (Number(fields[11]) + Number(fields[12])) / TICKS_PER_SECOND;
}

export const megabytesOf = (pid) => (/VmRSS:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, "utf8"))[1] * 1024) / 1e6;

/** Three digits, unless there are more before the point. */
export const shown = (value) => (value >= 1000 ? Math.round(value).toLocaleString("en") : String(Number(value.toPrecision(3))));

/** Prints a row of the table. A miss makes the benchmark exit with 1. */
export function judge(work, measured, target, isMet) {
  console.log(`| ${work} | ${measured} | ${target} | ${isMet ? "met" : "**missed**"} |`);
  if (!isMet) process.exitCode = 1;
}

/** Prints a row that has no target. */
export const note = (work, measured) => console.log(`| ${work} | ${measured} | | |`);

export const ratio = (ours, baseline, unit) => `${shown(ours)} against ${shown(baseline)} ${unit}: ${shown(ours / baseline)} ×`;

/** Judges `ours` as a multiple of `baseline`, which may be `most` at most. */
export function judgeRatio(work, ours, baseline, unit, most) {
  judge(work, ratio(ours, baseline, unit), `≤ ${most} ×`, ours / baseline <= most);
}
