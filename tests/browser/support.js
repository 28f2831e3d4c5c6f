// Chromium, the test node and the page, as the browser tests and benchmarks use them.

import assert from "node:assert/strict";
import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { after, before } from "node:test";
import { pathToFileURL } from "node:url";

import { chromium } from "playwright-core";

import { ROOT, announced, built, reprise, start, startAnvil, startDaemon } from "../../scripts/lib/tools.js";

export const SINGLE_FILE = pathToFileURL(join(ROOT, "dist", "reprise-profiler.html")).href;
const DEBIAN_CHROMIUM = ["/usr/bin/chromium", "/usr/bin/chromium-headless-shell"].find(existsSync);
export const CHROMIUM = {
  executablePath: process.env.REPRISE_CHROMIUM || DEBIAN_CHROMIUM,
  args: ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"],
};
/** Far more than any step needs, so that a loaded machine passes. */
const PATIENCE_MS = Number(process.env.PATIENCE_MS ?? 120_000);

const scratch = mkdtempSync(join(tmpdir(), "reprise-browser-"));
process.once("exit", () => rmSync(scratch, { recursive: true, force: true }));
// Playwright's own handler first closes the browser. Meanwhile the next test could start a node, which would be left running.
for (const signal of ["SIGINT", "SIGTERM"]) process.once(signal, () => process.exit(1));

export const newFolder = () => mkdtempSync(join(scratch, "case-"));

export function saved(name, content) {
  const path = join(newFolder(), name);
  writeFileSync(path, content);
  return path;
}

/** The recorded data, or nothing after marking the test as skipped. */
export function recordedData(t) {
  if (process.env.REPRISE_TEST_DATA) return process.env.REPRISE_TEST_DATA;
  assert.ok(!process.env.REPRISE_NO_SKIPS, "REPRISE_NO_SKIPS is set, and this test would be skipped: REPRISE_TEST_DATA is not set");
  t.skip("REPRISE_TEST_DATA is not set");
}

/** Starts the test node. `scope.after` ends it. */
export async function chainNode(scope, chain = "generated", size = 60) {
  const child = start(built("chain-node"), [chain, String(size)]);
  scope.after(() => child.kill());
  child.stderr.pipe(process.stderr, { end: false });
  const lines = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
  const next = async () => JSON.parse((await lines.next()).value);
  const setFaults = (faults) => (child.stdin.write(`${JSON.stringify(faults)}\n`), next());
  return { ...(await next()), setFaults };
}

/** Runs `reprise profile` on the node's whole chain, and gives a reader of its files. */
export async function commandLineScan(node, ...args) {
  const folder = newFolder();
  await reprise(["profile", "--rpc", node.url, "--start", String(node.first), "--out-dir", folder, ...args]);
  return Object.assign((name) => readFileSync(join(folder, name), "utf8"), { folder });
}

let sharedBrowser;

/** Lets the tests of a file use one browser. Each page still has its own storage and cookies. */
export function shareBrowser() {
  before(async () => (sharedBrowser = await chromium.launch(CHROMIUM)));
  after(() => sharedBrowser?.close());
}

/** Opens the page, in a new browser unless one is shared. When `scope` ends, the page must have had no error. */
export async function openPage(scope, url = SINGLE_FILE, options = {}) {
  const browser = sharedBrowser ?? (await chromium.launch(CHROMIUM));
  const page = await browser.newPage({ viewport: { width: 1360, height: 900 }, ...options });
  page.setDefaultTimeout(PATIENCE_MS);
  const app = new App(page);
  scope.after(async () => {
    await (sharedBrowser ? page.context() : browser).close();
    assert.deepEqual(app.errors, []);
  });
  await page.goto(url);
  await page.locator(".masthead").waitFor();
  return app;
}

/** Starts a daemon on an anvil, and opens `path` of its console. Questions are answered with yes. */
export async function openConsole(scope, path, args = [], options = {}) {
  const anvil = await startAnvil(["--block-time", "1"]);
  scope.after(anvil.stop);
  const daemon = await startDaemon(anvil.url, newFolder(), ["--slot-duration", "1s", ...args]);
  scope.after(daemon.stop);
  const app = await openPage(scope, daemon.url + path, options);
  app.page.on("dialog", (question) => question.accept());
  return Object.assign(app, { anvil, daemon, api: apiOf(daemon) });
}

