// The console keeps its results and its ETH, and says what is so, at the steps where that is hardest.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";

import { ROOT, startAnvil, startDaemon } from "../../scripts/lib/tools.js";
import { apiOf, newFolder, openConsole, openPage, saved, shareBrowser } from "./support.js";

shareBrowser();

const RECIPIENT = `0x${"ab".repeat(20)}`;
const ROOT_WALLET = "0xf39Fd6e51aad88F6F4ce6aB8827279cffFb92266";
const CAPACITY = join(ROOT, "tests", "released", "ecdd527", "capacity.json");
const PHONE = { viewport: { width: 390, height: 800 } };

const create = (app, name, config, startImmediately = true) => app.api("spammer", { name, scenario: "eoatx", config, startImmediately });
const balance = async (app, address) => BigInt(await app.anvil.call("eth_getBalance", address, "latest"));

test("a reclaim knows the wallets from before an edit, and its row and the audit log show the amount", async (t) => {
  const app = await openConsole(t, "/");
  const id = await create(app, "Edited", "{seed: first, throughput: 2, max_wallets: 20, amount: 0}");
  await app.shows("tr", /Edited.*running\s*[1-9]/s);
  await app.api(`spammer/${id}`, { name: "Edited", config: "{seed: second, throughput: 2, max_wallets: 2}" }, "PUT");
  await app.press("Pause", app.row("Edited"));
  await app.row("Edited").locator("button[aria-disabled=false]", { hasText: "Reclaim" }).waitFor();
  await app.press("Log", app.row("Edited"));
  await app.shows("[role=log]", "has stopped");
  await app.press("Reclaim", app.row("Edited"));
  await app.shows("tr [role=status]", /Reclaimed 99\.9\d* ETH from 20 wallets\./);
  await app.visit("Audit");
  await app.shows("tr", /spammer_reclaim.*Reclaimed 99\.9/s);
});

test("a reclaim knows the wallets of a spammer whose plugin is deleted", async (t) => {
  const app = await openConsole(t, "/plugins");
  await app.api("plugins", { type: "local", path: join(ROOT, "examples", "plugins", "counter") });
  const before = await balance(app, ROOT_WALLET);
  const config = "{throughput: 2, max_wallets: 2}";
  await app.api("spammer", { name: "Counting", scenario: "counter", config, startImmediately: true });
  await app.visit("Dashboard");
  await app.shows("tr", /Counting.*running\s*[1-9]/s);
  await app.press("Pause", app.row("Counting"));
  await app.press("Log", app.row("Counting"));
  await app.shows("[role=log]", "has stopped");
  await app.visit("Plugins");
  await app.press("Delete", app.row("counter"));
  await app.row("counter").waitFor({ state: "detached" });
  await app.visit("Dashboard");
  await app.press("Reclaim", app.row("Counting"));
  await app.shows("tr [role=status]", /Reclaimed [\d.]+ ETH from 3 wallets\./);
  const spent = before - (await balance(app, ROOT_WALLET));
  assert.ok(spent < 10n ** 17n, `the root is ${spent} wei short, which is more than the fees`);
});

test("a search beside a spammer names that load", async (t) => {
  const app = await openConsole(t, "/profiler");
  await create(app, "Beside", "{throughput: 2, max_wallets: 2}");
  await app.button("Show a mainnet example").click();
  await app.open("Replay");
  await app.fill({ Scale: 0.05, "World size": 0 });
  await app.button("Find its capacity").click();
  await app.shows("td", "held");
  await app.button("End the replay").click();
  await app.shows("button[aria-disabled=false]", "Find its capacity");
  await app.visit("Results");
  await app.shows("tr", /Other spammers, such as `Beside`/);
});

test("a double click pays once and creates once, and a send is followed until a reset loses it", async (t) => {
  const app = await openConsole(t, "/wallets");
  await app.fill({ To: RECIPIENT, Amount: 1 });
  await app.button("Send").dblclick({ delay: 100 });
  await app.shows("[role=status]", "It was mined in block");
  assert.equal(await balance(app, RECIPIENT), 10n ** 18n);

  await app.anvil.call("anvil_reset");
  await app.shows("[role=status]", "The chain does not have it");
  await app.fill({ Amount: 2 });
  await app.button("Send").click();
  await app.shows("[role=status]", "It was mined in block");
  assert.equal(await balance(app, RECIPIENT), 2n * 10n ** 18n);

  await app.visit("Dashboard");
  await app.button("New spammer").click();
  await app.shows("[role=status]:visible", "Valid");
  await app.fill({ Name: "Once" });
  await app.button("Create").dblclick();
  await app.shows("tr", "Once");
  assert.equal((await app.api("spammers")).filter((own) => own.name === "Once").length, 1);
});

test("an export keeps `start: false`, and an import takes two of one name and no built-in one again", async (t) => {
  const app = await openConsole(t, "/");
  const twin = (seed) => `- { scenario: eoatx, name: Twin, start: false, config: { seed: ${seed}, throughput: 1 } }\n`;
  const builtIn = "- { scenario: eoatx, key: regular-eoatx, name: Called otherwise, config: { throughput: 1 } }\n";
  await app.button("Import").click();
  await app.fill({ "YAML or a URL": twin("a") + twin("b") + builtIn });
  for (const count of [2, 0]) {
    await app.press("Import", app.page.getByRole("dialog"));
    await app.shows("[role=status]", `Imported ${count} of 3`);
  }
  await app.page.keyboard.press("Escape");
  for (const row of await app.row("Twin").all()) await row.getByRole("checkbox").check();
  assert.equal((await app.download("Export")).match(/start: false/g).length, 2);
});

