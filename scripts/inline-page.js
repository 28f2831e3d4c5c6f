// Folds the built page in dist/ into one file that works from disk: dist/reprise-profiler.html.

import { createHash } from "node:crypto";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";

const DIST = join(import.meta.dirname, "..", "dist");
const MAX_BYTES = 2_000_000;

/** @param {string} name */
const read = (name) => readFileSync(join(DIST, name));

const wasm = gzipSync(read("reprise-profiler-web_bg.wasm"), { level: 9 }).toString("base64");
const glue = read("reprise-profiler-web.js").toString();
const init = /(\w+) as default|export default (\w+)/.exec(glue)?.slice(1).find(Boolean);
if (!init || /<\/script|^import /im.test(glue)) throw new Error("wasm-bindgen's output has a form that cannot be inlined");

const script = `${glue}
const packed = Uint8Array.from(atob(document.getElementById("wasm").textContent), (c) => c.charCodeAt(0));
const unpacked = new Blob([packed]).stream().pipeThrough(new DecompressionStream("gzip"));
await ${init}({ module_or_path: await new Response(unpacked).arrayBuffer() });
`;

// The browser itself then guarantees that the file loads nothing and runs no other script.
const policy = [
  "default-src 'none'",
  `script-src 'sha256-${createHash("sha256").update(script).digest("base64")}' 'wasm-unsafe-eval'`,
  "style-src 'unsafe-inline'",
  "img-src data:",
  "connect-src http: https:",
].join("; ");

const html = read("index.html")
  .toString()
  .replace(/<script\b.*?<\/script>|<link rel="(module)?preload"[^>]*>/gs, "")
  .replace("<title>", () => `<meta http-equiv="Content-Security-Policy" content="${policy}" /><title>`)
  .replace("</body>", () => `<script id="wasm" type="text/plain">${wasm}</script><script type="module">${script}</script></body>`);

if (Buffer.byteLength(html) >= MAX_BYTES) throw new Error(`the single file has ${Buffer.byteLength(html)} bytes, over its limit`);
writeFileSync(join(DIST, "reprise-profiler.html"), html);
