// What writing a large state costs, and what its size does to geth's speed.

import { readFileSync, rmSync, statSync } from "node:fs";
import { join } from "node:path";

import { built } from "../../scripts/lib/tools.js";
import { newFolder } from "../browser/support.js";
import { EXAMPLE, bench, record, speedOf } from "./engine.js";
import { judge, note, shown, timed } from "./support.js";

const MILLION = 1e6;
/** Per 10 M gas, in the witnesses of mainnet's blocks 24628607 and 24628608. */
const MAINNET_TRIE_NODES = 4537;

export async function writing() {
  for (const millions of [5, 50]) {
    const file = join(newFolder(), "state");
    const { cpu, wall, megabytes } = await timed(built("reprise"), ["state", EXAMPLE, "--state", `${millions}M`, "--format", "geth", "--out", file]);
    const gigabytes = statSync(file).size / 1e9;
    rmSync(file);
    const microseconds = (cpu * 1e6) / (millions * MILLION);
    judge(`Writing ${millions} M entries for geth: CPU for each`, `${shown(microseconds)} µs; ${shown(gigabytes)} GB in ${shown(wall)} s`, "≤ 5 µs", microseconds <= 5);
    judge("The same: memory", `${shown(megabytes)} MB`, "< 500 MB", megabytes < 500);
  }
}

/** It builds databases of up to 7 GB, one at a time, in a cache of its own. */
export async function sizes() {
  const geth = process.env.REPRISE_GETH;
  for (const size of [null, "1M", "5M", "25M", "50M"]) {
    process.env.REPRISE_CACHE = newFolder();
    const recording = await record(["--client", geth, "--block-gas", "10M", ...(size ? ["--state", size] : [])]);
    const trieNodes = JSON.parse(readFileSync(join(recording, "recording.json"), "utf8")).fidelity.measures.trie_nodes.replay;
    const [node] = (await bench([recording, "--client", geth])).nodes;
    note(`geth on ${size ?? "the world alone"}`, `${speedOf(node)}, ${shown(node.disk_read_bytes / MILLION)} MB read, ${shown(trieNodes)} trie nodes`);
    if (size === "25M") {
      judge("Trie nodes per 10 M gas on 25M", shown(trieNodes), "4,537 ± 20 %", Math.abs(trieNodes / MAINNET_TRIE_NODES - 1) <= 0.2);
    }
    if (size === "50M") {
      const [{ ratio, interval }] = (await bench([recording, "--client", `${geth} --cache 4096`, "--client", `${geth} --cache 16`])).differences;
      judge("On 50M: --cache 16 against --cache 4096", `${shown(ratio)} × (${interval.map(shown).join(" to ")})`, "slower", interval[1] < 1);
    }
    rmSync(process.env.REPRISE_CACHE, { recursive: true });
  }
  delete process.env.REPRISE_CACHE;
}
