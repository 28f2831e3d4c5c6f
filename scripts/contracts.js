// Compiles every `contracts/Name.sol` in the project to `contracts/Name.hex` (init code).
// Sources in folders below `contracts` are only imported.
// With `--check` it writes nothing and fails if an artifact differs from its source.

import { existsSync, readFileSync, readdirSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import solc from "solc";

const ROOT = join(import.meta.dirname, "..");
const OWNERS = ["shared", "runner/engine", "runner/scenarios", "examples/plugins/counter", "examples/plugins/journey"];
const FOLDERS = OWNERS.map((owner) => `${owner}/contracts`);

// Paris has no PUSH0, so the code runs on rollups and devnets that are forks behind mainnet.
// Without metadata, editing a comment does not move a CREATE2 address.
const SETTINGS = {
  evmVersion: "paris",
  optimizer: { enabled: true, runs: 200 },
  metadata: { appendCBOR: false, bytecodeHash: "none" },
  outputSelection: { "*": { "*": ["evm.bytecode.object"] } },
};

/**
 * @typedef {object} CompilerOutput
 * @property {{severity: string, formattedMessage: string}[]} [errors]
 * @property {Record<string, Record<string, {evm: {bytecode: {object: string}}}>>} contracts
 */

/**
 * @param {string} folder
 * @returns {Map<string, string>} the text of each artifact, by path
 */
function compile(folder) {
  const files = readdirSync(folder).filter((file) => file.endsWith(".sol"));
  const all = readdirSync(folder, { recursive: true, encoding: "utf8" }).filter((file) => file.endsWith(".sol"));
  const sources = Object.fromEntries(
    all.map((file) => [file, { content: readFileSync(join(folder, file), "utf8") }]),
  );
  /** @type {CompilerOutput} */
  const output = JSON.parse(solc.compile(JSON.stringify({ language: "Solidity", sources, settings: SETTINGS })));
  const errors = (output.errors ?? []).filter((error) => error.severity === "error");
  if (errors.length > 0) throw new Error(errors.map((error) => error.formattedMessage).join("\n"));
  return new Map(
    files.map((file) => {
      const name = basename(file, ".sol");
      const contract = output.contracts[file]?.[name];
      if (!contract) throw new Error(`${file} must define a contract named ${name}`);
      return [join(folder, `${name}.hex`), `0x${contract.evm.bytecode.object}\n`];
    }),
  );
}

const check = process.argv.includes("--check");
for (const folder of FOLDERS.map((path) => join(ROOT, path)).filter(existsSync)) {
  for (const [path, text] of compile(folder)) {
    if (!check) {
      writeFileSync(path, text);
    } else if (!existsSync(path) || readFileSync(path, "utf8") !== text) {
      console.error(`${path} does not match its source: run \`node scripts/contracts.js\``);
      process.exitCode = 1;
    }
  }
}
