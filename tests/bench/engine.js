// Nodes that wait for the Engine API, and running `reprise bench` on them.

import { randomBytes } from "node:crypto";
import { readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";

import { ROOT, announced, reprise, start } from "../../scripts/lib/tools.js";
import { newFolder } from "../browser/support.js";
import { shown, timed } from "./support.js";

export const EXAMPLE = join(ROOT, "examples", "mainnet");
const GETH_FLAGS = "--networkid 1337 --syncmode full --maxpeers 0 --nodiscover --nat none --ipcdisable --authrpc.addr 127.0.0.1 --authrpc.port 0";

export const jwtFile = join(newFolder(), "jwt.hex");
writeFileSync(jwtFile, randomBytes(32).toString("hex"));

/** A geth at the genesis of `recording`, with its database on disk. */
export async function startGeth(recording) {
  const folder = newFolder();
  const config = join(folder, "config.toml");
  writeFileSync(config, '[Node.P2P]\nListenAddr = ""\nNoDial = true\n');
  await timed(process.env.REPRISE_GETH, ["init", "--datadir", folder, join(recording, "genesis.json")]);
  const child = start(process.env.REPRISE_GETH, [...GETH_FLAGS.split(" "), "--datadir", folder, "--config", config, "--authrpc.jwtsecret", jwtFile]);
  child.once("exit", () => rmSync(folder, { recursive: true, force: true }));
  const url = await announced(child, () => "geth exited before it listened", child.stderr, /endpoint=(\S+)\s/);
  return { url, stop: () => child.kill("SIGKILL") };
}

/** Gives the folder of a new recording of the example. */
export async function record(args) {
  const folder = newFolder();
  await reprise(["record", EXAMPLE, "--out-dir", folder, ...args]);
  return folder;
}

/** Gives `bench.json`. */
export async function bench(args) {
  const folder = newFolder();
  await reprise(["bench", ...args, "--out-dir", folder]);
  return JSON.parse(readFileSync(join(folder, "bench.json"), "utf8"));
}

export const speedOf = (node) => `${shown(node.mgas_per_second)} Mgas/s (${node.interval.map(shown).join(" to ")}), p99 ${shown(node.p99_ms)} ms`;
