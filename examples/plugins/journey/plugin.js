// A user's journey of three steps, and hooks that add up the gas of every scenario in the run.

import { log } from "reprise";

import { shopper } from "./shopper.js";

/** @type {import("reprise").Plugin} */
export const PluginDescriptor = {
  name: "journey",
  description: "A shopper's journey",
  categories: [{ name: "Complex", children: [{ name: "Journeys", scenarios: [shopper] }] }],
};

/** @type {Map<string, number>} */
const gas = new Map();

/** @type {import("reprise").Hooks["onReceipt"]} */
export const onReceipt = ({ gasUsed }, { scenario }) => void gas.set(scenario, (gas.get(scenario) ?? 0) + gasUsed);

/** @type {import("reprise").Hooks["onRunEnd"]} */
export const onRunEnd = () => gas.forEach((used, scenario) => log.info(`${scenario} used ${used} gas`));
