import { gwei } from "reprise";

/** @type {import("reprise").Scenario<{amount: bigint}>} */
const scenario = {
  name: "PLUGIN_NAME",
  description: "Send ETH from each wallet to the next",
  defaults: { throughput: 10 },
  options: {
    amount: { type: "wei", default: gwei(1), help: "Wei per transfer" },
  },

  next(context, turn) {
    return { to: context.wallet(turn.index + 1), value: context.options.amount, gas: 50_000 };
  },
};

/** @type {import("reprise").Plugin} */
export const PluginDescriptor = {
  name: "PLUGIN_NAME",
  description: "A plugin for Reprise",
  categories: [{ name: "Custom", scenarios: [scenario] }],
};
