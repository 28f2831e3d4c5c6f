// How soon `reprise bench` answers, and how often its verdict is right on a machine that has other work.

import { once } from "node:events";
import { createServer, request } from "node:http";
import { buffer } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";

import { start } from "../../scripts/lib/tools.js";
import { EXAMPLE, bench, jwtFile, record, speedOf, startGeth } from "./engine.js";
import { judge, judgeRatio, note, shown } from "./support.js";

const RUNS = 20;
/** The power of a verdict depends on the number of blocks and hardly on their size, so many small ones are quickest. */
const BLOCKS = ["--blocks", "5000", "--block-gas", "500k"];
const SLOWDOWN = 0.05;
/** The background load is on, and then off, for a random time of up to this. */
const LONGEST_SPELL_MS = 6_000;

export async function answer() {
  const began = performance.now();
  const geth = process.env.REPRISE_GETH;
  const result = await bench([EXAMPLE, "--block-gas", "30M", "--client", geth, "--client", `${geth} --cache 2048`]);
  const seconds = (performance.now() - began) / 1e3;
  judge("Recording 200 blocks of 30 M gas, and timing two geths", `${shown(seconds)} s`, "≤ 360 s", seconds <= 360);
  const ofNodes = result.nodes.reduce((sum, node) => sum + node.cpu_seconds, 0);
  judgeRatio("Reprise's CPU against the nodes', while timing", result.own_cpu_seconds, ofNodes, "s", 0.05);
  note("The first geth", `${speedOf(result.nodes[0])}; by its own log, ${shown(result.nodes[0].split.logged_mgas_per_second)}`);
}

/** Passes requests on to `url`, and holds each reply back by `share` of the time that it took. */
async function startProxy(url, share) {
  const server = createServer(async (asked, answering) => {
    const began = performance.now();
    const forwarded = asked.pipe(request(url, { method: "POST", headers: asked.headers }));
    const [reply] = await once(forwarded, "response");
    const body = await buffer(reply);
    const answered = performance.now();
    // A sleep this short would overshoot by more than its length.
    while (performance.now() < answered + (answered - began) * share);
    answering.writeHead(reply.statusCode, { "content-type": "application/json" }).end(body);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  return { url: `http://127.0.0.1:${server.address().port}`, stop: () => server.close() };
}

/** One busy loop for each core, which come and go together until the function that it gives is called. */
function startLoad() {
  const loops = [0, 1].map(() => start("sh", ["-c", "while :; do :; done"]));
  let isOn = true;
  (async () => {
    for (let spell = 0; isOn; spell++) {
      for (const loop of loops) loop.kill(spell % 2 ? "SIGSTOP" : "SIGCONT");
      await sleep(Math.random() * LONGEST_SPELL_MS);
    }
  })();
  return () => {
    isOn = false;
    for (const loop of loops) loop.kill("SIGKILL");
  };
}

/** The differences of an equal and of a slowed node from a first one. All three are behind a proxy. */
async function oneRun(recording) {
  const nodes = await Promise.all([0, 1, 2].map(() => startGeth(recording)));
  const proxies = await Promise.all([0, 0, SLOWDOWN].map((share, index) => startProxy(nodes[index].url, share)));
  const stopLoad = startLoad();
  try {
    const result = await bench([recording, "--jwt", jwtFile, ...proxies.flatMap((proxy) => ["--engine", proxy.url])]);
    const [equal, slowed] = result.differences;
    return { equal, slowed };
  } finally {
    stopLoad();
    for (const server of [...proxies, ...nodes]) server.stop();
  }
}

/** A node's speed as a multiple of the first node's, with its interval. */
function speedRatio({ ratio, interval: [low, high] }) {
  return `${ratio.toFixed(3)} × (${low.toFixed(3)} to ${high.toFixed(3)})`;
}

export async function verdicts() {
  const recording = await record(["--client", process.env.REPRISE_GETH, "--trace-time", "0", ...BLOCKS]);
  const runs = [];
  for (let run = 1; run <= RUNS; run++) {
    const { equal, slowed } = await oneRun(recording);
    console.error(`Run ${run} of ${RUNS}: the equal geth ${speedRatio(equal)}, the slowed one ${speedRatio(slowed)}`);
    runs.push({ equal, slowed });
  }
  const falseAlarms = runs.filter(({ equal }) => equal.is_significant).length;
  const found = runs.filter(({ slowed }) => slowed.is_significant && slowed.ratio < 1).length;
  judge("Under a load that comes and goes: two equal geths called different", `${falseAlarms} of ${RUNS}`, "≤ 2", falseAlarms <= 2);
  judge("The same: a geth that a proxy slows by 5 % found", `${found} of ${RUNS}`, "≥ 18", found >= 18);
}
