// Each page of the console, against a real daemon and anvil.

import assert from "node:assert/strict";
import { join } from "node:path";
import { test } from "node:test";

import { ROOT, reprise } from "../../scripts/lib/tools.js";
import { newFolder, openConsole, openPage, shareBrowser } from "./support.js";

shareBrowser();

const HOSTILE = "<img src=x onerror=alert(1)>";
const RECIPIENT = `0x${"aa".repeat(20)}`;

const dialogOf = (app) => app.page.getByRole("dialog");
const startTransfers = (app, name) =>
  app.api("spammer", { name, scenario: "eoatx", config: "{throughput: 5, max_wallets: 2}", startImmediately: true });

test("a spammer is checked as it is typed, runs, shows its log, and is edited and deleted", async (t) => {
  const app = await openConsole(t, "/");
  await app.button("New spammer").click();
  await app.shows("[role=status]:visible", "Valid");
  await app.field("Scenario").selectOption("erc20tx");
  await app.page.waitForFunction(() => document.querySelector("textarea").value.startsWith('seed: "erc20tx-'));
  await app.fill({ Name: HOSTILE, Config: "max_wallets: 2\nthroughput: many" });
  await app.alerts(/config:2.*throughput/i);
  await app.fill({ Config: "max_wallets: 2\nthroughput: 3\ntotal_count: 9" });
  await app.button("Create and start").click();
  await app.shows("tr", /onerror.*erc20tx\s*finished\s*9/s);
  const logs = await app.anvil.call("eth_getLogs", { fromBlock: "0x0" });
  assert.equal(new Set(logs.map((log) => log.transactionHash)).size, 9);
  await app.press("Log", app.row(HOSTILE));
  await app.shows("[role=log]", "9 mined");

  await app.press("Edit", app.row(HOSTILE));
  await app.field("Group").selectOption("10");
  await app.fill({ Name: "Renamed", Weight: 4 });
  await app.button("Save").click();
  await app.shows("tr.member", "Renamed");
  assert.deepEqual((await app.api("spammer/100")).member_config, { weight: 4, enabled: true, sort_order: 0 });
  await app.press("Delete", app.row("Renamed"));
  await app.row("Renamed").waitFor({ state: "detached" });

  await app.visit("Audit");
  await app.shows("tr", "spammer_delete");
  await app.field("Action").selectOption("spammer_create");
  await app.shows("header", "1 in all");
  assert.match(await app.text("tbody pre"), /^\+name: <img/);
  assert.equal(await app.page.locator("img").count(), 0);
  await app.page.goBack();
  await app.card("Spammers").waitFor();
});

