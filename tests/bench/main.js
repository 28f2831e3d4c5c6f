// Runs the benchmarks that are named, or all, and prints a table. Use scripts/bench.

import { cpus } from "node:os";

import { daemon } from "./daemon.js";
import { funding, nodes, paced } from "./devnets.js";
import { page, responsiveness } from "./page.js";
import { scan, traces } from "./scan.js";
import { pacing, plugin, send, soak } from "./send.js";
import { sizes, writing } from "./state.js";
import { answer, verdicts } from "./verdicts.js";

const ALL = { scan, traces, page, responsiveness, send, soak, plugin, pacing, funding, nodes, paced, daemon, answer, verdicts, writing, sizes };
const names = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(ALL);
if (!names.every((name) => Object.hasOwn(ALL, name))) {
  console.error(`error: the benchmarks are ${Object.keys(ALL).join(", ")}`);
  process.exit(2);
}

console.log(`${cpus().length} cores of ${cpus()[0].model}\n\n| Work | Measured | Target | |\n|---|---|---|---|`);
for (const name of names) {
  const cleanups = [];
  try {
    await ALL[name]({ after: (cleanup) => cleanups.push(cleanup) });
  } finally {
    for (const cleanup of cleanups) await cleanup();
  }
}
