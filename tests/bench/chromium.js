// Chromium with nothing attached but a way to run functions. Playwright keeps a copy of every reply, which
// takes longer than the work that is to be measured.

import { spawn } from "node:child_process";
import { once } from "node:events";

import { CHROMIUM, newFolder } from "../browser/support.js";

/** Gives a function that opens `url` in a new tab, runs `work(argument)` there, and gives its result. */
export function bareChromium(scope) {
  const flags = ["--headless", "--remote-debugging-pipe", `--user-data-dir=${newFolder()}`, ...(process.getuid() === 0 ? ["--no-sandbox"] : [])];
  const child = spawn(CHROMIUM.executablePath, [...CHROMIUM.args, ...flags, "about:blank"], { stdio: ["ignore", "ignore", "ignore", "pipe", "pipe"] });
  let [lastId, unread] = [0, ""];
  child.stdio[4].setEncoding("utf8").on("data", (text) => {
    const messages = (unread + text).split("\0");
    unread = messages.pop();
    for (const message of messages.map((json) => JSON.parse(json))) child.emit(message.method ?? `reply ${message.id}`, message);
  });
  const send = async (method, params, sessionId) => {
    child.stdio[3].write(`${JSON.stringify({ id: ++lastId, method, params, sessionId })}\0`);
    const [{ result, error }] = await once(child, `reply ${lastId}`, { signal: AbortSignal.timeout(600_000) });
    if (error || result.exceptionDetails) throw new Error(JSON.stringify(error ?? result.exceptionDetails));
    return result;
  };
  scope.after(() => Promise.all([once(child, "close"), send("Browser.close")]));
  return async (url, work, argument) => {
    const { targetId } = await send("Target.createTarget", { url: "about:blank" });
    const { sessionId } = await send("Target.attachToTarget", { targetId, flatten: true });
    await send("Page.navigate", { url }, sessionId);
    const expression = `(${work})(${JSON.stringify(argument)})`;
    const { result } = await send("Runtime.evaluate", { expression, awaitPromise: true, returnByValue: true }, sessionId);
    await send("Target.closeTarget", { targetId });
    return result.value;
  };
}