test("groups, imports, bulk actions and exports", async (t) => {
  const app = await openConsole(t, "/");
  await app.button("New group").click();
  await app.field("Throughput").selectOption("shared");
  await app.fill({ Name: "Couple", "Per slot": "some" });
  await app.button("Create").click();
  await app.alerts("Per slot must be a whole number");
  await app.fill({ "Per slot": 6 });
  await app.button("Create").click();
  await app.shows("tr.group", "Couple");

  await app.button("Import").click();
  await app.button("State growth").click();
  await app.page.waitForFunction(() => document.querySelector("textarea").value.includes("storagespam"));
  const entry = (name, group) => `- { scenario: eoatx, name: ${name}, group: "${group}", config: { throughput: 2, max_wallets: 1 } }\n`;
  await app.fill({ "YAML or a URL": `${entry("Inner", "Couple")}${entry("Single", "")}- { scenario: nothing }` });
  await app.press("Import", dialogOf(app));
  await app.shows("[role=status]", "Imported 2 of 3");
  await app.page.keyboard.press("Escape");

  for (const name of ["Couple", "Single"]) await app.row(name).getByRole("checkbox").check();
  const selection = app.page.getByRole("group", { name: "Selection" });
  await app.press("Start", selection);
  await app.shows("header", "2 running");
  await app.press("Pause", selection);
  await app.shows("header", "0 running");
  assert.deepEqual((await app.download("Export")).match(/(?<=name: ")\w+/g), ["Couple", "Inner", "Single"]);
  await app.press("Delete", selection);
  await app.row("Inner").waitFor({ state: "detached" });
  await app.row("Single").waitFor({ state: "detached" });
  assert.equal((await app.api("spammers"))[0].id, 33, "the last built-in spammer");
});

test("wallets, graphs and clients show a running spammer, and fit a phone", async (t) => {
  const app = await openConsole(t, "/wallets", [], { viewport: { width: 360, height: 740 } });
  const fits = async () => assert.equal(await app.page.evaluate(() => document.documentElement.scrollWidth), 360);
  await startTransfers(app, HOSTILE);
  await app.card("Pending transactions").getByText(HOSTILE).first().waitFor();
  await app.fill({ To: "0x12", Amount: "2.5" });
  await app.button("Send").click();
  await app.alerts("`to`");
  await app.fill({ To: RECIPIENT });
  await app.button("Send").click();
  await app.shows("[role=status]:visible", "Sent as 0x");
  const sent = await app.anvil.call("eth_getTransactionByHash", await app.text("[role=status] code"));
  assert.deepEqual([sent.to, BigInt(sent.value)], [RECIPIENT, 25n * 10n ** 17n]);
  assert.equal((await app.rows("Wallets")).length, 3);
  await fits();

  await app.visit("Graphs");
  await app.card("Transactions per block").locator(".legend", { hasText: HOSTILE }).waitFor();
  assert.deepEqual((await app.rows("By spammer"))[0].slice(0, 2), [HOSTILE, "running"]);
  await fits();

  await app.visit("Clients");
  await app.shows("tr", /anvil.*online/s);
  await app.button("Edit").click();
  await app.fill({ Name: "Mine", "Groups, with commas": "default, more" });
  await app.button("Save").click();
  await app.shows("tr", /Mine.*default, more/s);
  await app.button("Disable").click();
  await app.shows("tr", "disabled");
  await fits();
  await app.visit("Dashboard");
  await app.shows("tr", "running");
  await fits();
  assert.deepEqual([await app.page.locator("img").count(), [...app.contacted]], [0, [app.daemon.url]]);

  app.daemon.stop();
  await app.alerts("The daemon does not answer");
});

test("plugins are registered by path and by upload, reloaded and deleted", async (t) => {
  const [examples, archive] = [join(ROOT, "examples", "plugins"), join(newFolder(), "journey.tar.gz")];
  await reprise(["plugin", "pack", join(examples, "journey"), "--out", archive]);
  const app = await openConsole(t, "/plugins", ["--plugin", join(newFolder(), "absent")]);
  await app.shows("tr", /absent.*there is no plugin.*failed/s);
  await app.fill({ "URL, or path on the server": join(examples, "counter") });
  await app.button("Register").click();
  await app.page.setInputFiles("#archive", archive);
  await app.shows("tr", /upload: journey.tar.gz.*loaded/s);
  await app.press("Reload", app.row("counter"));
  await app.press("Delete", app.row("journey"));
  await app.row("journey").waitFor({ state: "detached" });
  await app.visit("Audit");
  await app.shows("tr", "plugin_reload");
  await app.visit("Dashboard");
  await app.button("New spammer").click();
  await app.field("Scenario").selectOption("counter");
  await app.page.waitForFunction(() => document.querySelector("textarea").value.includes("step: 1 # What each call adds"));
});

test("with auth on it asks for the token once, and the API's page needs no network", async (t) => {
  const app = await openConsole(t, "/", ["--auth-token", "open-sesame"]);
  await app.press("Delete", app.row("Gas burner"));
  await app.alerts("token");
  await app.fill({ Token: "open-sesame" });
  await app.field("Token").press("Enter");
  await app.card("Sign in").waitFor({ state: "detached" });
  await app.page.reload();
  await app.press("Delete", app.row("Gas burner"));
  await app.row("Gas burner").waitFor({ state: "detached" });

  await app.visit("API");
  await app.page.getByText("Check and create a spammer").waitFor();
  assert.deepEqual([...app.contacted], [app.daemon.url]);
});

test("the page alone has no console", async (t) => {
  const app = await openPage(t);
  await app.load(join(ROOT, "examples", "mainnet", "summary.json"));
  await app.settled();
  assert.deepEqual([await app.page.locator("nav").count(), await app.card("Replay").count()], [0, 0]);
});
