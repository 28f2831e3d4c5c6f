// The unpacked archive in ARCHIVE, and what cargo put in INSTALLED, each used from an empty folder.
// scripts/check-install makes both.

import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { promisify } from "node:util";

import { ANVIL_KEY, startAnvil, startDaemon } from "../../scripts/lib/tools.js";
import { chainNode, newFolder, openPage, pageServer } from "../browser/support.js";

const { ARCHIVE, INSTALLED } = process.env;

/** With no environment, so that it can lean on nothing else that is installed. */
const run = (program, line, cwd = newFolder()) => promisify(execFile)(program, line.split(" "), { cwd, env: {} });

async function devnet(t) {
  const anvil = await startAnvil(["--block-time", "1"]);
  t.after(anvil.stop);
  return anvil.url;
}

async function consoleOf(t, folder) {
  const daemon = await startDaemon(await devnet(t), newFolder(), [], join(folder, "reprise"));
  t.after(daemon.stop);
  return daemon.url;
}

for (const [way, folder] of Object.entries({ "the archive": ARCHIVE, "cargo's binary": INSTALLED })) {
  test(`${way} profiles, exports and replays, and says how to get anvil`, async (t) => {
    const [node, cwd] = [await chainNode(t), newFolder()];
    const reprise = (line) => run(join(folder, "reprise"), line, cwd);
    await reprise(`profile --rpc ${node.url} --last 40`);
    assert.match((await reprise("export profile")).stdout, /scenario: "?eoatx/);
    await reprise(`replay profile -h ${await devnet(t)} -p ${ANVIL_KEY} --slots 5 --slot-duration 1s`);
    assert.ok(JSON.parse(readFileSync(join(cwd, "replay", "fidelity.json"), "utf8")).measures.tx_per_slot.replay > 0);
    await assert.rejects(reprise("replay profile"), /anvil was not found.*npm install/);
  });
}

test("the archive serves the console, and has the links, the completions and the page", async (t) => {
  await (await openPage(t, await consoleOf(t, ARCHIVE))).shows("tr", "Regular Chain Load");
  await (await openPage(t, `file://${join(ARCHIVE, "reprise-profiler.html")}`)).button("Run").waitFor();
  for (const [link, word] of [["spamoor", "eoatx"], ["spamoor-daemon", "--startup-spammer"], ["spamoor-utils", "wallet-key"]]) {
    assert.ok((await run(join(ARCHIVE, link), "--help")).stdout.includes(word), link);
  }
  const completing = `source "$0"; COMP_WORDS=(reprise mer); COMP_CWORD=1; _reprise reprise mer reprise; echo "\${COMPREPLY[@]}"`;
  assert.equal((await promisify(execFile)("bash", ["-c", completing, join(ARCHIVE, "completions", "reprise.bash")])).stdout, "merge\n");
  assert.ok(["_reprise", "reprise.fish"].every((name) => existsSync(join(ARCHIVE, "completions", name))));
});

test("the archive has the protocols' contracts, and cargo's binary says how to get them", async (t) => {
  const line = `safe -c 2 -h ${await devnet(t)} -p ${ANVIL_KEY} --slot-duration 1s`;
  await run(join(ARCHIVE, "spamoor"), line);
  assert.ok(existsSync(join(ARCHIVE, "contracts", "safe-global-safe-contracts-1.4.1.LICENSE")));
  const withoutNpm = promisify(execFile)(join(INSTALLED, "reprise"), line.split(" "), { env: { PATH: newFolder() } });
  await assert.rejects(withoutNpm, /no npm on the PATH/);
});

test("cargo's binary has the page and the console", async (t) => {
  await (await openPage(t, await consoleOf(t, INSTALLED))).shows("tr", "Regular Chain Load");
  const [node, app] = [await chainNode(t), await openPage(t, await pageServer(t, [], join(INSTALLED, "reprise")))];
  await app.scan(node);
});
