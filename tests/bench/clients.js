// `reprise record` and `reprise bench` on clients that CI does not build. Use scripts/bench-clients.

import assert from "node:assert/strict";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";

import { caller, start } from "../../scripts/lib/tools.js";
import { bench, jwtFile, record, speedOf } from "./engine.js";

const FEW_BLOCKS = ["--blocks", "10", "--warm-up", "3"];
const START_TRIES = 600;

const manifestOf = (recording) => JSON.parse(readFileSync(join(recording, "recording.json"), "utf8"));
const show = (name, text) => console.log(`| ${name} | ${text} |`);

/** Records with `args`, and checks that every transaction ended as planned. */
async function recordAsPlanned(args) {
  const recording = await record(args);
  assert.equal(manifestOf(recording).unplanned.count, 0);
  return recording;
}

async function opGeth() {
  const client = ["--client", process.env.REPRISE_OP_GETH];
  const isthmus = await recordAsPlanned(client);
  show("op-geth, under Isthmus", speedOf((await bench([isthmus, ...client])).nodes[0]));
  const small = await recordAsPlanned([...client, ...FEW_BLOCKS]);
  const withSetUp = ["--genesis", join(small, "genesis.json")];
  for (const [name, args] of Object.entries({ Holocene: ["--fork", "holocene"], Jovian: ["--fork", "jovian"], "a given genesis": withSetUp })) {
    await bench([await recordAsPlanned([...client, ...FEW_BLOCKS, ...args]), ...client]);
    show(`op-geth, with ${name}`, "All blocks are valid");
  }
}

async function freePort() {
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const { port } = server.address();
  await once(server.close(), "close");
  return String(port);
}

/** Runs `work` with the flags that name an ethrex that is at `genesis`. */
async function withEthrex(genesis, work) {
  const enginePort = await freePort();
  const httpPort = await freePort();
  const child = start(process.env.REPRISE_ETHREX, [genesis, jwtFile, enginePort, httpPort]);
  child.stderr.pipe(process.stderr);
  const rpc = `http://127.0.0.1:${httpPort}`;
  try {
    const isUp = () => caller(rpc)("eth_chainId").then(Boolean, () => false);
    for (let tries = 0; !(await isUp()); tries++) {
      assert.ok(child.exitCode === null && tries < START_TRIES, "ethrex did not start");
      await sleep(100);
    }
    return await work(["--engine", `name(ethrex)http://127.0.0.1:${enginePort}`, "--jwt", jwtFile]);
  } finally {
    child.kill("SIGKILL");
  }
}

async function ethrex() {
  const geth = ["--client", process.env.REPRISE_GETH];
  const recording = await recordAsPlanned([...geth, "--trace-time", "0"]);
  const genesis = join(recording, "genesis.json");
  const result = await withEthrex(genesis, (engine) => bench([recording, ...geth, ...engine]));
  for (const node of result.nodes) show(`${node.name}, under Osaka`, speedOf(node));
}

const CLIENTS = { "op-geth": opGeth, ethrex };
console.log("| Client | Result |\n|---|---|");
for (const name of process.argv.slice(2)) await CLIENTS[name]();
