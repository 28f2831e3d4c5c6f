// Hands a run's events to a plugin's hooks.

import { later, located, now } from "./bridge.js";

/** A hook that fails this many times in a row is switched off. */
const MAX_FAILURES = 5;

/** @param {Record<string, any>} exports */
export async function serveHooks(exports) {
  /** @type {Record<string, number>} */
  const failures = {};
  /** @type {Set<Promise<void>>} */
  const running = new Set();

  /** @type {(name: string, thrown: unknown) => void} */
  function failed(name, thrown) {
    const { message, stack } = located(thrown, exports[name]);
    failures[name] = (failures[name] ?? 0) + 1;
    if (failures[name] <= MAX_FAILURES) now("hookFailed", name, message, stack, failures[name] === MAX_FAILURES);
  }

  /** @type {(tx: import("reprise").HookTx, info: object) => void} */
  function decide(tx, info) {
    try {
      const verdict = exports.beforeTransaction(tx, info);
      if (verdict instanceof Promise) throw new TypeError("beforeTransaction cannot be async");
      if (verdict === false) now("veto");
      else now("pass", verdict === true ? tx : (verdict ?? tx));
      failures.beforeTransaction = 0;
    } catch (thrown) {
      failed("beforeTransaction", thrown);
    }
  }

  /** @type {(name: string, args: unknown[]) => Promise<void>} */
  async function notify(name, args) {
    try {
      await exports[name](...args);
      failures[name] = 0;
    } catch (thrown) {
      failed(name, thrown);
    }
  }

  for (let event; (event = await later("event")); ) {
    const [name, ...args] = event;
    if (name === "beforeTransaction") {
      decide(args[0], args[1]);
      continue;
    }
    if (name === "onRunEnd") await Promise.all(running);
    const call = notify(name, args).then(() => void running.delete(call));
    running.add(call);
  }
  await Promise.all(running);
}