test("results outlast a restart and their group, name other load, and are compared", async (t) => {
  const anvil = await startAnvil(["--block-time", "1"]);
  t.after(anvil.stop);
  const folder = newFolder();
  const first = await startDaemon(anvil.url, folder, ["--slot-duration", "1s"]);
  t.after(first.stop);
  const app = Object.assign(await openPage(t, `${first.url}/profiler`), { api: apiOf(first) });
  await create(app, "Beside", "{throughput: 2, max_wallets: 2}");
  await app.button("Show a mainnet example").click();
  await app.open("Replay");
  await app.fill({ Scale: 0.05, "World size": 0, Slots: 3, State: "25M" });
  await app.shows("pre", "reprise bench summary.json --scale 0.05 --world 0 --state 25M");
  await app.button("Replay on devnet").click();
  await app.alerts("the devnet was started with no state");
  await app.fill({ State: "" });
  await app.button("Replay on devnet").click();
  await app.shows("#verdict", "Group");
  await app.visit("Results");
  await app.shows("tr", /replay.*running/s);
  await app.shows("tr", /Other spammers, such as `Beside`.*finished/s);
  const spammers = await app.api("spammers");
  assert.ok(spammers.every((own) => own.scenario !== "worldtx"), "the size of the world was ignored");

  const weaker = { ...JSON.parse(readFileSync(CAPACITY, "utf8")), summary: "A weaker node" };
  weaker.scale /= 2;
  await app.page.setInputFiles("#result", CAPACITY);
  await app.shows("tr", "capacity.json");
  await app.page.setInputFiles("#result", saved("weaker.json", JSON.stringify(weaker)));
  await app.shows("tr", "A weaker node");
  await app.api(`spammer/${spammers.find((own) => own.name.startsWith("Replay of")).id}?cascade=true`, {}, "DELETE");

  first.stop();
  await app.shows("#devnet", "The daemon does not answer");
  const second = await startDaemon(anvil.url, folder, ["--slot-duration", "1s"]);
  t.after(second.stop);
  await app.page.goto(`${second.url}/results`);
  for (const name of ["capacity.json", "weaker.json"]) await app.row(name).getByRole("checkbox").check();
  await app.button("Compare").click();
  await app.shows("[aria-label=Comparison] tr", /Scale.*-50\.0%/s);
  const download = app.page.waitForEvent("download");
  await app.press("JSON", app.row("Other spammers"));
  assert.match(JSON.parse(readFileSync(await (await download).path(), "utf8")).notes[0], /^Other spammers/);
});

test("the count of mined transactions outlasts their spammer, and a node that is down is named at once in the row", async (t) => {
  const app = await openConsole(t, "/");
  const id = await create(app, "Gone", "{throughput: 5, total_count: 5, max_wallets: 1}");
  await app.shows("tr", /Gone.*finished/s);
  await app.api(`spammer/${id}`, {}, "DELETE");
  await app.visit("Graphs");
  await app.shows(".figures", /Mined\s*5\s*since/);

  app.anvil.stop();
  await app.shows("#devnet", "No node answers");
  await app.visit("Dashboard");
  await app.press("Reclaim", app.row("Gas burner"));
  await app.row("Gas burner").getByRole("alert").filter({ hasText: "cannot reach a node" }).waitFor();
  await app.visit("Wallets");
  await app.alerts("annot reach a node");
});

test("signing out, or a token that stops working, brings the form back", async (t) => {
  const app = await openConsole(t, "/", ["--auth-token", "open-sesame"]);
  const signIn = async () => {
    await app.fill({ Token: "open-sesame" });
    await app.button("Sign in").click();
    await app.card("Sign in").waitFor({ state: "detached" });
  };
  await signIn();
  await app.button("Sign out").click();
  assert.equal(await app.page.evaluate(() => sessionStorage.getItem("reprise.token")), "");
  await signIn();
  await app.page.route("**/api/plugins", (route) => route.fulfill({ status: 401 }));
  await app.card("Sign in").waitFor();
});

test("on a phone a row's status and buttons are in view, a button says why it is off, and pills are legible", async (t) => {
  const app = await openConsole(t, "/", [], PHONE);
  await app.shows("#devnet", "Devnet");
  for (const part of [".pill", "button:last-of-type"]) {
    const box = await app.row("Gas burner").locator(part).boundingBox();
    assert.ok(box.x + box.width <= PHONE.viewport.width, part);
  }
  await app.page.getByRole("group", { name: "Selection" }).getByRole("button", { name: "Start" }).click({ force: true });
  await app.shows("[role=status]", "Select a spammer first");

  const contrast = await app.page.locator("#devnet .pill").evaluate((pill) => {
    const canvas = new OffscreenCanvas(1, 1).getContext("2d");
    const paint = (colour) => {
      canvas.fillStyle = colour;
      canvas.fillRect(0, 0, 1, 1);
      const [red, green, blue] = [...canvas.getImageData(0, 0, 1, 1).data].map((part) => ((part / 255 + 0.055) / 1.055) ** 2.4);
      return 0.2126 * red + 0.7152 * green + 0.0722 * blue + 0.05;
    };
    paint(getComputedStyle(document.body).backgroundColor);
    return paint(getComputedStyle(pill).backgroundColor) / paint(getComputedStyle(pill).color);
  });
  assert.ok(contrast >= 4.5, String(contrast));
});
