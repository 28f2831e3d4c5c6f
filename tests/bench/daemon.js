// The API's latency and the daemon's memory while 50 spammers run.

import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";

import { startAnvil, startDaemon } from "../../scripts/lib/tools.js";
import { apiOf, newFolder } from "../browser/support.js";
import { judge, megabytesOf, shown } from "./support.js";

const SPAMMERS = 50;
const SHORT_MS = 30_000;
const ROUTES = ["spammers", "spammer/120", "spammer/120/logs", "graphs/dashboard", "clients", "pending-transactions", "wallets", "audit-logs"];

export async function daemon(scope) {
  // Fast blocks fill the logs, the graphs and the record for reorgs, which are bounded, within the short run.
  const anvil = await startAnvil(["--block-time", "0.025", "--gas-limit", "100000000", "--prune-history", "--transaction-block-keeper", "600"]);
  scope.after(anvil.stop);
  const server = await startDaemon(anvil.url, newFolder(), ["--slot-duration", "100ms"]);
  scope.after(server.stop);
  const [api, times, memory] = [apiOf(server), [], []];
  for (let n = 0; n < SPAMMERS; n++) {
    await api("spammer", { name: `Spammer ${n}`, scenario: n % 2 ? "eoatx" : "erc20tx", config: "{throughput: 1, max_wallets: 5}", startImmediately: true });
  }
  const began = performance.now();
  for (const end of [began + SHORT_MS, began + SHORT_MS * 10]) {
    while (performance.now() < end) {
      const [turn, asked] = [times.length % (ROUTES.length + 1), performance.now()];
      await (ROUTES[turn] ? api(ROUTES[turn]) : api("spammer/1", { name: `Edit ${times.length}`, config: "throughput: 1" }, "PUT"));
      times.push(performance.now() - asked);
      await sleep(30);
    }
    memory.push(megabytesOf(server.pid));
  }
  const running = (await api("spammers")).filter((own) => own.status === 1 && own.totals.confirmed > 1000);
  assert.equal(running.length, SPAMMERS);
  const p99 = times.sort((a, b) => a - b)[Math.floor(times.length * 0.99)];
  judge(`The daemon with 50 spammers: p99 of ${shown(times.length)} reads and writes`, `${shown(p99)} ms`, "< 50 ms", p99 < 50);
  const [short, long] = memory;
  judge("The same: memory after 300 s against 30 s", `${shown(long)} against ${shown(short)} MB: ${shown(long / short)} ×`, "≤ 1.1 ×", long <= short * 1.1);
}
