// Finds and starts the programs that the demo and the browser tests use.

import { spawn } from "node:child_process";
import { join, resolve } from "node:path";

export const ROOT = join(import.meta.dirname, "..", "..");
/** The first of anvil's funded development keys. */
export const ANVIL_KEY = "0xac0974bec39a17e36ba4a6b4d238ff944bacb478cbed5efcae784d7bf4f2ff80";

const ANVIL_PACKAGE = `anvil-${process.platform}-${process.arch === "x64" ? "amd64" : process.arch}`;
const ANVIL = process.env.REPRISE_ANVIL || join(ROOT, "node_modules", "@foundry-rs", ANVIL_PACKAGE, "bin", "anvil");

/**
 * The path of a binary that `cargo build` made.
 * @param {string} name
 */
export const built = (name) => resolve(ROOT, process.env.CARGO_TARGET_DIR || "target", process.env.REPRISE_PROFILE || "debug", name);

/**
 * Starts a program that ends with this process at the latest.
 * @param {string} program
 * @param {string[]} args
 */
export function start(program, args) {
  const child = spawn(program, args, { stdio: "pipe" });
  const kill = () => child.kill("SIGKILL");
  process.once("exit", kill);
  child.once("exit", () => process.off("exit", kill));
  return child;
}

/**
 * Runs `reprise`, and gives what it printed. Fails with its log unless it succeeds.
 * @param {string[]} args
 * @returns {Promise<string>}
 */
export function reprise(args) {
  const child = start(built("reprise"), args);
  const output = { stdout: "", stderr: "" };
  child.stdout.setEncoding("utf8").on("data", (text) => (output.stdout += text));
  child.stderr.setEncoding("utf8").on("data", (text) => (output.stderr += text));
  return new Promise((succeed, fail) => {
    child.once("error", fail);
    child.once("close", (code) => {
      if (code === 0) succeed(output.stdout);
      else fail(new Error(`reprise ${args[0]} failed:\n${output.stderr.split("\n").slice(-10).join("\n")}`));
    });
  });
}

/**
 * The URL that a server prints once it listens.
 * @param {ReturnType<typeof start>} child
 * @param {() => string} cause What to fail with if it exits first.
 * @returns {Promise<string>}
 */
export function announced(child, cause, output = child.stdout, pattern = /Listening on (?:http:\/\/)?(\S+)\s/) {
  return new Promise((succeed, fail) => {
    let log = "";
    output.setEncoding("utf8").on("data", function watch(text) {
      log += text;
      const address = pattern.exec(log)?.[1];
      if (!address) return;
      output.off("data", watch).resume();
      succeed(`http://${address}`);
    });
    child.once("error", fail).once("close", () => fail(new Error(cause())));
  });
}

/**
 * Starts `reprise daemon` for the anvil at `node`, with its database in `folder`.
 * @param {string} node
 * @param {string} folder
 * @param {string[]} args
 */
export async function startDaemon(node, folder, args, program = built("reprise")) {
  const usual = ["-h", node, "-p", ANVIL_KEY, "--port", "0", "--db", join(folder, "reprise.db"), "--startup-delay", "0"];
  const child = start(program, ["daemon", ...usual, ...args]);
  let lastWords = "";
  child.stderr.setEncoding("utf8").on("data", (text) => (lastWords = (lastWords + text).slice(-2000)));
  const url = await announced(child, () => `the daemon did not start:\n${lastWords}`);
  return { url, pid: child.pid, stop: () => child.kill("SIGKILL") };
}

/**
 * A function that makes JSON-RPC calls to `url`.
 * @param {string} url
 * @returns {(method: string, ...params: unknown[]) => Promise<unknown>}
 */
export function caller(url) {
  return async (method, ...params) => {
    const body = JSON.stringify({ jsonrpc: "2.0", id: 1, method, params });
    const response = await fetch(url, { method: "POST", headers: { "content-type": "application/json" }, body });
    const reply = /** @type {{result?: unknown, error?: {message: string}}} */ (await response.json());
    if (reply.error) throw new Error(`${method}: ${reply.error.message}`);
    return reply.result;
  };
}

/**
 * Starts anvil on a free loopback port.
 * @param {string[]} args
 */
export async function startAnvil(args) {
  const child = start(ANVIL, ["--host", "127.0.0.1", "--port", "0", ...args]);
  child.stderr.pipe(process.stderr, { end: false });
  const url = await announced(child, () => "anvil exited before it listened");
  return { url, call: caller(url), pid: child.pid, stop: () => child.kill("SIGKILL") };
}
