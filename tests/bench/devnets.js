// On real nodes: funding, and sending flat out.

import assert from "node:assert/strict";

import { announced, caller, start, startAnvil } from "../../scripts/lib/tools.js";
import { newFolder } from "../browser/support.js";
import { cpuOf, judge, judgeRatio, play, shown } from "./support.js";

const WALLETS = 10_000;
const GAS_LIMIT = 30e6;
/** The funded key that `geth --dev` prints at its start. */
const GETH_KEY = "0xb71c71a67e1177ad4e901695e1b4b9ee17ae16c6668d313eac2f96dbcda3f291";
const FLAT_OUT = ["eoatx", "--throughput", 0, "--timeout", "30s", "--max-wallets", 400, "--slot-duration", "1s"];

export async function funding(scope) {
  const anvil = await startAnvil(["--block-time", "2", "--gas-limit", String(GAS_LIMIT), "--balance", "1000000"]);
  scope.after(anvil.stop);
  const { report } = await play(anvil, ["eoatx", "--count", 1, "--max-wallets", WALLETS, "--slot-duration", "2s"]);
  const gas = [];
  for (let block = 1; block <= report.start_block; block++) {
    gas.push(Number((await anvil.call("eth_getBlockByNumber", `0x${block.toString(16)}`, false)).gasUsed));
  }
  const total = gas.reduce((sum, used) => sum + used);
  assert.ok(total > WALLETS * 25_000, "that gas cannot have made so many accounts");
  const [taken, needed] = [gas.findLastIndex(Boolean) - gas.findIndex(Boolean) + 1, Math.ceil(total / GAS_LIMIT)];
  judge("Funding 10,000 wallets on anvil", `${taken} blocks, where the gas needs ${needed}`, "≤ 2 more", taken <= needed + 2);
}

async function startGeth() {
  const flags = "--dev --dev.period 1 --dev.gaslimit 1000000000 --miner.gaslimit 1000000000 --nodiscover --maxpeers 0 --nat none --ipcdisable --authrpc.port 0";
  const http = "--http --http.addr 127.0.0.1 --http.port 0 --http.api eth";
  const child = start(process.env.REPRISE_GETH, [...`${flags} ${http}`.split(" "), "--keystore", newFolder()]);
  const url = await announced(child, () => "geth exited before it listened", child.stderr, /endpoint=(\S+)\s/);
  return { url, key: GETH_KEY, call: caller(url), pid: child.pid, stop: () => child.kill("SIGKILL") };
}

export async function nodes(scope) {
  const starters = { anvil: () => startAnvil(["--block-time", "1", "--gas-limit", "1000000000", "--prune-history"]), geth: startGeth };
  for (const [name, startNode] of Object.entries(starters)) {
    const node = await startNode();
    scope.after(node.stop);
    const before = cpuOf(node.pid);
    const { cpu, report } = await play(node, FLAT_OUT);
    const theirs = cpuOf(node.pid) - before;
    const measured = `${shown(cpu)} against ${shown(theirs)} s of CPU: ${shown(cpu / theirs)} ×, at ${shown(report.achieved_per_slot)} per second`;
    judge(`\`eoatx\` flat out against ${name}`, `${measured}, limited by \`${report.limited_by}\``, "< 0.25 ×", cpu < theirs / 4 && report.limited_by !== "sender");
    node.stop();
  }
}

/** The runner shares a machine with the node, so a paced load must not cost much more than one that is sent flat out. */
export async function paced(scope) {
  const microseconds = [];
  for (const rate of [0, 1_000]) {
    const node = await startGeth();
    scope.after(node.stop);
    const { cpu, report } = await play(node, FLAT_OUT.with(FLAT_OUT.indexOf("--throughput") + 1, rate));
    microseconds.push((cpu / report.confirmed) * 1e6);
    node.stop();
  }
  judgeRatio("`eoatx` to geth at 1,000 per second against flat out: CPU", microseconds[1], microseconds[0], "µs each", 1.5);
}
