// Serves the built page on loopback.

import { once } from "node:events";
import { readFileSync, readdirSync } from "node:fs";
import { createServer } from "node:http";
import { extname, join } from "node:path";

import { ROOT } from "./tools.js";

const DIST = join(ROOT, "dist");
const TYPES = new Map([
  [".html", "text/html; charset=utf-8"],
  [".js", "text/javascript"],
  [".wasm", "application/wasm"],
]);

/**
 * Listens on `port`, or on a free one. The page opens with `endpoint` filled in.
 * @param {{port?: number, endpoint?: {url: string, start: number, end: number}}} options
 */
export async function servePage({ port = 0, endpoint } = {}) {
  const names = readdirSync(DIST).filter((name) => TYPES.has(extname(name)));
  const files = new Map(names.map((name) => [name, readFileSync(join(DIST, name))]));
  if (endpoint) {
    const { url, start, end } = endpoint;
    const meta = `<meta name="reprise-endpoint" content="${url}" data-start="${start}" data-end="${end}" />`;
    files.set("index.html", Buffer.from(String(files.get("index.html")).replace("<title>", `${meta}<title>`)));
  }
  const server = createServer((request, response) => {
    const name = request.url?.split("?")[0]?.slice(1) || "index.html";
    const body = files.get(name);
    if (!body) return response.writeHead(404).end();
    return response.writeHead(200, { "content-type": TYPES.get(extname(name)), "cache-control": "no-store" }).end(body);
  });
  await once(server.listen(port, "127.0.0.1"), "listening");
  const address = /** @type {import("node:net").AddressInfo} */ (server.address());
  return { url: `http://127.0.0.1:${address.port}/`, stop: () => server.close().closeAllConnections() };
}
