// Serves the built page on loopback.

import { once } from "node:events";
import { readFileSync, readdirSync } from "node:fs";
import { createServer } from "node:http";
import { extname, join } from "node:path";

import { ROOT } from "../../scripts/lib/tools.js";

const DIST = join(ROOT, "dist");
const TYPES = new Map([
  [".html", "text/html; charset=utf-8"],
  [".js", "text/javascript"],
  [".wasm", "application/wasm"],
]);

export async function servePage() {
  const names = readdirSync(DIST).filter((name) => TYPES.has(extname(name)));
  const files = new Map(names.map((name) => [name, readFileSync(join(DIST, name))]));
  const server = createServer((request, response) => {
    const name = request.url?.split("?")[0]?.slice(1) || "index.html";
    const body = files.get(name);
    if (!body) return response.writeHead(404).end();
    return response.writeHead(200, { "content-type": TYPES.get(extname(name)), "cache-control": "no-store" }).end(body);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  return { url: `http://127.0.0.1:${server.address().port}/`, stop: () => server.close().closeAllConnections() };
}
