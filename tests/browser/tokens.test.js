import assert from "node:assert/strict";
import { test } from "node:test";

import { chainNode, commandLineScan, openPage, shareBrowser } from "./support.js";

shareBrowser();

const PANEL = "Token metadata";

for (const multicall of [false, true]) {
  test(`odd tokens resolve and stay text, ${multicall ? "with" : "without"} Multicall3`, async (t) => {
    const [node, app] = [await chainNode(t), await openPage(t)];
    await node.setFaults({ multicall });
    await app.scan(node);
    await app.button("Resolve ERC-20 metadata").click();
    await app.shows("td", "Old Style");
    await app.settled();
    assert.equal(await app.download("Export tokens.json"), (await commandLineScan(node, "--resolve-tokens"))("tokens.json"));

    await app.button("Address").click();
    const rows = (await app.rows(PANEL)).map((cells) => cells.slice(1, 4));
    assert.deepEqual(rows.slice(0, 4), [["T0", "Token 0", "18"], ["OLD", "Old Style", "8"], ["", "", ""], ["PAD", "Padded", "0"]]);
    assert.match(rows[6].join(" "), /^=cmd\(\).* <img src=x onerror=/);
    assert.equal(await app.page.locator("img").count(), 0);
    assert.match(await app.page.title(), /^Reprise/);
  });
}

test("50,000 tokens can be paged, sorted and searched", async (t) => {
  const [node, app] = [await chainNode(t, "tokens", 50_000), await openPage(t)];
  await app.scan(node);
  const address = (index) => `0x${(0x70_0000_0000 + index).toString(16).padStart(40, "0")}`;
  const first = async () => (await app.rows(PANEL))[0][0];
  await app.button("Address").click();
  await app.button("Next").click();
  await app.shows("[role=status]", "16 to 30 of 50,000");
  assert.equal(await first(), address(15));
  await app.button("Address").click();
  assert.equal(await first(), address(49_999));
  await app.fill({ "Search tokens": address(31_337).slice(-10).toUpperCase() });
  await app.shows("[role=status]", "1 to 1 of 1");
  assert.equal(await first(), address(31_337));
});
