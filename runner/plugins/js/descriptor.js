// Reads what plugin.js exports. The runner checks the result.

/** @import { Category, Hooks, Plugin, Scenario } from "reprise" */
/** @typedef {Hooks & {PluginDescriptor?: Plugin}} Exports */

/** @type {(keyof Hooks)[]} */
const HOOKS = ["onRunStart", "beforeTransaction", "onReceipt", "onBlock", "onError", "onRunEnd"];

/** @type {(object: object) => string[]} */
const functions = (object) => Object.entries(object).flatMap(([key, value]) => (typeof value === "function" ? key : []));

/** @type {(scenario: Scenario) => object} */
const scenario = (scenario) => scenario && { ...scenario, functions: functions(scenario) };

/** @type {(category: Category) => object} */
const category = (own) => own && { ...own, scenarios: own.scenarios?.map(scenario), children: own.children?.map(category) };

/** @param {Exports} exports */
export function describe(exports) {
  const plugin = exports.PluginDescriptor;
  if (typeof plugin !== "object" || plugin === null) {
    throw new Error("plugin.js must export an object named PluginDescriptor: `export const PluginDescriptor = { name, categories }`");
  }
  return [{ ...plugin, categories: plugin.categories?.map(category) }, HOOKS.filter((name) => typeof exports[name] === "function")];
}

/** @type {(category: Category) => Scenario[]} */
const within = ({ scenarios = [], children = [] }) => [...scenarios, ...children.flatMap(within)];

/** @type {(exports: Exports, name: string) => Scenario} */
export function find(exports, name) {
  const found = exports.PluginDescriptor?.categories?.flatMap(within).find((scenario) => scenario.name === name);
  if (!found) throw new Error(`PluginDescriptor no longer has the scenario ${name}: it must be the same on each load`);
  return found;
}