/** Starts `reprise page`, and gives its address. */
export function pageServer(scope, args = [], program = built("reprise")) {
  const child = start(program, ["page", "--port", "0", "--no-open", ...args]);
  scope.after(() => child.kill());
  return announced(child, () => "the page's server did not start");
}

/** Calls a route that must succeed: with GET, unless there is a body. */
export function apiOf(daemon) {
  return async (route, body, method = "POST") => {
    const response = await fetch(`${daemon.url}/api/${route}`, body && { method, body: JSON.stringify(body) });
    const text = await response.text();
    assert.equal(response.status, 200, text);
    return text && JSON.parse(text);
  };
}

class App {
  errors = [];
  /** The origins that the page has contacted. */
  contacted = new Set();

  constructor(page) {
    this.page = page;
    page.on("pageerror", (error) => this.errors.push(error.message));
    page.on("console", (message) => /panicked|Content Security/.test(message.text()) && this.errors.push(message.text()));
    page.on("request", (request) => /^(http|ws)/.test(request.url()) && this.contacted.add(new URL(request.url()).origin));
  }

  button = (name) => this.page.getByRole("button", { name, exact: true });
  field = (label) => this.page.getByLabel(label, { exact: true });
  card = (name) => this.page.getByRole("region", { name, exact: true });
  row = (hasText) => this.page.locator("tbody tr", { hasText });
  press = (name, within) => within.getByRole("button", { name, exact: true }).click();
  text = (selector) => this.page.locator(selector).innerText();
  shows = (selector, hasText) => this.page.locator(selector, { hasText }).first().waitFor();
  visit = (name) => this.page.getByRole("link", { name, exact: true }).click();
  open = (name) => this.page.getByRole("tab", { name, exact: true }).click();
  alerts = (words) => this.shows("[role=alert]", words);

  async fill(values) {
    for (const [label, value] of Object.entries(values)) await this.field(label).fill(String(value));
  }

  /** Presses Run on the node's whole chain. */
  async run(node, values = {}) {
    await this.fill({ "RPC URL": node.url, Start: node.first, End: node.head, ...values });
    await this.button("Run").click();
  }

  /** Waits for the work in progress to end, and for the last card. */
  async settled() {
    await this.page.locator("button.primary[aria-disabled=false]", { hasText: "Run" }).waitFor();
    await this.page.locator("[aria-label=Compare]").waitFor({ state: "attached" });
  }

  async scan(node, values) {
    await this.run(node, values);
    await this.settled();
    assert.equal(await this.text("#activity"), "Done");
  }

  async load(path) {
    await this.page.setInputFiles("#file", path);
    await this.button("Load CSV").click();
  }

  /** Drops a file with this `name` and `text` on the element. */
  async drop(selector, name, text) {
    const dataTransfer = await this.page.evaluateHandle(
      (file) => {
        const transfer = new DataTransfer();
        transfer.items.add(new File([file.text], file.name));
        return transfer;
      },
      { name, text },
    );
    await this.page.dispatchEvent(selector, "dragover", { dataTransfer });
    assert.ok(await this.page.locator(".drop-target").isVisible());
    await this.page.dispatchEvent(selector, "drop", { dataTransfer });
  }

  /** Presses a button, and gives the `count` files that it downloads, by name. */
  async downloads(button, count) {
    const tab = { summary: "Profile", Spamoor: "Export" }[/^\w+/.exec(button)[0]];
    if (tab) await this.open(tab);
    const started = [];
    const all = this.page.waitForEvent("download", (download) => started.push(download) === count);
    await this.button(button).click();
    await all;
    const read = async (download) => [download.suggestedFilename(), readFileSync(await download.path(), "utf8")];
    return Object.fromEntries(await Promise.all(started.map(read)));
  }

  download = async (button) => Object.values(await this.downloads(button, 1))[0];
  summary = async () => JSON.parse(await this.download("summary.json"));

  /** The cells of a card's table. */
  rows(card) {
    const rows = this.card(card).locator("tbody tr");
    return rows.evaluateAll((all) => all.map((row) => [...row.cells].map((cell) => cell.textContent.trim())));
  }
}
