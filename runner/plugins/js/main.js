// Where each copy of a plugin starts. The runner calls `main` once, with one of the jobs below.

import * as api from "./api.js";
import { blaming, later, now, settle, shown } from "./bridge.js";
import { idle, makeContext } from "./context.js";
import { describe, find } from "./descriptor.js";
import { serveHooks } from "./hooks.js";
import { random } from "./random.js";

export { settle };

Object.assign(globalThis, { console: { ...api.log, log: api.log.info } });
Math.random = random.float;

/** @typedef {import("./descriptor.js").Exports} Exports */

/** @type {Record<string, (exports: Exports, given: any) => unknown>} */
const JOBS = {
  describe,
  hooks: serveHooks,

  needs(exports, { scenario: name, options }) {
    const scenario = find(exports, name);
    return scenario.needs && blaming(scenario.needs, () => scenario.needs?.(options));
  },

  async run(exports, { scenario: name, ...given }) {
    const [scenario, { context, pace }] = [find(exports, name), makeContext(given)];
    const { setup, next, run } = scenario;
    if (setup) await blaming(setup, () => setup.call(scenario, context));
    await idle();
    await later("start");
    if (run) await blaming(run, () => run.call(scenario, context));
    else if (next) await pace(next.bind(scenario, context), next);
    await idle();
  },

  async repl(exports, given) {
    const globals = /** @type {Record<string, any>} */ (globalThis);
    Object.assign(globals, api, { context: makeContext(given).context, plugin: exports });
    await later("start");
    for (let line; (line = await later("readLine")) !== null; ) {
      try {
        const value = await (await globals.evaluate(line)).value;
        if (value !== undefined) now("print", shown(value));
      } catch (thrown) {
        now("print", `Uncaught ${shown(thrown)}`);
      }
    }
    await idle();
  },
};

/** @param {string} job */
export async function main(job) {
  const entry = "plugin.js";
  now("result", (await JOBS[job]?.(await import(entry), now("given"))) ?? null);
}
