// Deploys a contract from a well-known wallet, and calls it from the others.

import { Abi, ether, log, readJson, readText } from "reprise";

const abi = new Abi(readJson("abi.json"));

/** @type {import("reprise").Contract} */
let tally;

/** @type {import("reprise").Scenario<{start: number, step: number}>} */
const counter = {
  name: "counter",
  aliases: ["tally"],
  description: "Deploy a counter and add to it",
  options: {
    start: { type: "integer", default: 0, help: "The counter's first value" },
    step: { type: "integer", default: 1, help: "What each call adds" },
  },

  needs({ step }) {
    if (step === 0) throw new Error("a `step` of 0 would count nothing: use 1 or more");
    return { wallets: { deployer: { refillAmount: ether(1) } } };
  },

  async setup(context) {
    const data = abi.encodeDeploy(readText("contracts/Tally.hex").trim(), [context.options.start]);
    tally = context.contract(await context.deploy({ from: context.wellKnown("deployer"), data }), abi);
    log.info("the counter starts at", await tally.read("total"));
  },

  next: (context) => tally.tx("add", [context.options.step], { gas: 200_000 }),
};

/** @type {import("reprise").Plugin} */
export const PluginDescriptor = {
  name: "counter",
  description: "A contract of its own",
  categories: [{ name: "Complex", scenarios: [counter] }],
};
